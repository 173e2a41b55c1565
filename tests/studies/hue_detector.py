"""The baseline of `ball_photos`: the released detector, which takes the centroid of one hue."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from hardware_jobs.camera.images import Images
from hardware_jobs.settings import CameraSettings
from kendama_core.arrays import Bools, Floats

_STRIDE = 6  # pixels between samples of the first search
_MAX_CANDIDATES = 4  # patches of the right colour that are tried, largest first
_MIN_DEPTH_PIXELS = 12
_SIZE_TOLERANCE = 0.25  # how far the apparent radius may be from the ball's, as a share of it
_MAX_ELONGATION = 2.0  # of the patch; motion blur stretches a ball, but not this much
_CORE = 0.8  # share of the radius in which depth is trusted; it is poor at grazing angles


def find_ball(images: Images, settings: CameraSettings, radius: float) -> Floats | None:
    """The ball's centre in the colour camera's frame, or None if no ball is wholly in view."""
    labels, _ = ndimage.label(_has_ball_colour(images.colour[::_STRIDE, ::_STRIDE], settings))
    patches = sorted(ndimage.find_objects(labels), key=_area, reverse=True)
    for patch in patches[:_MAX_CANDIDATES]:
        top, left = (max((side.start - 1) * _STRIDE - 1, 0) for side in patch)
        bottom, right = (side.stop * _STRIDE + 2 for side in patch)
        rows, columns = np.nonzero(
            _has_ball_colour(images.colour[top:bottom, left:right], settings)
        )
        rows, columns = rows + top, columns + left
        lens = images.optics.colour
        if rows[0] == 0 or rows[-1] == lens.height - 1:
            continue  # cut by the image's edge, which would shift its centre
        if columns.min() == 0 or columns.max() == lens.width - 1:
            continue
        if max(np.ptp(rows), np.ptp(columns)) > _MAX_ELONGATION * min(
            np.ptp(rows), np.ptp(columns)
        ):
            continue
        centre = _locate(images, lens.rays(rows, columns), radius)
        if centre is not None:
            return centre
    return None


def _area(patch: tuple[slice, slice]) -> int:
    return int((patch[0].stop - patch[0].start) * (patch[1].stop - patch[1].start))


def _has_ball_colour(pixels: NDArray[np.uint8], settings: CameraSettings) -> Bools:
    """Test hue and chroma in the colour plane, where a range of hues is a wedge."""
    angles = np.radians(np.array([0, 120, 240]) - settings.ball_hue_degrees)
    basis = np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32) / 255
    along, across = (pixels.reshape(-1, 3).astype(np.float32) @ basis).T
    slope = float(np.tan(np.radians(settings.hue_tolerance_degrees)))
    inside: Bools = (along > settings.min_chroma) & (np.abs(across) < slope * along)
    return inside.reshape(pixels.shape[:2])


def _locate(images: Images, rays: Floats, radius: float) -> Floats | None:
    """The centre of a ball that fills these colour rays, if the depth image agrees."""
    optics = images.optics
    lengths = np.linalg.norm(rays, axis=1)
    solid_angles = 1 / (lengths**3 * optics.colour.fx * optics.colour.fy)
    direction = (solid_angles / lengths) @ rays  # off axis, the ellipse's centre is not the ball's
    direction /= np.linalg.norm(direction)
    range_by_size = radius * np.sqrt(np.pi / solid_angles.sum())

    window = optics.depth.window(
        optics.depth_to_colour.inverse()(range_by_size * direction), radius
    )
    depths = images.depth[window] * optics.depth_unit
    points = optics.depth_to_colour(
        (optics.depth.window_rays(window) * depths[..., None])[depths > 0]
    )
    along = points @ direction
    aside_squared = (points**2).sum(axis=1) - along**2
    core = aside_squared < (_CORE * radius) ** 2
    if core.sum() < _MIN_DEPTH_PIXELS:
        return None
    # Each point of the near surface says how far behind it the centre lies.
    distance = np.median(along[core] + np.sqrt(radius**2 - aside_squared[core]))
    if abs(distance / range_by_size - 1) > _SIZE_TOLERANCE:
        return None
    return np.asarray(distance * direction)

"""Draw what a D435 would see of a ball in front of a wall, by intersecting rays with a sphere."""

import colorsys
from functools import lru_cache

import numpy as np

from hardware_jobs.camera.images import Images, Lens, Optics, Transform
from hardware_jobs.settings import CameraSettings
from kendama_core.arrays import Floats

_COLOUR_VIEW, _DEPTH_VIEW = np.radians([69.0, 87.0])  # the D435's horizontal fields of view
_BASELINE = 0.015  # m, from its depth imager to its colour imager
_DEPTH_UNIT = 0.001  # m
_WALL_GREY = 110
_WALL_BEHIND = 1.5  # m, behind the plane of the game
_AMBIENT = 0.55  # share of the light that reaches the ball's rim


@lru_cache(maxsize=4)
def d435_optics(settings: CameraSettings) -> Optics:
    def lens(view: float) -> Lens:
        width, height = settings.width, settings.height
        focal = width / 2 / np.tan(view / 2)
        return Lens(width, height, focal, focal, (width - 1) / 2, (height - 1) / 2)

    depth_to_colour = Transform(np.eye(3), np.array([_BASELINE, 0.0, 0.0]))
    return Optics(lens(_COLOUR_VIEW), lens(_DEPTH_VIEW), depth_to_colour, _DEPTH_UNIT)


def draw(
    stamp: float,
    centre: Floats | None,
    radius: float,
    settings: CameraSettings,
    in_depth: Floats | None = None,
) -> Images:
    """The scene with a ball at `centre`, in the colour camera's frame, or with none.

    `in_depth` is where the depth image shows it, if not there.
    """
    optics, shape = d435_optics(settings), (settings.height, settings.width)
    colour = np.full((*shape, 3), _WALL_GREY, dtype=np.uint8)
    depth = np.full(shape, (settings.distance + _WALL_BEHIND) / _DEPTH_UNIT, dtype=np.uint16)
    if centre is not None:
        paint = 255 * np.array(colorsys.hsv_to_rgb(settings.ball_hue_degrees / 360, 0.9, 1.0))
        window, _, facing = _trace(optics.colour, centre, radius)
        light = _AMBIENT + (1 - _AMBIENT) * facing[facing > 0]
        colour[window][facing > 0] = light[:, None] * paint

        measured = optics.depth_to_colour.inverse()(centre if in_depth is None else in_depth)
        window, z, facing = _trace(optics.depth, measured, radius)
        depth[window][facing > 0] = np.round(z[facing > 0] / _DEPTH_UNIT)
    return Images(stamp, colour, depth, optics)


def _trace(lens: Lens, centre: Floats, radius: float) -> tuple[tuple[slice, slice], Floats, Floats]:
    """A window on the sphere, its depth there, and the cosine of incidence (0 on a miss)."""
    window = lens.window(centre, radius)
    rays = lens.window_rays(window)
    a, b = (rays**2).sum(axis=-1), rays @ centre
    root = np.sqrt(np.maximum(b**2 - a * (centre @ centre - radius**2), 0))
    return window, (b - root) / a, root / (radius * np.sqrt(a))

"""What the depth image alone says: where things of the ball's size are, and their shapes."""

from typing import NamedTuple

import numpy as np

from hardware_jobs.camera.images import Images
from hardware_jobs.camera.outline import across
from kendama_core.arrays import Floats

_ANGLES = 2 * np.pi * (np.arange(12) + 0.5) / 12
_AROUND = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_INSIDE, _OUTSIDE = 0.65, 1.35  # radii of two rings: one on the ball, and one clear of it
_COLUMNS = 200  # of the grid that is searched, over the whole image
_LEAST_ON, _LEAST_CLEAR = 0.75, 0.6  # of the rings; a cup or a hand takes the rest of the outer
_MOST = 4  # shapes that are proposed
_MIN_DEPTH_PIXELS = 8
_CORE = 0.8  # share of the radius in which depth is trusted; it is poor at grazing angles
_RING = (1.2, 1.5)  # radii, between which a ball has little beside it
_TOUCHING = 0.12  # the share of that ring at which a thing no longer stands clear
_SEEN_THROUGH = (0.05, 0.2)  # shares of the core that show the background: harmless, and too much


def ball_shapes(images: Images, radius: float, window: tuple[slice, slice]) -> list[Floats]:
    """Their centres in the colour camera's frame, the clearest first. `window` is of the depth."""
    optics, lens = images.optics, images.optics.depth
    stride = max(round(lens.width / _COLUMNS), 1)
    grid = images.depth[window][::stride, ::stride]
    rows, columns = np.nonzero(grid)
    z = grid[rows, columns] * optics.depth_unit
    rows, columns = stride * rows + window[0].start, stride * columns + window[1].start
    seen = np.array([columns, rows, z, lens.fx * radius / (z + radius)], dtype=np.float32)

    def behind(ring: Floats) -> Floats:
        """In radii, for each point of the ring and each pixel. Unknown depth counts as far."""
        x, y = (seen[k] + ring[:, k, None].astype(np.float32) * seen[3] + 0.5 for k in (0, 1))
        x, y = x.clip(0, lens.width - 1).astype(int), y.clip(0, lens.height - 1).astype(int)
        depths = images.depth.take(y * lens.width + x) * np.float32(optics.depth_unit)
        return np.where(depths > 0, (depths - seen[2]) / radius, np.inf)

    seen = seen[:, (behind(_OUTSIDE * _AROUND[::3]) > 1).sum(axis=0) >= 2]  # most of a room goes
    inner, clear = behind(_INSIDE * _AROUND), (behind(_OUTSIDE * _AROUND) > 1).mean(axis=0)
    known = np.isfinite(inner).sum(axis=0)
    on = (np.abs(inner - 0.2) < 0.7).sum(axis=0) / np.maximum(known, len(_AROUND) / 2)
    kept = (on >= _LEAST_ON) & (clear >= _LEAST_CLEAR)
    scores, (columns, rows, z, _) = (on + clear)[kept], seen[:, kept]
    fronts = lens.rays(rows, columns) * z[:, None]
    centres, found = fronts * (1 + radius / z[:, None]), list[Floats]()
    while len(scores) and len(found) < _MOST:
        own = np.linalg.norm(centres - centres[scores.argmax()], axis=1) < 1.5 * radius
        found.append(optics.depth_to_colour(centres[own & (scores > scores.max() - 0.1)].mean(0)))
        centres, scores = centres[~own], scores[~own]
    return found


class Surface(NamedTuple):
    """What the depth image shows along a line of sight, if a ball is there."""

    distance: float  # to the ball's centre
    curved: float  # from 0 to 1: how much it bulges like the ball
    clear: float  # and how clear it stands, all round
    size: float  # its width over the ball's, if it stands clear


def surface_at(images: Images, centre: Floats, radius: float, drift: Floats) -> Surface | None:
    """Each point of the near surface says how far behind it the centre lies."""
    points = _points(images, centre + drift, _RING[1] * radius) - drift
    direction = centre / np.linalg.norm(centre)
    along = points @ direction
    aside_squared = (np.einsum("ij,ij->i", points, points) - along**2) / radius**2
    core = aside_squared < _CORE**2
    if core.sum() < _MIN_DEPTH_PIXELS:
        return None
    bulge = radius * np.sqrt(1 - aside_squared[core])
    ranges = along[core] + bulge
    ordered = np.sort(ranges)
    # Fingers, the string and the background do not agree with each other as the ball's points do.
    ends = np.searchsorted(ordered, ordered + 0.6 * radius)
    first = int((ends - np.arange(len(ordered))).argmax())
    agreed = ordered[first : ends[first]]
    distance = float(agreed[len(agreed) // 4 : len(agreed) - len(agreed) // 4].mean())

    # How much of a sphere's bulge they show, over and above a slanted plane.
    kept = (agreed[0] <= ranges) & (ranges <= agreed[-1])
    terms = np.column_stack([-bulge, points[core] @ across(direction).T])[kept]
    terms -= terms.mean(axis=0)
    curved = np.linalg.solve(terms.T @ terms + 1e-10 * np.eye(3), terms.T @ along[core][kept])[0]
    ring = along[(aside_squared > _RING[0] ** 2) & (aside_squared < _RING[1] ** 2)]
    beside = np.count_nonzero(ring < distance + radius / 3) / max(len(ring), 1)
    through = np.mean(along[core] > distance + radius / 3)
    whole = np.interp(through, _SEEN_THROUGH, (1, 0))
    curved, clear = np.clip(whole * np.array([curved, 1 - beside / _TOUCHING]), 0, 1).tolist()
    own = aside_squared[
        (np.abs(along - distance + radius / 2) < radius) & (aside_squared < _RING[1] ** 2)
    ]
    return Surface(distance, curved, clear, float(np.sqrt(2 * np.median(own))) if len(own) else 0.0)


def _points(images: Images, centre: Floats, radius: float) -> Floats:
    """What the depth image shows in the window of a sphere, in the colour camera's frame."""
    optics = images.optics
    window = optics.depth.window(optics.depth_to_colour.inverse()(centre), radius)
    depths = images.depth[window] * optics.depth_unit
    return optics.depth_to_colour(
        (optics.depth.window_rays(window) * depths[..., None])[depths > 0]
    )

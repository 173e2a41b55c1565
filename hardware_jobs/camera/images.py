"""A colour and depth pair, with the geometry needed to read it.

A camera's frame has x to the right of the image, y down it, and z along the view.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hardware_jobs.errors import device_library
from kendama_core.arrays import Floats, Ints

Pixels = NDArray[np.uint8]


@cache
def opencv() -> Any:
    """On one thread: the windows are small, and the other cores belong to the control loop."""
    cv2 = device_library("cv2")
    cv2.setNumThreads(1)
    return cv2


@dataclass(frozen=True, eq=False)
class Transform:
    """A rigid motion, p -> rotation @ p + translation."""

    rotation: Floats  # (3, 3)
    translation: Floats  # (3,)

    def __call__(self, points: Floats) -> Floats:
        return points @ self.rotation.T + self.translation

    def inverse(self) -> Transform:
        return Transform(self.rotation.T, -self.rotation.T @ self.translation)


@dataclass(frozen=True)
class Lens:
    """A pinhole model, in pixels. The D435 reports no distortion on either stream."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float

    def rays(self, rows: Ints | Floats, columns: Ints | Floats) -> Floats:
        """The point at unit depth behind each pixel."""
        rays = np.ones((*np.broadcast(rows, columns).shape, 3))
        rays[..., 0], rays[..., 1] = (columns - self.cx) / self.fx, (rows - self.cy) / self.fy
        return rays

    def project(self, points: Floats) -> Floats:
        """The column and the row of each point."""
        return points[..., :2] / points[..., 2:] * (self.fx, self.fy) + (self.cx, self.cy)

    def window(self, centre: Floats, radius: float) -> tuple[slice, slice]:
        """Rows and columns that hold a sphere's image. Empty if it is out of view."""
        x, y, z = centre
        if z <= radius:
            return slice(0, 0), slice(0, 0)
        reach = radius * np.linalg.norm(centre) / (z * (z - radius))

        def span(middle: float, half: float, size: int) -> slice:
            return slice(
                *(min(max(int(edge), 0), size) for edge in (middle - half, middle + half + 2))
            )

        return (
            span(self.cy + self.fy * y / z, self.fy * reach, self.height),
            span(self.cx + self.fx * x / z, self.fx * reach, self.width),
        )

    def window_rays(self, window: tuple[slice, slice]) -> Floats:
        rows, columns = (np.arange(side.start, side.stop) for side in window)
        return self.rays(rows[:, None], columns)


@dataclass(frozen=True, eq=False)
class Optics:
    """The two imagers of a depth camera."""

    colour: Lens
    depth: Lens
    depth_to_colour: Transform
    depth_unit: float  # m


@dataclass(frozen=True, eq=False)
class Images:
    """One exposure. The depth image is not aligned to the colour image."""

    stamp: float  # s, on the camera's clock
    colour: Pixels  # (rows, columns, 3) RGB
    depth: NDArray[np.uint16]  # (rows, columns), 0 where unknown
    optics: Optics
    skew: float = 0.0  # s from the colour's stamp to the depth's
    depth_exposure: tuple[float, float] | None = None  # and its gain, in the SDK's units

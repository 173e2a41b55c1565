"""Axis-aligned boxes, for which all of the tube's set algebra has a closed form."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Bools, Floats
from kendama_core.errors import InputError


@dataclass(frozen=True, eq=False)
class Box:
    """{x : lower <= x <= upper}, on any number of axes. Empty where lower > upper."""

    lower: Floats
    upper: Floats

    def __post_init__(self) -> None:
        for name in ("lower", "upper"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float, ndmin=1))
        if self.lower.ndim != 1 or self.lower.shape != self.upper.shape:
            raise InputError(
                f"a box needs one lower and one upper bound per axis; got shapes "
                f"{self.lower.shape} and {self.upper.shape}"
            )

    @staticmethod
    def symmetric(half_widths: ArrayLike) -> Box:
        half = np.asarray(half_widths, dtype=float)
        return Box(0.0 - half, half)

    @staticmethod
    def from_ranges(ranges: ArrayLike) -> Box:
        """From one (low, high) pair per axis."""
        lower, upper = np.asarray(ranges, dtype=float).T
        return Box(lower, upper)

    @staticmethod
    def around(points: Floats) -> Box:
        """The smallest box that holds the points (rows)."""
        return Box(points.min(axis=0), points.max(axis=0))

    @property
    def bounds(self) -> Box:
        """The bounding box, as every convex set offers it."""
        return self

    @property
    def reach(self) -> Floats:
        """The largest magnitude on each axis."""
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    @property
    def dimension(self) -> int:
        return len(self.lower)

    @property
    def centre(self) -> Floats:
        return (self.lower + self.upper) / 2

    @property
    def half_widths(self) -> Floats:
        return (self.upper - self.lower) / 2

    @property
    def is_empty(self) -> bool:
        return bool(np.any(self.lower > self.upper))

    @property
    def normals(self) -> Floats:
        """H of the form H x <= h."""
        identity = np.eye(self.dimension)
        return np.vstack([identity, -identity])

    @property
    def offsets(self) -> Floats:
        """h of the form H x <= h."""
        return np.concatenate([self.upper, -self.lower])

    @property
    def vertices(self) -> Floats:
        return np.array(list(itertools.product(*zip(self.lower, self.upper, strict=True))))

    def support(self, directions: Floats) -> Floats:
        """The largest value of d'x over the box, for each row d."""
        return directions @ self.centre + np.abs(directions) @ self.half_widths

    def contains(self, points: ArrayLike, tolerance: float = 0.0) -> Bools:
        """Whether each point (a row) lies in the box."""
        x = np.asarray(points, dtype=float)
        inside = (x >= self.lower - tolerance) & (x <= self.upper + tolerance)
        return np.asarray(inside.all(axis=-1))

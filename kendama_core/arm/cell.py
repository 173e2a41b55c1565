"""The space that the arm may use, and the way that it needs to stop. Planner and guard share it."""

from typing import Self

import numpy as np
from pydantic import model_validator

from kendama_core.arm.body import Body, axes
from kendama_core.arm.drive import BRAKING_RISE
from kendama_core.arm.model import BASE
from kendama_core.arrays import Floats
from kendama_core.parameters import Parameters, Positive

DELAY_MARGIN = 0.015  # s that the guard may take the arm to be later than it is
_ALONG = np.linspace(0, 1, 12)[:, None]  # points of a capsule's axis that are tested against a box


class Obstacle(Parameters):
    """A box that the arm and the ball keep out of, by its corners in the base's frame."""

    lower: tuple[float, float, float]
    upper: tuple[float, float, float]
    name: str = ""

    @model_validator(mode="after")
    def _has_a_volume(self) -> Self:
        if any(low >= high for low, high in zip(self.lower, self.upper, strict=True)):
            raise ValueError("a box's lower corner must be below its upper one on every axis")
        return self

    def distance(self, points: Floats) -> Floats:
        """Negative inside the box."""
        beyond = np.maximum(self.lower - points, points - self.upper)
        outside = np.linalg.norm(np.maximum(beyond, 0), axis=-1)
        return np.asarray(outside + np.minimum(beyond.max(axis=-1), 0))


class Cell(Parameters):
    """The arm stays within these limits, also while it stops."""

    max_travel: Positive = 0.5  # m of the cup from home, on each axis of the game
    max_tilt_degrees: Positive = 45.0  # of the cup from upright
    boxes: tuple[Obstacle, ...] = ()
    hold: Positive = 0.05  # s for which a command stays in force, until the watchdog acts
    stopping_time: Positive = 0.4  # s that the robot's own stop may take: a new UR's limit

    def run_on(self, speeds: Floats, braking: float, norm: float = np.inf) -> Floats:
        """The time for which these speeds, kept up, would go as far as the arm does in stopping.

        The arm holds them, and is then braked either by us or by the robot, whichever is slower.
        """
        fastest = np.linalg.norm(speeds, norm, axis=-1, keepdims=True)
        ours = 2 * BRAKING_RISE + fastest / (2 * braking)
        return np.asarray(self.hold + np.maximum(ours, self.stopping_time / 2))

    def box_names(self) -> list[str]:
        return [
            f"box {number}" + (f" ({box.name!r})" if box.name else "")
            for number, box in enumerate(self.boxes, start=1)
        ]

    def arm_gaps(self, body: Body, poses: Floats) -> Floats:
        """(..., boxes, parts): from each box to each moving link and the cup. Negative is a hit."""
        if not self.boxes:
            return np.empty((*poses.shape[:-3], 0, 1))
        parts = tuple(part for part in body.capsules if part.link != BASE)
        start, end = axes(parts, poses)[..., None, :]
        points = start + _ALONG * (end - start)
        # A box could slip in between two of the points, by up to half their spacing.
        spacing = np.linalg.norm(points[..., 1, :] - points[..., 0, :], axis=-1)
        radii = np.hypot([part.radius for part in parts], spacing / 2)
        return np.stack([box.distance(points).min(axis=-1) - radii for box in self.boxes], axis=-2)

    def boxes_hit(self, body: Body, poses: Floats) -> list[str]:
        gaps = np.moveaxis(self.arm_gaps(body, poses), -2, 0)
        return [
            f"the arm would hit {name}"
            for name, gap in zip(self.box_names(), gaps, strict=True)
            if not gap.min() >= 0
        ]

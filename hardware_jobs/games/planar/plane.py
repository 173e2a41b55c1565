"""Where the plane of the game lies in the robot's base frame."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hardware_jobs.settings import RobotSettings
from kendama_core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Plane:
    """The vertical plane through the cup's home. The robot must stand upright."""

    home: Floats  # (4, 4) pose of the cup
    axes: Floats  # (2, 3) the game's x and z

    @staticmethod
    def of(robot: RobotSettings) -> Plane:
        home, _ = robot.arm.chain.forward(np.radians(robot.home_joints_degrees), robot.cup_offset)
        heading = np.radians(robot.plane_heading_degrees)
        return Plane(home, np.array([[np.cos(heading), np.sin(heading), 0.0], [0.0, 0.0, 1.0]]))

    @property
    def origin(self) -> Floats:
        return self.home[:3, 3]

    @cached_property
    def normal(self) -> Floats:
        """The unit normal that points away from the robot, towards the camera."""
        normal = np.array([self.axes[0, 1], -self.axes[0, 0], 0.0])
        return normal if normal @ self.origin >= 0 else -normal

    def to_game(self, points: Floats) -> Floats:
        return (points - self.origin) @ self.axes.T

    def to_base(self, points: Floats) -> Floats:
        return self.origin + points @ self.axes

    def poses(self, points: Floats) -> Floats:
        """The cup's pose at each (x, z), held as it is at home."""
        poses = np.broadcast_to(self.home, (*points.shape[:-1], 4, 4)).copy()
        poses[..., :3, 3] = self.to_base(points)
        return poses

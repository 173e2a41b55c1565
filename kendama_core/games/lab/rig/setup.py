"""All that a lab knows before it measures: its toy, its limits, its layout and its doubts."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from kendama_core.arm.body import MAX_TORQUES
from kendama_core.arm.cell import Cell
from kendama_core.arm.kinematics import link_poses, locate
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.toys import CUP_AXIS, Toy
from kendama_core.parameters import LAB, NonNegative, Parameters, Positive, Range, Rig, Share

UP = np.array([0.0, 0.0, 1.0])
Six = tuple[float, float, float, float, float, float]
Triple = tuple[float, float, float]
Angle = Annotated[float, Field(gt=0, lt=170)]
LONGEST_DELAY = 0.25  # s, of any one kind


class Lab(Parameters):
    """The arm's posture and limits, the camera's place, and the ranges of what is not known."""

    # The cup is upright and its handle level. The ball swings at right angles to the handle.
    posture_degrees: Six = (90.0, -55.0, 95.0, -40.0, 90.0, 0.0)
    floor: Positive = 0.9  # below the base
    max_joint_speed_degrees: Positive = 180.0
    max_torques: tuple[Positive, Positive, Positive, Positive, Positive, Positive] = MAX_TORQUES

    # The camera faces the end of the handle, and looks down at the cup's home.
    camera_distance: Positive = 0.9
    camera_elevation_degrees: Annotated[float, Field(ge=-80, le=80)] = 45.0
    camera_view_degrees: tuple[Angle, Angle] = (69.0, 42.0)

    # A lab has one value from each of these ranges.
    dead_time: Range = (0.01, 0.04)
    lag: Range = (0.0, 0.015)
    latency: Range = (0.04, 0.08)
    stamp_delay: Range = (0.0, 0.02)
    depth_scale_error: Share = 0.02
    camera_shift: NonNegative = 0.03
    camera_turn_degrees: NonNegative = 2.0
    string_error: Share = 0.05

    # And each throw has one from each of these.
    dead_time_jitter: NonNegative = 0.002
    hang_degrees: Annotated[float, Field(ge=0, le=20)] = 2.0
    string_jitter: Share = 0.005

    @model_validator(mode="after")
    def _is_playable(self) -> Self:
        for name in ("dead_time", "lag", "latency", "stamp_delay"):
            low, high = getattr(self, name)
            if low < 0 or high > LONGEST_DELAY:
                raise ValueError(f"{name} must lie between 0 and {LONGEST_DELAY:g} s")
        if link_poses(np.radians(self.posture_degrees))[-1, 2, CUP_AXIS] < math.cos(0.02):
            raise ValueError("posture_degrees must hold the cup (the flange's y axis) upright")
        return self


class Setup(Parameters):
    """A toy on an arm, in front of a camera. Positions are in the frame of the arm's base."""

    toy: Toy = Toy()
    lab: Lab = Lab()
    cell: Cell = Cell()
    # As in `Rig`, but none can be left unset.
    max_speed: Positive = LAB.max_speed or math.nan
    max_joint_acceleration_degrees: Positive = LAB.max_joint_acceleration_degrees or math.nan
    frame_rate: Positive = LAB.frame_rate or math.nan
    frame_loss: Share = LAB.frame_loss

    @classmethod
    def of(cls, rig: Rig, toy: Toy, lab: Lab, cell: Cell | None = None) -> Self:
        limits = rig.model_dump(include=set(cls.model_fields))
        return cls(toy=toy, lab=lab, cell=cell or Cell(), **limits)

    @property
    def max_joint_speed(self) -> float:
        return math.radians(self.lab.max_joint_speed_degrees)

    @property
    def max_joint_acceleration(self) -> float:
        return math.radians(self.max_joint_acceleration_degrees)

    @property
    def posture(self) -> Floats:
        return np.radians(self.lab.posture_degrees)

    @property
    def home(self) -> Floats:
        """The cup, at the posture."""
        return locate(link_poses(self.posture)[-1], self.toy.on_axis())

    @property
    def axes(self) -> Floats:
        """Columns: along the swing, out of its plane towards the camera, and up."""
        out = link_poses(self.posture)[-1, :3, 2] * [1, 1, 0]
        out /= np.linalg.norm(out)
        return np.column_stack([np.cross(out, UP), out, UP])

    @property
    def camera(self) -> tuple[Floats, Floats]:
        """Where the camera is meant to be, and its axes as columns: right, depth and up."""
        along, out, _ = self.axes.T
        elevation = math.radians(self.lab.camera_elevation_degrees)
        depth = -math.cos(elevation) * out - math.sin(elevation) * UP
        axes = np.column_stack([-along, depth, np.cross(-along, depth)])
        return self.home - self.lab.camera_distance * depth, axes

    @property
    def view(self) -> Floats:
        """Rows n such that the camera sees the point p, in its own frame, if every n'p >= 0."""
        wide, high = np.radians(self.lab.camera_view_degrees) / 2
        return np.array(
            [[side * math.cos(wide), math.sin(wide), 0] for side in (-1, 1)]
            + [[0, math.sin(high), side * math.cos(high)] for side in (-1, 1)]
        )

    def reach(self, poses: Floats) -> tuple[Floats, Floats]:
        """For the links' poses: the cup's shift from home along `axes`, and its tilt."""
        shift = (locate(poses[..., -1, :, :], self.toy.on_axis()) - self.home) @ self.axes
        return shift, np.arccos(np.minimum(poses[..., -1, 2, CUP_AXIS], 1.0))

    def row(self, seen: Floats) -> Floats:
        """Of points on the camera's axes: -0.5 at the top of the picture, and 0.5 at its bottom."""
        height = 2 * math.tan(math.radians(self.lab.camera_view_degrees[1]) / 2)
        return np.asarray(-seen[..., 2] / (seen[..., 1] * height))

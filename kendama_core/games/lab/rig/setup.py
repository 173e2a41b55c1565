"""All that a lab knows before it measures: its toy, its limits, its layout and its doubts."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from kendama_core.arm.body import Body
from kendama_core.arm.cell import Cell
from kendama_core.arm.kinematics import Chain, locate
from kendama_core.arm.model import Arm
from kendama_core.arm.shipped import DEFAULT_ARM, SHIPPED, shipped_arm
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.posture import find_posture
from kendama_core.games.lab.rig.toys import CUP_AXIS, UP, Toy
from kendama_core.parameters import LAB, NonNegative, Parameters, Positive, Range, Rig, Share

Angle = Annotated[float, Field(gt=0, lt=170)]
LONGEST_DELAY = 0.25  # s, of any one kind
USUAL_JOINT_SPEED, NO_TORQUE_LIMIT = 180.0, 1e6  # °/s and N m, where an arm's file states none
_NEAREST_CAMERA = 0.9  # m: outside the space that arm and ball need
_VIEW_SHARE = 0.9  # of the view's height, within which the hanging ball must be


class Lab(Parameters):
    """The arm, its posture and limits, the camera's place, and the ranges of what is not known.

    What is left as None follows from the arm and the toy. A `Setup` has it filled in.
    """

    flange: str | None = None  # the site or body that holds the toy, in the user's own file
    arm: str | Arm = DEFAULT_ARM  # a shipped arm's name. A file's path is read at once
    # The cup is upright and its handle level. The ball swings at right angles to the handle.
    posture_degrees: tuple[float, ...] | None = None
    floor: Positive = 0.9  # below the base
    # One number caps the arm's own limits, and one for each joint replaces them.
    max_joint_speed_degrees: Positive | tuple[Positive, ...] | None = None
    max_torques: tuple[Positive, ...] | None = None

    # The camera faces the end of the handle, and looks down at the cup's home.
    camera_distance: Positive | None = None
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

    @field_validator("arm", mode="before")
    @classmethod
    def _read_a_file(cls, arm: Any, given: ValidationInfo) -> Any:
        if not isinstance(arm, str | Path):
            return Arm.model_validate(arm)
        if (name := str(arm).lower()) in SHIPPED:
            return name
        if not (path := Path(arm).expanduser()).is_file():
            raise ValueError(f"must be {', '.join(SHIPPED)}, or an MJCF or URDF file that exists")
        edited = (each.stat().st_mtime_ns for each in (path, *path.parent.glob("*.xml")))
        return _read(path.absolute(), given.data.get("flange"), tuple(edited))

    @model_validator(mode="after")
    def _is_playable(self) -> Self:
        for name in ("dead_time", "lag", "latency", "stamp_delay"):
            low, high = getattr(self, name)
            if low < 0 or high > LONGEST_DELAY:
                raise ValueError(f"{name} must lie between 0 and {LONGEST_DELAY:g} s")
        for name in ("posture_degrees", "max_joint_speed_degrees", "max_torques"):
            values = getattr(self, name)
            if isinstance(values, tuple) and len(values) != len(self.model.joints):
                count = f"the {self.model.name} has {len(self.model.joints)} joints"
                raise ValueError(f"{name} has {len(values)} values, but {count}")
        if self.posture_degrees:
            _require_playable(self.model, np.radians(self.posture_degrees))
        return self

    @property
    def model(self) -> Arm:
        return shipped_arm(self.arm) if isinstance(self.arm, str) else self.arm

    def completed(self, toy: Toy, acceleration_degrees: float) -> Self:
        arm, speeds = self.model, self.max_joint_speed_degrees
        if not isinstance(speeds, tuple):
            own = [joint.max_speed_degrees or speeds or USUAL_JOINT_SPEED for joint in arm.joints]
            speeds = tuple(min(limit, speeds or limit) for limit in own)
        posture = self.posture_degrees or arm.posture_degrees
        limits = tuple(np.radians(speeds)), math.radians(acceleration_degrees)
        found = {
            "arm": arm,
            "posture_degrees": posture or find_posture(Body(arm, toy, self.floor), *limits),
            "max_joint_speed_degrees": speeds,
            "max_torques": self.max_torques
            or tuple(joint.max_torque or NO_TORQUE_LIMIT for joint in arm.joints),
            "camera_distance": self.camera_distance or self._distance_to_see(toy),
        }
        return self.model_validate(dict(self) | found)

    def _distance_to_see(self, toy: Toy) -> float:
        """The least, in tenths of a metre, from which the hanging ball is in view."""
        below, elevation = toy.on_axis()[1] + toy.string_length, self.camera_elevation_degrees
        slope = _VIEW_SHARE * math.tan(math.radians(self.camera_view_degrees[1]) / 2)
        back = math.cos(math.radians(elevation)) / slope - math.sin(math.radians(elevation))
        return max(math.ceil(10 * (below + toy.ball_radius) * back) / 10, _NEAREST_CAMERA)


@lru_cache(maxsize=4)
def _read(path: Path, flange: str | None, edited: tuple[int, ...]) -> Arm:
    from kendama_core.arm.files import read_arm  # a controller's file is played without MuJoCo

    return read_arm(path, flange)


def _require_playable(arm: Arm, posture: Floats) -> None:
    if arm.chain.flange(posture)[2, CUP_AXIS] < math.cos(0.02):
        raise ValueError("posture_degrees must hold the cup (the flange's y axis) upright")
    for joint, angle in zip(arm.joints, posture, strict=True):
        if not joint.range[0] <= angle <= joint.range[1]:
            raise ValueError(f"posture_degrees puts the joint {joint.name!r} outside its range")


class Setup(Parameters):
    """A toy on an arm, in front of a camera. Positions are in the frame of the arm's base."""

    toy: Toy = Toy()
    cell: Cell = Cell()
    # As in `Rig`, but none can be left unset.
    max_speed: Positive = LAB.max_speed or math.nan
    max_joint_acceleration_degrees: Positive = LAB.max_joint_acceleration_degrees or math.nan
    frame_rate: Positive = LAB.frame_rate or math.nan
    frame_loss: Share = LAB.frame_loss
    lab: Lab = Field(default=Lab(), validate_default=True)

    @field_validator("lab")
    @classmethod
    def _complete(cls, lab: Lab, given: ValidationInfo) -> Lab:
        needed: list[Any] = [
            given.data.get(name) for name in ("toy", "max_joint_acceleration_degrees")
        ]
        return lab.completed(*needed) if all(needed) else lab  # or else that fault is reported

    @classmethod
    def of(cls, rig: Rig, toy: Toy, lab: Lab, cell: Cell | None = None) -> Self:
        limits = rig.model_dump(include=set(cls.model_fields))
        return cls(toy=toy, lab=lab, cell=cell or Cell(), **limits)

    @property
    def chain(self) -> Chain:
        return self.lab.model.chain

    @property
    def body(self) -> Body:
        return Body(self.lab.model, self.toy, self.lab.floor)

    @property
    def joint_ranges(self) -> Floats:
        """(2, joints): the lowest angles, and the highest."""
        return np.transpose([joint.range for joint in self.lab.model.joints])

    def in_range(self, joints: Floats) -> bool:
        low, high = self.joint_ranges
        return bool(((low <= joints) & (joints <= high)).all())

    @property
    def max_joint_speeds(self) -> Floats:
        return np.radians(np.array(self.lab.max_joint_speed_degrees))

    @property
    def max_joint_acceleration(self) -> float:
        return math.radians(self.max_joint_acceleration_degrees)

    @property
    def max_torques(self) -> Floats:
        return np.array(self.lab.max_torques)

    def speed_share(self, poses: Floats, speeds: Floats) -> Floats:
        """Of the limit on speed that is nearest: the cup's, the elbow's or a joint's."""
        watched = self.body.watched_speeds(poses, speeds).max(axis=0) / self.max_speed
        return np.asarray(np.maximum(watched, np.abs(speeds / self.max_joint_speeds).max(axis=-1)))

    @property
    def posture(self) -> Floats:
        return np.radians(np.array(self.lab.posture_degrees))

    @property
    def camera_distance(self) -> float:
        return self.lab.camera_distance or _NEAREST_CAMERA

    @property
    def home(self) -> Floats:
        """The cup, at the posture."""
        return locate(self.chain.flange(self.posture), self.toy.on_axis())

    @property
    def axes(self) -> Floats:
        """Columns: along the swing, out of its plane towards the camera, and up."""
        out = self.chain.flange(self.posture)[:3, 2] * [1, 1, 0]
        out /= np.linalg.norm(out)
        return np.column_stack([np.cross(out, UP), out, UP])

    @property
    def camera(self) -> tuple[Floats, Floats]:
        """Where the camera is meant to be, and its axes as columns: right, depth and up."""
        along, out, _ = self.axes.T
        elevation = math.radians(self.lab.camera_elevation_degrees)
        depth = -math.cos(elevation) * out - math.sin(elevation) * UP
        axes = np.column_stack([-along, depth, np.cross(-along, depth)])
        return self.home - self.camera_distance * depth, axes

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

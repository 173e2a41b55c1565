"""An arm as plain data, so that a stored result needs none of the files that it was read from."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from kendama_core.arm.kinematics import Chain
from kendama_core.parameters import Parameters, Positive, Range, Triple

Row = tuple[float, float, float, float]
Pose = tuple[Row, Row, Row, Row]
BASE, FLANGE = -2, -1  # as numbers of links; the flange's pose is a chain's last


class Mass(NamedTuple):
    link: int
    mass: float
    centre: Triple
    inertia: tuple[Triple, Triple, Triple]  # about the centre, on the link's own axes


class Capsule(NamedTuple):
    link: int
    start: Triple
    end: Triple
    radius: float


class Joint(Parameters):
    """A limit that the arm's file does not state is None."""

    name: str
    range: Range  # rad
    max_speed_degrees: Positive | None = None
    max_torque: Positive | None = None


class Arm(Parameters):
    """Link k is what joint k turns. Points of a link are in the frame that its mount gives it."""

    name: str
    joints: tuple[Joint, ...]
    mounts: tuple[Pose, ...]  # as `Chain` takes them
    masses: tuple[Mass, ...]
    capsules: tuple[Capsule, ...]
    overlapping: tuple[tuple[int, int], ...] = ()  # capsules that mostly do, so are no collision
    posture_degrees: tuple[float, ...] | None = None  # for the lab game, if the file gives one

    @cached_property
    def chain(self) -> Chain:
        return Chain(np.array(self.mounts))

"""The lab game, as a user's own controller is told it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arm.drive import PERIOD
from kendama_core.arrays import Floats
from kendama_core.control.task import Task
from kendama_core.games.lab.planned.controller import TrackingController
from kendama_core.games.lab.planned.design import control_law
from kendama_core.games.lab.planned.law import ControlLaw
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.player import ArmPlayer
from kendama_core.sets.box import Box


class Limits(NamedTuple):
    speed: float  # of the cup and the elbow
    joint_speeds: Floats
    joint_acceleration: float
    torques: Floats


class Plan(NamedTuple):
    """Each array has a row for each tick from `start_time`."""

    commands: Floats  # shaped against the joints' flex
    joints: Floats  # as they are `rig.delay` later
    ball: Floats  # likewise, in the base's frame, up to the contact


class LabTask(Task):
    kind, period, starts_the_game = "planned", PERIOD, False

    def __init__(self, spec: PlannedSpec) -> None:
        self.spec, setup, noise = spec, spec.setup, spec.noise
        self.toy, self.rig, self.posture = setup.toy, spec.fit.value, setup.posture
        bias, self.max_command = np.array(noise.bias), setup.max_joint_speeds
        self.support = Box(bias - noise.half_widths, bias + noise.half_widths)
        self.limits = Limits(
            setup.max_speed, self.max_command, setup.max_joint_acceleration, setup.max_torques
        )
        self.start_time, self.duration = -PERIOD * spec.plan.release, PERIOD * spec.plan.ticks

    @cached_property
    def plan(self) -> Plan:
        path = self.spec.reference(self.spec.plan)
        shaped = [np.convolve(joint, self.rig.shaper) for joint in path.setpoints[1:].T]
        ball = path.flight(PERIOD * np.arange(path.contact + 1))
        return Plan(np.transpose(shaped), path.joints, ball)

    def cup(self, joints: ArrayLike) -> tuple[Floats, Floats]:
        """The rim's centre in the base's frame, and its Jacobian: three rows move, three turn."""
        pose, jacobian = self.spec.setup.chain.forward(np.asarray(joints), self.toy.on_axis())
        return pose[:3, 3], jacobian

    def to_base(self, ball: ArrayLike) -> Floats:
        """Where a frame puts the ball in the base's frame, by the calibration."""
        return self.rig.to_base(self.spec.setup, np.subtract(ball, self.spec.noise.bias))

    @cached_property
    def _law(self) -> ControlLaw:
        return control_law(self.spec)

    def built_in(self) -> TrackingController:
        return TrackingController(self._law)

    def state(self, seen: Any) -> tuple[Floats, ...]:
        return (seen.joints,)

    def _player(self, controller: Any) -> ArmPlayer:
        return ArmPlayer(controller, self.spec.setup, self._file)

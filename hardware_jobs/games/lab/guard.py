"""The lab game's guard, which clamps the speeds of the joints."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from hardware_jobs.games.lab.envelope import OVERSPEED, Peaks, out_of_bounds
from hardware_jobs.games.lab.ramp import Ramp
from hardware_jobs.robot.guard import ALONG_THE_WAY, Underway, stop_for, validated
from hardware_jobs.robot.link import ArmState
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.setup import Setup


class JointGuard:
    """For one motion, which starts at rest."""

    in_joints = True

    def __init__(self, setup: Setup, period: float, delay: float | None = None) -> None:
        """`delay` is the most that dead time and lag can add up to; by default, in any lab."""
        self._setup, lab = setup, setup.lab
        worst = lab.dead_time[1] + lab.dead_time_jitter + lab.lag[1]
        self._underway = Underway(worst if delay is None else delay)
        self._ramp = Ramp(setup.max_joint_acceleration, setup.body.inertia(setup.posture), period)
        self._ticks = 0

    @property
    def order(self) -> tuple[Floats, float]:
        return self._ramp.aim, self._ramp.acceleration

    def clamp(self, speeds: ArrayLike, state: ArmState) -> Floats:
        """The speeds that the arm will have at the end of this tick, within the limits."""
        setup, wanted = self._setup, validated(speeds, state.joints.shape)
        ramp = copy.copy(self._ramp)  # a refused command is not sent
        ramp.advance(state.time, state.set_speeds)
        reached = state.joints + self._underway.of(state.time, ramp.way)
        poses = setup.chain.poses(reached)
        ramp.steer(wanted, lambda speeds: float(setup.speed_share(poses, speeds)))
        self._check(state, reached, ramp)
        self._ramp = ramp
        return ramp.at_end_of_tick

    def brake(self, state: ArmState) -> None:
        self._ramp.advance(state.time)  # a stop must end at rest, whatever the robot reports
        self._ramp.brake()

    def left_late(self, lateness: float) -> None:
        self._ramp.left_late(lateness)

    def _check(self, state: ArmState, reached: Floats, ramp: Ramp) -> None:
        setup, speeds = self._setup, np.array([ramp.speeds, ramp.aim])
        if not self._ticks:
            self._start = state.joints
        self._ticks += 1
        # By the joints and the delays, and by the commands alone, in case the delays have changed.
        ends = np.array([reached, self._start + ramp.way])[:, None]
        ways = ends + speeds * setup.cell.run_on(speeds, setup.max_joint_acceleration)
        ways = (ways - state.joints).reshape(-1, 1, len(reached))
        problems = out_of_bounds(setup, state.joints + ALONG_THE_WAY * ways)
        if self._ticks % 2:  # torques take a tenth of a period, and stopping does not undo them
            peaks = Peaks.of(setup, state.joints, state.joint_speeds, ramp.rate)
            problems += peaks.problems(setup, OVERSPEED)
        stop_for(problems)

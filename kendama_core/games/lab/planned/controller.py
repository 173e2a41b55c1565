"""Follows the plan with feedback on all three axes, from the joints' angles and stamped frames.

A command acts a dead time from now, and the newest frame is a latency old. So each tick predicts
arm and ball to the moment when its command will act, from the commands that are still on their way.
"""

import math

import numpy as np

from kendama_core.arm.body import watched_speeds
from kendama_core.arm.drive import LOOK_AHEAD, PERIOD, RISE_TIME, drive_step
from kendama_core.arm.kinematics import apply, link_poses
from kendama_core.arrays import Floats
from kendama_core.control.frames import ArmObservation, Frame
from kendama_core.games.lab.planned.ball_filter import BallFilter
from kendama_core.games.lab.planned.feedback import Feedback
from kendama_core.games.lab.planned.model import POSITION, SIZE, BallModel
from kendama_core.games.lab.planned.plan import Course
from kendama_core.games.lab.planned.spec import PlannedSpec

SPEED_SHARE = 0.99  # of the speed limits, for what changes between two ticks
TIMING_PRIOR = 0.05  # (rad/s)²: so much motion must be seen before a throw's own delay is believed


class PlannedController:
    """Call `reset`, then `step` once per period, at `start_time` + k * period, until `finished`.

    The arm starts at rest at the posture, with the ball hanging. A robot is a batch of one.
    A tick may be missed: the arm is then taken to have kept its last command.
    """

    def __init__(self, spec: PlannedSpec) -> None:
        self.spec, rig = spec, spec.fit.value
        self.course = course = Course.of(spec.plan, rig.lag)
        self.start_time = -course.release * PERIOD
        self._ball = BallModel.of(spec, course)
        loop = Feedback.of(spec, course, self._ball)
        self._gains, self._limits, self._shaper = loop.K, spec.limits, rig.shaper
        self._anchor = course.path(spec.anchor)[1]
        self._planned = np.stack([course.joints, course.speeds, course.setpoints], axis=1)
        self._ramps, self._gap = course.ramps + loop.feedforward, np.zeros(SIZE)
        self._gap[POSITION] = spec.settings.landing_gap * course.landing_axis
        self._drive = np.column_stack(drive_step(rig.lag))
        # The joints that are read now stand part of a tick past the course's tick `_behind` ago.
        self._behind = math.floor(rig.delay / PERIOD) + 1
        self._part = np.column_stack(drive_step(rig.lag, self._behind * PERIOD - rig.delay))
        self._delay = rig.delay
        self.reset(1)

    def reset(self, throws: int) -> None:
        ticks = self.course.ticks
        self.finished = np.zeros(throws, dtype=bool)
        self.landing_bound = np.full(throws, self.spec.landing_bound)  # NaN once it is withdrawn
        self.support_violated = np.zeros(throws, dtype=bool)
        self.late = np.zeros(throws)  # this throw's dead time, less the fitted one
        self._filter = BallFilter(self.spec, self.course, self._ball, throws)
        # At each tick, as the commands imply: the joints' angles, speeds, set-points and ramps.
        self._arm = np.zeros((throws, ticks + 1, 4, 6))
        self._arm[:, 0, :3] = self._planned[0]
        self._slip = np.zeros((throws, 6))  # the joints' angles, less those
        self._timing, self._next = np.zeros((2, throws)), 0
        self._ramp = np.zeros((throws, 6))  # of the last command
        self._latest = np.zeros((throws, 6, len(self._shaper)))  # commands, before their shaping

    def step(self, observation: ArmObservation) -> Floats:
        """The joints' velocity command in rad/s, shape (throws, 6)."""
        k = round((observation.time - self.start_time) / PERIOD)
        self._latest[..., 1:] = self._latest[..., :-1]
        self._latest[..., 0] = self._command(k, observation)
        self.finished = np.asarray((k >= self.course.ticks) & ~self._latest.any(axis=(1, 2)))
        return (self._latest * self._shaper).sum(axis=-1)

    def _command(self, k: int, observation: ArmObservation) -> Floats:
        course = self.course
        for missed in range(self._next, min(k, course.ticks)):  # the arm kept its last command
            self._arm[:, missed + 1, :3] = self._drive @ self._arm[:, missed]
            self._filter.anchors[:, missed] = self._filter.anchors[:, missed - 1]
            self._ramp = 0 * self._ramp
        self._next = k + 1
        if k >= course.ticks:
            command = self._limited(self._arm[:, -1], np.zeros((len(self.finished), 6)))
            self._arm[:, -1, 2] = command
            return command
        self._read_joints(k, observation.joints)
        arm = self._arm[:, k]
        departure = arm[:, :3] - self._planned[k]
        departure[:, 0] += self._slip
        ball = np.zeros((len(arm), SIZE))
        if k <= course.meeting:
            ball = self._follow_ball(k, observation.frames)
        state = np.hstack([departure.reshape(len(arm), -1), ball])
        ramp = self._ramps[k] + apply(self._gains[k], state)
        command = self._limited(arm, arm[:, 2] + PERIOD * ramp)
        arm[:, 3] = (command - arm[:, 2]) / PERIOD
        self._arm[:, k + 1, :3] = self._drive @ arm
        return command

    def _read_joints(self, k: int, joints: Floats) -> None:
        """Split the joints' lead over the model into a shift in time, and what then remains."""
        angles, speeds = self._planned[0, :2]
        if k >= self._behind:
            angles, speeds, _ = np.moveaxis(self._part @ self._arm[:, k - self._behind], 1, 0)
        lead = joints - angles
        self._timing[0] += (lead * speeds).sum(axis=-1)
        self._timing[1] += (speeds * speeds).sum(axis=-1)
        self.late = -self._timing[0] / (self._timing[1] + TIMING_PRIOR)
        self._slip = lead + self.late[:, None] * speeds

    def _follow_ball(self, k: int, frames: tuple[Frame, ...]) -> Floats:
        rig, unseen = self.spec.fit.value, slice(max(k - self._behind, 0), k + 1)
        angles = self._arm[:, unseen, 0] + self._slip[:, None] - self.course.joints[unseen]
        self._filter.anchors[:, unseen] = apply(self._anchor[unseen], angles)
        for frame in frames:
            exposed = frame.stamp - rig.stamp_delay - self._delay - self.start_time
            self._filter.observe(frame, min(exposed, k * PERIOD), self.late)
        self.support_violated = self._filter.contradicted
        if not self.spec.earned:  # which does not rest on the support
            self.landing_bound = np.where(self.support_violated, np.nan, self.landing_bound)
        ball = self._filter.predict(k)
        return ball - self._gap if k >= self.course.release else ball

    def _limited(self, arm: Floats, wanted: Floats) -> Floats:
        """The command nearest the wanted one that keeps the limits on speed and its changes."""
        setpoints, most = arm[:, 2], self._limits.max_joint_acceleration
        if not self.spec.smooth:
            low, high = setpoints - most * PERIOD, setpoints + most * PERIOD
            return np.clip(self._slowed(arm, np.clip(wanted, low, high)), low, high)
        step = self.spec.setup.max_joint_acceleration * PERIOD / RISE_TIME
        low, high = np.maximum(self._ramp - step, -most), np.minimum(self._ramp + step, most)
        aim = setpoints + LOOK_AHEAD * np.clip((wanted - setpoints) / PERIOD, low, high)
        self._ramp = np.clip((self._slowed(arm, aim) - setpoints) / LOOK_AHEAD, low, high)
        command = setpoints + PERIOD * self._ramp
        return np.where(np.abs(command - wanted) < 1e-12, wanted, command)  # a stop is exact

    def _slowed(self, arm: Floats, command: Floats) -> Floats:
        setup, setpoints = self._limits, arm[:, 2]
        poses = link_poses(arm[:, 0] + (PERIOD + self.spec.fit.value.lag) * setpoints)
        fastest = watched_speeds(setup.toy, poses, command).max(axis=0)
        share = np.maximum(
            fastest / setup.max_speed, np.abs(command).max(axis=1) / setup.max_joint_speed
        )
        return np.asarray(command / np.maximum(share / SPEED_SHARE, 1.0)[:, None])

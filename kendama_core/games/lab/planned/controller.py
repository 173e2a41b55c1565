"""Follows the plan with feedback on all three axes, from the joints' angles and stamped frames.

A command acts a dead time from now, and the newest frame is a latency old. So each tick predicts
arm and ball to the moment when its command will act, from the commands that are still on their way.
"""

import numpy as np

from kendama_core.arm.kinematics import Chain, apply
from kendama_core.arrays import Floats
from kendama_core.control.frames import ArmObservation, Frame
from kendama_core.games.lab.planned.ball_filter import BallFilter
from kendama_core.games.lab.planned.law import ControlLaw


class TrackingController:
    """Call `reset`, then `step` once per period, at `start_time` + k * period, until `finished`.

    The arm starts at rest at the posture, with the ball hanging. A robot is a batch of one.
    A tick may be missed: the arm is then taken to have kept its last command.
    """

    def __init__(self, law: ControlLaw) -> None:
        self.law, self._chain, self.ticks = law, Chain(law.mounts), len(law.gains)
        self.start_time = -law.release * law.period
        self.reset(1)

    def reset(self, throws: int) -> None:
        law, joints = self.law, self._chain.joints
        self.finished = np.zeros(throws, dtype=bool)
        self.landing_bound = np.full(throws, law.landing_bound)  # NaN once it is withdrawn
        self.support_violated = np.zeros(throws, dtype=bool)
        self.late = np.zeros(throws)  # this throw's dead time, less the fitted one
        self._filter = BallFilter(law, throws)
        # At each tick, as the commands imply: the joints' angles, speeds, set-points and ramps.
        self._arm = np.zeros((throws, self.ticks + 1, 4, joints))
        self._arm[:, 0, :3] = law.reference[0]
        self._slip = np.zeros((throws, joints))  # the joints' angles, less those
        self._timing, self._next = np.zeros((2, throws)), 0
        self._ramp = np.zeros((throws, joints))  # of the last command
        self._latest = np.zeros((throws, joints, len(law.shaper)))  # commands, before their shaping

    def step(self, observation: ArmObservation) -> Floats:
        """The joints' velocity command in rad/s, shape (throws, joints)."""
        k = round((observation.time - self.start_time) / self.law.period)
        self._latest[..., 1:] = self._latest[..., :-1]
        self._latest[..., 0] = self._command(k, observation)
        self.finished = np.asarray((k >= self.ticks) & ~self._latest.any(axis=(1, 2)))
        return (self._latest * self.law.shaper).sum(axis=-1)

    def _command(self, k: int, observation: ArmObservation) -> Floats:
        law = self.law
        for missed in range(self._next, min(k, self.ticks)):  # the arm kept its last command
            self._arm[:, missed + 1, :3] = law.drive @ self._arm[:, missed]
            self._filter.anchors[:, missed] = self._filter.anchors[:, missed - 1]
            self._ramp = 0 * self._ramp
        self._next = k + 1
        if k >= self.ticks:
            command = self._limited(self._arm[:, -1], np.zeros_like(self._ramp))
            self._arm[:, -1, 2] = command
            return command
        self._read_joints(k, observation.joints)
        arm = self._arm[:, k]
        departure = arm[:, :3] - law.reference[k]
        departure[:, 0] += self._slip
        ball = np.zeros((len(arm), len(law.prior)))
        if k <= law.contact:
            ball = self._follow_ball(k, observation.frames)
        self.state = np.hstack([departure.reshape(len(arm), -1), ball])
        ramp = law.feedforward[k] + apply(law.gains[k], self.state)
        command = self._limited(arm, arm[:, 2] + law.period * ramp)
        arm[:, 3] = (command - arm[:, 2]) / law.period
        self._arm[:, k + 1, :3] = law.drive @ arm
        return command

    def _read_joints(self, k: int, joints: Floats) -> None:
        """Split the joints' lead over the model into a shift in time, and what then remains."""
        law = self.law
        angles, speeds = law.reference[0, :2]
        if k >= law.behind:
            angles, speeds, _ = np.moveaxis(law.reading @ self._arm[:, k - law.behind], 1, 0)
        lead = joints - angles
        self._timing[0] += (lead * speeds).sum(axis=-1)
        self._timing[1] += (speeds * speeds).sum(axis=-1)
        self.late = -self._timing[0] / (self._timing[1] + law.timing_prior)
        self._slip = lead + self.late[:, None] * speeds

    def _follow_ball(self, k: int, frames: tuple[Frame, ...]) -> Floats:
        law, unseen = self.law, slice(max(k - self.law.behind, 0), k + 1)
        angles = self._arm[:, unseen, 0] + self._slip[:, None] - law.reference[unseen, 0]
        self._filter.anchors[:, unseen] = apply(law.anchor[unseen], angles)
        for frame in frames:
            exposed = frame.stamp - law.stamp_delay - law.delay - self.start_time
            self._filter.observe(frame.ball, min(exposed, k * law.period), self.late)
        self.support_violated = self._filter.contradicted
        if law.rests_on_support:
            self.landing_bound = np.where(self.support_violated, np.nan, self.landing_bound)
        ball = self._filter.predict(k)
        return ball - law.aim if k >= law.release else ball

    def _limited(self, arm: Floats, wanted: Floats) -> Floats:
        """The command nearest the wanted one that keeps the limits on speed and its changes."""
        law, setpoints = self.law, arm[:, 2]
        low = np.maximum(self._ramp - law.max_change, -law.max_acceleration)
        high = np.minimum(self._ramp + law.max_change, law.max_acceleration)
        aim = setpoints + law.look_ahead * np.clip((wanted - setpoints) / law.period, low, high)
        self._ramp = np.clip((self._slowed(arm, aim) - setpoints) / law.look_ahead, low, high)
        command = setpoints + law.period * self._ramp
        return np.where(np.abs(command - wanted) < 1e-12, wanted, command)  # a stop is exact

    def _slowed(self, arm: Floats, command: Floats) -> Floats:
        law = self.law
        poses = self._chain.poses(arm[:, 0] + (law.period + law.lag) * arm[:, 2])
        watched = np.linalg.norm(self._chain.watched_velocities(law.cup, poses, command), axis=-1)
        turning = np.abs(command / law.max_joint_speeds).max(axis=1)
        share = np.maximum(watched.max(axis=0) / law.max_speed, turning)
        return np.asarray(command / np.maximum(share, 1.0)[:, None])

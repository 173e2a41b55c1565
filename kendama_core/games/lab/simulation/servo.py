"""The arm between a velocity command and its joints: a dead time, a ramp, a lag and a flex."""

import math

import numpy as np

from kendama_core.arm.drive import PERIOD, drive_step
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.fits import RigValues
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.simulation.scene import SUBSTEPS, TIMESTEP


class JointServo:
    """Turns one tick's commands into each physics step's mean joint speeds, for a batch."""

    def __init__(self, setup: Setup, lag: float, dead_times: Floats) -> None:
        self._speed, self._change = setup.max_joint_speeds, setup.max_joint_acceleration * PERIOD
        self._drive = np.column_stack(drive_step(lag))
        self._rows = np.arange(len(dead_times))
        self._behind = (dead_times // PERIOD).astype(int) + 1
        # Newest first, as if there were no dead time: angles, speeds, set-points and ramps.
        self._past = np.zeros((len(dead_times), self._behind.max() + 1, 4, len(self._speed)))

        def angle(time: float) -> Floats:
            """From two ticks' entries, the older first, to the angle this long into the older."""
            older = time < PERIOD
            row = np.column_stack(drive_step(lag, time if older else time - PERIOD))[0]
            return np.concatenate([row * older, row * (not older)])

        starts = self._behind * PERIOD - dead_times
        angles = [[angle(start + TIMESTEP * i) for i in range(SUBSTEPS + 1)] for start in starts]
        self._weights = np.diff(angles, axis=1) / TIMESTEP

    def controls(self, command: Floats) -> Floats:
        """Shape (throws, SUBSTEPS, joints)."""
        past = self._past
        past[:, 1:] = past[:, :-1]
        past[:, 0, :3] = self._drive @ past[:, 1]
        wanted = np.clip(command, -self._speed, self._speed) - past[:, 0, 2]
        past[:, 0, 3] = np.clip(wanted, -self._change, self._change) / PERIOD
        acting = [past[self._rows, self._behind], past[self._rows, self._behind - 1]]
        return np.asarray(self._weights @ np.concatenate(acting, axis=1))


class JitteryServo:
    """As `JointServo`, where each command has a delay of its own: `delays` is (throws, ticks)."""

    def __init__(self, setup: Setup, lag: float, delays: Floats) -> None:
        self._speed, self._change = setup.max_joint_speeds, setup.max_joint_acceleration * TIMESTEP
        self._followed = -math.expm1(-TIMESTEP / lag) if lag else 1.0
        throws, ticks = delays.shape
        self._due = np.round(delays / TIMESTEP) + SUBSTEPS * np.arange(ticks)
        self._rows, self._next, self._tick = np.arange(throws), np.zeros(throws, dtype=int), 0
        self._commands = np.zeros((throws, ticks, n := setup.chain.joints))
        self._target, self._pace, self._setpoint, self._speeds = np.zeros((4, throws, n))

    def controls(self, command: Floats) -> Floats:
        self._commands[:, self._tick] = np.clip(command, -self._speed, self._speed)
        means = np.empty((len(self._rows), SUBSTEPS, len(self._speed)))
        for step in range(SUBSTEPS):
            if (new := self._due[self._rows, self._next] <= self._tick * SUBSTEPS + step).any():
                self._target[new] = self._commands[new, self._next[new]]
                way = np.abs(self._target[new] - self._setpoint[new])
                self._pace[new] = np.minimum(way / SUBSTEPS, self._change)
                self._next += new
            change = np.minimum(np.maximum(self._target - self._setpoint, -self._pace), self._pace)
            gained = self._followed * (self._setpoint + change / 2 - self._speeds)
            means[:, step] = self._speeds + gained / 2
            self._setpoint += change
            self._speeds += gained
        self._tick += 1
        return means


class Flex:
    """A damped spring between each motor and its link, of which the encoders show a share."""

    def __init__(self, truth: RigValues, throws: int, joints: int) -> None:
        # From the motor's speed to that of the deflection, by the bilinear transform.
        w, zeta = math.pi * truth.flex_frequency * TIMESTEP, truth.flex_damping
        self._poles = [1 + 2 * zeta * w + w * w, 2 * (w * w - 1), 1 - 2 * zeta * w + w * w]
        self._state, self._hidden = np.zeros((throws, 2, joints)), 1 - truth.flex_share
        self._stiff = not truth.flex_frequency
        self.unseen = np.zeros((2, throws, joints))  # links' angles and speeds, less the encoders'

    def links(self, motors: Floats) -> Floats:
        """From mean speeds (throws, steps, joints) to the same."""
        from scipy.signal import lfilter

        if self._stiff:
            return motors
        bending, self._state = lfilter([-1, 2, -1], self._poles, motors, axis=1, zi=self._state)
        angles = self.unseen[0] + self._hidden * TIMESTEP * bending.sum(axis=1)
        self.unseen = np.stack([angles, self._hidden * bending[:, -1]])
        return np.asarray(motors + bending)

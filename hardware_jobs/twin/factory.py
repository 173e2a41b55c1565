"""An arm whose links are not quite a nominal one's, as every real one's factory calibration says.

The worlds simulate a nominal arm. This converts between its joints and those of the odd arm that
holds its flange in the same place.
"""

import numpy as np

from hardware_jobs.robot.calibration import calibrated_flange, model_named, nominal_joints, table_of
from hardware_jobs.robot.protocol import (
    CARTESIAN,
    CARTESIAN_INFO,
    CODE,
    KINEMATICS,
    KINEMATICS_INFO,
    PRIMARY_HEADER,
    ROBOT_MESSAGE,
    ROBOT_STATE,
    SAFETY_MODE,
)
from hardware_jobs.settings import HardwareSettings
from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Floats

_NUDGE = 0.01  # s, over which a command's effect on the offsets is measured


class Factory:
    def __init__(self, settings: HardwareSettings) -> None:
        twin, self._tcp = settings.twin, settings.robot.cup_offset
        home = np.radians(settings.robot.home_joints_degrees)
        self.model = twin.arm or model_named(settings.robot.model)
        self._chain, nominal = settings.robot.arm.chain, table_of(self.model)
        errors = 1e-3 * np.random.default_rng(int(twin.robot_serial)).standard_normal(nominal.shape)
        odd, even = (
            locate(calibrated_flange(nominal + share * errors, home), self._tcp) for share in (1, 0)
        )
        self.table = nominal + errors * twin.factory_error / np.linalg.norm(odd - even)
        self._odd, self._joints = bool(twin.factory_error), home
        self.offsets = 0 * home  # the nominal arm's angles, less this one's

    def follow(self, nominal: Floats) -> None:
        for _ in range(20 * self._odd):
            self._joints, before = nominal - self.offsets, self.offsets
            self.offsets = self._nominal(self._joints, nominal) - self._joints
            if np.abs(self.offsets - before).max() < 1e-5:
                break

    def _nominal(self, joints: Floats, guess: Floats) -> Floats:
        return nominal_joints(self._chain, self.table, joints, guess)

    def nominal_speeds(self, speeds: Floats) -> Floats:
        if not self._odd:
            return speeds
        ends = [self._joints, self._joints + _NUDGE * speeds]
        here, there = (self._nominal(q, q + self.offsets) for q in ends)
        return (there - here) / _NUDGE

    def own_speeds(self, nominal: Floats) -> Floats:
        """The inverse of `nominal_speeds`, to the first order."""
        return 2 * nominal - self.nominal_speeds(nominal)

    def state_message(self) -> bytes:
        """What the primary interface sends to a new connection."""
        tool = _framed(CARTESIAN_INFO, CARTESIAN.pack(*self._tcp, 0, 0, 0))
        table = _framed(KINEMATICS_INFO, KINEMATICS.pack(*self.table.ravel()))
        return _framed(ROBOT_STATE, tool + table)


def stop_message(code: int) -> bytes:
    return _framed(ROBOT_MESSAGE, CODE.pack(SAFETY_MODE, code, 0) + bytes(9))


def _framed(kind: int, body: bytes) -> bytes:
    return PRIMARY_HEADER.pack(PRIMARY_HEADER.size + len(body), kind) + body

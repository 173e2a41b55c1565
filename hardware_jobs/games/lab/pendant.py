"""The least that the pendant's safety limits must allow, or the robot slows the arm in a throw.

The robot works out power, momentum and its stopping by models that it does not publish, so those
four are our estimates, on the high side.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hardware_jobs.games.lab.envelope import Peaks
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.setup import Setup

_REACTION = 0.05  # s until the robot's own stop takes hold
_STOPPING = 10.0  # rad/s², well within what the throw itself asks of the joints
_DEFAULTS = {"power": 300.0, "momentum": 25.0}  # on a new robot


@dataclass(frozen=True)
class PendantLimits:
    """Each has the tolerance added that the robot takes off its limit."""

    tool_speed: float
    elbow_speed: float
    joint_speed_degrees: float
    power: float  # W
    momentum: float  # kg m/s
    stopping_time: float
    stopping_distance: float
    longest_stop: float  # s: the most that the limit on stopping time may be

    @classmethod
    def of(cls, setup: Setup, peaks: Peaks, joints: Floats, speeds: Floats, ramps: Floats) -> Self:
        poses = setup.chain.poses(joints)
        braking = np.radians(peaks.joint_speed_degrees) / _STOPPING
        power = np.abs(setup.body.torques(poses, speeds, ramps) * speeds).sum(axis=-1)
        return cls(
            tool_speed=peaks.speed + 0.05,
            elbow_speed=peaks.elbow_speed + 0.05,
            joint_speed_degrees=peaks.joint_speed_degrees + 1.15,
            power=float(power.max()) + 10,
            momentum=float(setup.body.momentum(poses, speeds).max()) + 3,
            stopping_time=float(_REACTION + braking) + 0.05,
            stopping_distance=float(peaks.speed * (_REACTION + braking / 2)) + 0.04,
            longest_stop=setup.cell.stopping_time,
        )

    def lines(self) -> list[str]:
        above = [name for name, usual in _DEFAULTS.items() if getattr(self, name) > usual]
        return [
            f"The pendant's limits must allow at least: tool {self.tool_speed:.2f} m/s, elbow "
            f"{self.elbow_speed:.2f} m/s, joints {self.joint_speed_degrees:.0f}°/s; and by our "
            f"estimate, power {self.power:.0f} W, momentum {self.momentum:.0f} kg m/s, stopping "
            f"time {1000 * self.stopping_time:.0f} ms and stopping distance "
            f"{1000 * self.stopping_distance:.0f} mm.",
            f"Its limit on stopping time must be at most {1000 * self.longest_stop:.0f} ms, as the "
            "guard leaves no more room (hardware.safety.stopping_time).",
            *(f"A new robot's limit on {name}, {_DEFAULTS[name]:g}, is too low." for name in above),
        ]

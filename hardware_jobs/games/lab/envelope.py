"""What a motion of the joints asks of the arm and of the room, and whether that is allowed.

The preflight puts whole games through this, and the guard the arm's state as it moves.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kendama_core.arm.cell import DELAY_MARGIN
from kendama_core.arm.drive import LOOK_AHEAD
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.setup import Setup

OVERSPEED = 1.035  # of a limit on speed: a joint that flexes runs a little faster than it is told
_SLACK = 1.002  # a motion may ride exactly on a limit


@dataclass(frozen=True)
class Peaks:
    """The most that a motion asks. Rates are per second, and per second squared."""

    travel: float  # m of the cup from home, on any axis
    tilt_degrees: float
    speed: float  # m/s of the cup
    elbow_speed: float
    joint_speed_degrees: float
    joint_speed_share: float  # of its limit, at the joint that comes nearest
    joint_acceleration_degrees: float
    torque_share: float  # likewise

    @classmethod
    def of(cls, setup: Setup, joints: Floats, speeds: Floats, accelerations: Floats) -> Self:
        poses = setup.chain.poses(joints)
        needed = setup.body.torques(poses, speeds, accelerations)
        speed, elbow_speed = setup.body.watched_speeds(poses, speeds)
        return cls(
            **_reach(setup, poses),
            speed=float(speed.max()),
            elbow_speed=float(elbow_speed.max()),
            joint_speed_degrees=float(np.degrees(np.abs(speeds).max())),
            joint_speed_share=float(np.abs(speeds / setup.max_joint_speeds).max()),
            joint_acceleration_degrees=float(np.degrees(np.abs(accelerations).max())),
            torque_share=float(np.abs(needed / setup.max_torques).max()),
        )

    def problems(self, setup: Setup, overspeed: float = _SLACK) -> list[str]:
        return _passed(vars(self), setup, "reaches", overspeed)


def _reach(setup: Setup, poses: Floats) -> dict[str, float]:
    shift, tilt = setup.reach(poses)
    return {"travel": float(np.abs(shift).max()), "tilt_degrees": float(np.degrees(tilt.max()))}


def _passed(values: dict[str, float], setup: Setup, verb: str, overspeed: float = 1) -> list[str]:
    cell = setup.cell
    limits = {  # each with its setting, and the factor by which it may be passed
        "travel": (cell.max_travel, "hardware.robot.max_travel", 1),
        "tilt_degrees": (cell.max_tilt_degrees, "hardware.robot.max_tilt_degrees", 1),
        "speed": (setup.max_speed, "rig.max_speed", overspeed),
        "elbow_speed": (setup.max_speed, "rig.max_speed", overspeed),
        "joint_speed_share": (1.0, "the whole of lab.max_joint_speed_degrees", overspeed),
        "joint_acceleration_degrees": (
            setup.max_joint_acceleration_degrees,
            "rig.max_joint_acceleration_degrees",
            _SLACK,
        ),
        "torque_share": (1.0, "the whole of lab.max_torques", _SLACK),
    }
    return [
        f"its {name.replace('_', ' ')} {verb} {values[name]:.4g}; {setting} is {limit:g}"
        for name, (limit, setting, slack) in limits.items()
        if name in values and not values[name] <= slack * limit
    ]


def out_of_bounds(setup: Setup, places: Floats) -> list[str]:
    """Every limit on where the arm may be that it would pass at any of these joint angles."""
    poses, found = setup.chain.poses(places), []
    if not setup.in_range(places):
        found.append("a joint would pass the end of its range")
    if not setup.body.self_clearance(poses).min() >= 0:
        found.append("the arm would hit itself, its pedestal or the floor")
    found += _passed(_reach(setup, poses), setup, "with the way to stop would reach")
    return found + setup.cell.boxes_hit(setup.body, poses)


def stopping_problems(setup: Setup, joints: Floats, speeds: Floats, ramps: Floats) -> list[str]:
    """What the guard would find along a motion: where the arm is, and where it could stop."""
    held = np.stack([speeds, speeds + LOOK_AHEAD * ramps])
    beyond = held * (setup.cell.run_on(held, setup.max_joint_acceleration) + DELAY_MARGIN)
    return out_of_bounds(setup, np.stack([joints, *(joints + beyond)]))


def motion_problems(setup: Setup, joints: Floats, period: float) -> list[str]:
    """For the angles (..., ticks, joints) of whole motions."""
    speeds = np.gradient(joints, period, axis=-2)
    motion = joints, speeds, np.gradient(speeds, period, axis=-2)
    return Peaks.of(setup, *motion).problems(setup) or stopping_problems(setup, *motion)

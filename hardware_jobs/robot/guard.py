"""The last check between a controller and the arm."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.robot.envelope import Peaks, collisions, tool_speeds
from hardware_jobs.robot.link import ArmState
from hardware_jobs.robot.plane import Plane
from hardware_jobs.settings import RobotSettings
from kendama_core.arrays import Floats
from kendama_core.rig import kinematics
from kendama_core.rig.setup import Setup

MAX_OFF_PLANE = 0.1  # m
MAX_TURN_RATE = 0.3  # rad/s; the cup only turns while homing
_LEAST_RAMP = 1.0  # rad/s², so that a ramp that a late command cut short is made up
_OVERSHOOT = 0.02  # m past a wall at which the arm is taken to be out of control
_REACTION_TIME = 0.08  # s allowed before braking takes hold; four servo lags avoid an overshoot


def validated(command: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """The command as an array. ur-rtde would pass on NaN or a short vector and report success."""
    try:
        values = np.asarray(command, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.shape != shape or not np.isfinite(values).all():
        raise HardwareError(
            Cause.BAD_COMMAND,
            f"the command {values.tolist()} is not an array of finite numbers of shape {shape}; "
            "it was not sent",
        )
    return values


class Guard:
    """Clamps the twists of one motion of the planar game, which starts at rest."""

    in_joints = False

    def __init__(self, robot: RobotSettings, period: float) -> None:
        self._robot, self._period, self._plane = robot, period, Plane.of(robot)
        self._last = np.zeros(3)
        self.acceleration = self.braking = robot.max_acceleration

    def clamp(self, twist: ArrayLike, state: ArmState) -> Floats:
        """The twist, cut to the limits on speed, acceleration, travel and joint speed."""
        robot, plane = self._robot, self._plane
        linear, angular = validated(twist, (6,)).reshape(2, 3)
        place = plane.to_game(state.position)
        _, jacobian = kinematics.forward(state.joints, robot.cup_offset)
        self._check(state, place, jacobian)

        change = _shorten(linear, robot.max_speed) - self._last
        linear = self._last + _shorten(change, robot.max_acceleration * self._period)

        in_plane = plane.axes @ linear
        slowest, fastest = -self._stoppable(-place), self._stoppable(place)
        linear = linear + (np.clip(in_plane, slowest, fastest) - in_plane) @ plane.axes

        safe = np.concatenate([linear, _shorten(angular, MAX_TURN_RATE)])
        fastest_joint = np.degrees(np.abs(np.linalg.solve(jacobian, safe)).max())
        safe /= max(1.0, fastest_joint / robot.max_joint_speed_degrees)
        self._last = safe[:3]
        return safe

    def _stoppable(self, place: Floats) -> Floats:
        """The greatest speed towards each upper wall from which the cup can stop before it."""
        room = np.maximum(self._robot.max_travel - place, 0)
        braking = self._robot.max_acceleration / np.sqrt(2)  # both axes may need to at once
        coast = braking * _REACTION_TIME
        return np.asarray(np.sqrt(coast**2 + 2 * braking * room) - coast)

    def _check(self, state: ArmState, place: Floats, jacobian: Floats) -> None:
        off_plane = abs((state.position - self._plane.origin) @ self._plane.normal)
        if not (
            np.abs(place).max() <= self._robot.max_travel + _OVERSHOOT
            and off_plane <= MAX_OFF_PLANE
        ):
            raise HardwareError(
                Cause.LEFT_LIMITS,
                f"the cup is outside its workspace: at ({place[0]:.2f}, {place[1]:.2f}) m from "
                f"home and {off_plane:.2f} m off the plane of the game",
            )
        if np.linalg.svd(jacobian, compute_uv=False)[-1] < self._robot.min_singular_value:
            raise HardwareError(Cause.LEFT_LIMITS, "the arm came too near a singularity")


class JointGuard:
    """The same for the lab game's commands, which are speeds of the joints."""

    in_joints = True

    def __init__(self, setup: Setup, robot: RobotSettings, period: float) -> None:
        self._setup, self._robot, self._period = setup, robot, period
        self._last, self._ticks = np.zeros(6), 0
        self.acceleration = self.braking = math.radians(robot.max_joint_acceleration_degrees)

    def clamp(self, speeds: ArrayLike, state: ArmState) -> Floats:
        """The speeds, cut to the limits. `acceleration` then takes the arm there in one period."""
        robot, wanted = self._robot, validated(speeds, (6,))
        fastest = max(tool_speeds(self._setup.toy, kinematics.link_poses(state.joints), wanted))
        joint = math.degrees(np.abs(wanted).max())
        wanted = wanted / max(1.0, fastest / robot.max_speed, joint / robot.max_joint_speed_degrees)
        ramps = np.clip((wanted - self._last) / self._period, -self.braking, self.braking)
        self._check(state, ramps)
        self._last = self._last + ramps * self._period
        self.acceleration = max(float(np.abs(ramps).max()), _LEAST_RAMP)
        return self._last

    def _check(self, state: ArmState, ramps: Floats) -> None:
        """The two tests take turns, since each costs about a tenth of a period."""
        setup, robot, self._ticks = self._setup, self._robot, self._ticks + 1
        if self._ticks % 2:
            problems = collisions(setup, robot, state.joints, state.joint_speeds)
        else:
            problems = Peaks.of(setup, state.joints, state.joint_speeds, ramps).problems(robot)
        if problems:
            raise HardwareError(Cause.LEFT_LIMITS, f"the arm was stopped: {'; '.join(problems)}")


def _shorten(vector: Floats, limit: float) -> Floats:
    return vector * (limit / max(float(np.hypot.reduce(vector)), limit))

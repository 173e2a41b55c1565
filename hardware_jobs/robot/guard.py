"""The last check between a controller and the arm."""

import numpy as np
from numpy.typing import ArrayLike

from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.robot.link import ArmState
from hardware_jobs.robot.plane import Plane
from hardware_jobs.settings import RobotSettings
from kendama_core.arrays import Floats
from kendama_core.rig import kinematics

MAX_OFF_PLANE = 0.1  # m
MAX_TURN_RATE = 0.3  # rad/s; the cup only turns while homing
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
    """Clamps the commands of one motion, which starts at rest."""

    def __init__(self, robot: RobotSettings, period: float) -> None:
        self._robot, self._period, self._plane = robot, period, Plane.of(robot)
        self._last = np.zeros(3)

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


def _shorten(vector: Floats, limit: float) -> Floats:
    return vector * (limit / max(float(np.hypot.reduce(vector)), limit))

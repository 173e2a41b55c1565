"""The planar game's guard, which clamps the twists of the tool."""

import numpy as np
from numpy.typing import ArrayLike

from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.games.planar.path import Handle
from hardware_jobs.games.planar.plane import Plane
from hardware_jobs.robot.guard import ALONG_THE_WAY, Underway, stop_for, validated
from hardware_jobs.robot.link import ArmState
from hardware_jobs.settings import HardwareSettings
from kendama_core.arm.body import Body
from kendama_core.arrays import Floats

MAX_OFF_PLANE = 0.1  # m
MAX_TURN_RATE = 0.3  # rad/s; the cup only turns while homing
_OVERSHOOT = 0.02  # m past a wall at which the arm is taken to be out of control
_PLANAR_DELAY = 0.06  # s of dead time and lag; the planar game fits none, so it takes the worst


class TwistGuard:
    """Clamps the twists of one motion of the planar game, which starts at rest."""

    in_joints = False

    def __init__(self, settings: HardwareSettings, period: float) -> None:
        self._robot = robot = settings.robot
        self._period = period
        self._plane = Plane.of(robot)
        self._body = Body(robot.arm, Handle(robot.cup_offset[2]))
        self._cell = settings.cell
        self._underway = Underway(_PLANAR_DELAY + period / 2)  # a command is ramped to in a period
        self._way, self._time = np.zeros(3), 0.0
        self.order = np.zeros(6), robot.max_acceleration

    def clamp(self, twist: ArrayLike, state: ArmState) -> Floats:
        """The twist, cut to the limits on speed, acceleration, travel and joint speed."""
        robot, plane = self._robot, self._plane
        linear, angular = validated(twist, (6,)).reshape(2, 3)
        place = plane.to_game(state.position)
        _, jacobian = robot.arm.chain.forward(state.joints, robot.cup_offset)
        self._check(state, place, jacobian)

        last = self.order[0][:3]
        self._way, self._time = self._way + last * (state.time - self._time), state.time
        change = _shorten(linear, robot.max_speed) - last
        linear = last + _shorten(change, robot.max_acceleration * self._period)
        underway, in_plane = self._underway.of(state.time, self._way), plane.axes @ linear
        ends = np.array([place, place + plane.axes @ underway])
        slowest, fastest = -self._stoppable(-ends.min(axis=0)), self._stoppable(ends.max(axis=0))
        linear = linear + (np.clip(in_plane, slowest, fastest) - in_plane) @ plane.axes

        safe = np.concatenate([linear, _shorten(angular, MAX_TURN_RATE)])
        fastest_joint = np.degrees(np.abs(np.linalg.solve(jacobian, safe)).max())
        safe /= max(1.0, fastest_joint / robot.max_joint_speed_degrees)
        if robot.boxes:
            run_on = self._cell.run_on(safe[:3], robot.max_acceleration, norm=2)
            way = np.pad(underway + run_on * safe[:3], (0, 3))
            places = state.joints + ALONG_THE_WAY * np.linalg.solve(jacobian, way)
            stop_for(self._cell.boxes_hit(self._body, robot.arm.chain.poses(places)))
        self.order = safe, robot.max_acceleration
        return safe

    def brake(self, state: ArmState) -> None:
        self.order = np.zeros(6), self._robot.max_acceleration

    def left_late(self, lateness: float) -> None:
        """Each ramp ends on its target, so the next makes up for it."""

    def _stoppable(self, place: Floats) -> Floats:
        """The greatest speed towards each upper wall from which the cup can stop before it."""
        room = np.maximum(self._robot.max_travel - place, 0)
        braking = self._robot.max_acceleration / np.sqrt(2)  # both axes may need to at once
        coast, by_robot = braking * self._cell.hold, self._cell.hold + self._cell.stopping_time / 2
        return np.minimum(np.sqrt(coast**2 + 2 * braking * room) - coast, room / by_robot)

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

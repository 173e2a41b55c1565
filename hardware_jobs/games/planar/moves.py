"""Slow motions: homing, the calibration's poses, and a rehearsal of a planned path."""

import numpy as np

from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.games.planar.guard import MAX_OFF_PLANE, MAX_TURN_RATE
from hardware_jobs.games.planar.path import check_path
from hardware_jobs.games.planar.plane import Plane
from hardware_jobs.robot.link import AT_REST, ArmState
from hardware_jobs.robot.loop import Loop
from hardware_jobs.robot.readiness import require_ready
from hardware_jobs.settings import RobotSettings
from kendama_core.arm.kinematics import pose_error
from kendama_core.arrays import Floats

_ACCELERATION = 0.8  # m/s²; the ball stays in its shallow cup
_APPROACH_RATE = 8.0  # 1/s, over the last millimetres; well below 1 / the arm's delay
_ARRIVED = np.repeat([0.0005, 0.002], 3)  # m and rad
_MAX_TILT = np.radians(30)
_SAME_POSTURE = 0.05  # rad
_SPARE_TIME = 10.0  # s, beyond twice what a move should take


def near_home(state: ArmState, robot: RobotSettings) -> bool:
    plane, home = Plane.of(robot), np.radians(robot.home_joints_degrees)
    pose, _ = robot.arm.chain.forward(state.joints, robot.cup_offset)
    joints, reached = robot.arm.chain.inverse(pose, home, robot.cup_offset)
    return bool(
        reached
        and np.abs(joints - state.joints).max() < _SAME_POSTURE
        and np.abs(plane.to_game(state.position)).max() <= robot.max_travel
        and abs((state.position - plane.origin) @ plane.normal) <= MAX_OFF_PLANE
        and np.trace(pose[:3, :3].T @ plane.home[:3, :3]) >= 1 + 2 * np.cos(_MAX_TILT)
    )


def go_to(loop: Loop, place: Floats) -> None:
    """Move in a straight line to an (x, z) of the game, and level the cup."""
    require_ready(loop)
    robot, plane = loop.settings.robot, Plane.of(loop.settings.robot)
    target, start = plane.poses(place), plane.to_game(loop.state.position)
    problems = check_path(np.linspace(start, place, 20), np.zeros((20, 2)), loop.settings).problems
    if problems:
        raise HardwareError(Cause.REFUSED, f"the arm cannot make this move: {'; '.join(problems)}")
    if _has_arrived(loop, _error(loop, target)):
        return
    with loop.driving():
        began = loop.state.time
        allowed = 2 * np.linalg.norm(place - start) / robot.positioning_speed + _SPARE_TIME
        while True:
            loop.wait()
            error, elapsed = _error(loop, target), loop.state.time - began
            if _has_arrived(loop, error):
                return
            if elapsed > allowed:
                raise HardwareError(Cause.LEFT_LIMITS, f"the arm did not arrive in {allowed:.0f} s")
            distance = max(float(np.linalg.norm(error[:3])), 1e-9)
            speed = min(
                robot.positioning_speed,
                _ACCELERATION * elapsed,
                np.sqrt(_ACCELERATION * distance),
                _APPROACH_RATE * distance,
            )
            turn = np.clip(_APPROACH_RATE * error[3:], -MAX_TURN_RATE, MAX_TURN_RATE)
            loop.command(np.concatenate([speed / distance * error[:3], turn * min(elapsed, 1.0)]))


def trace(loop: Loop, velocities: Floats, share: float) -> None:
    """Trace the path of these (ticks, 2) velocities from home, at a share of their speed."""
    go_to(loop, np.zeros(2))
    plane = Plane.of(loop.settings.robot)
    with loop.driving():
        began = loop.state.time
        while (tick := int(share * (loop.state.time - began) / loop.period)) < len(velocities):
            loop.wait()
            loop.command(np.pad(share * velocities[tick] @ plane.axes, (0, 3)))


def _error(loop: Loop, target: Floats) -> Floats:
    pose, _ = loop.settings.robot.arm.chain.forward(
        loop.state.joints, loop.settings.robot.cup_offset
    )
    pose[:3, 3] = loop.state.position  # the robot's own kinematics are calibrated
    return pose_error(pose, target)


def _has_arrived(loop: Loop, error: Floats) -> bool:
    return bool((np.abs(error) < _ARRIVED).all() and np.linalg.norm(loop.state.velocity) < AT_REST)

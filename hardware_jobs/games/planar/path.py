"""Whether the UR5e can follow a path, decided before anything moves."""

from dataclasses import dataclass

import numpy as np

from hardware_jobs.games.planar.plane import Plane
from hardware_jobs.settings import HardwareSettings
from kendama_core.arm.body import Body
from kendama_core.arrays import Floats, length

_SLACK = 1 + 1e-6  # a plan may ride exactly on a limit


@dataclass(frozen=True)
class PathCheck:
    """The worst of each quantity along a path, and what is wrong with it."""

    travel: float  # m from home, on either axis
    speed: float  # m/s
    joint_speed_degrees: float  # per second
    singular_value: float
    problems: tuple[str, ...]


@dataclass(frozen=True)
class Handle:
    """The tool's shape, as far as the boxes are concerned."""

    handle_length: float
    tool_mass, ring_radius, rim_radius = 0.3, 0.021, 0.002

    @property
    def foot(self) -> Floats:
        return np.array([0.0, 0.0, self.handle_length])

    @property
    def anchor(self) -> Floats:
        return self.foot

    def on_axis(self, height: float = 0.0) -> Floats:
        return np.array([0.0, 0.02 + height, self.handle_length])


def check_path(positions: Floats, velocities: Floats, settings: HardwareSettings) -> PathCheck:
    """Check samples, each (points, 2), of the cup's motion in the plane of the game."""
    if not (np.isfinite(positions).all() and np.isfinite(velocities).all()):
        return PathCheck(np.nan, np.nan, np.nan, np.nan, ("the path is not finite",))
    robot, plane, problems = settings.robot, Plane.of(settings.robot), []
    travel, speed = float(np.abs(positions).max()), float(length(velocities).max())
    if travel > robot.max_travel * _SLACK:
        problems.append(f"it goes {travel:.2f} m from home; max_travel is {robot.max_travel:g}")
    if speed > robot.max_speed * _SLACK:
        problems.append(f"it reaches {speed:.2f} m/s; max_speed is {robot.max_speed:g}")

    home = np.radians(robot.home_joints_degrees)
    joints, reached = robot.arm.chain.inverse(plane.poses(positions), home, robot.cup_offset)
    if not reached.all():
        x, z = positions[~reached][0]
        problems.append(f"the point ({x:.2f}, {z:.2f}) m from home is out of reach")
        return PathCheck(travel, speed, np.nan, np.nan, tuple(problems))
    if (np.abs(joints) > [joint.range[1] for joint in robot.arm.joints]).any():
        problems.append("it takes a joint past the end of its range")

    stops = positions + velocities * settings.cell.run_on(velocities, robot.max_acceleration, 2)
    at_rest = robot.arm.chain.inverse(plane.poses(stops), joints, robot.cup_offset)[0]
    problems += settings.cell.boxes_hit(
        Body(robot.arm, Handle(robot.cup_offset[2])), robot.arm.chain.poses([joints, at_rest])
    )

    _, jacobians = robot.arm.chain.forward(joints, robot.cup_offset)
    singular_value = float(np.linalg.svd(jacobians, compute_uv=False).min())
    if singular_value < robot.min_singular_value:
        problems.append(
            f"it nears a singularity (singular value {singular_value:.3f}; "
            f"min_singular_value is {robot.min_singular_value:g})"
        )
        return PathCheck(travel, speed, np.nan, singular_value, tuple(problems))

    twists = np.pad(velocities @ plane.axes, ((0, 0), (0, 3)))
    peaks = np.degrees(np.abs(np.linalg.solve(jacobians, twists[..., None])).max(axis=(0, 2)))
    if peaks.max() > robot.max_joint_speed_degrees * _SLACK:
        problems.append(
            f"joint {peaks.argmax() + 1} would turn at {peaks.max():.0f} deg/s; "
            f"max_joint_speed_degrees is {robot.max_joint_speed_degrees:g}"
        )
    return PathCheck(travel, speed, float(peaks.max()), singular_value, tuple(problems))

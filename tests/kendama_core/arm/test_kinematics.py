import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hardware_jobs.games.planar.path import check_path
from hardware_jobs.games.planar.plane import Plane
from hardware_jobs.robot import calibration
from hardware_jobs.settings import HardwareSettings, RobotSettings

ROBOT = RobotSettings()
CHAIN, HOME = ROBOT.arm.chain, np.radians(ROBOT.home_joints_degrees)


@pytest.mark.parametrize(
    ("degrees", "flange"),
    [
        ((0, 0, 0, 0, 0, 0), (-0.8172, -0.2329, 0.0628)),  # stretched out
        ((0, -90, 0, -90, 0, 0), (0, -0.2329, 1.0794)),  # upright
    ],
)
def test_the_flange_is_where_the_link_lengths_put_it(degrees, flange):
    pose, _ = CHAIN.forward(np.radians(degrees), (0, 0, 0))
    np.testing.assert_allclose(pose[:3, 3], flange, atol=1e-9)


def test_the_jacobian_matches_finite_differences():
    joints, tool, h = np.random.default_rng(0).uniform(-3, 3, 6), (0.02, -0.03, 0.15), 1e-7
    pose, jacobian = CHAIN.forward(joints, tool)
    moved, _ = CHAIN.forward(joints + h * np.eye(6), tool)
    turns = Rotation.from_matrix(moved[:, :3, :3] @ pose[:3, :3].T).as_rotvec()
    differences = np.hstack([moved[:, :3, 3] - pose[:3, 3], turns]).T / h
    np.testing.assert_allclose(jacobian, differences, atol=1e-5)


def test_the_inverse_recovers_the_joints_and_knows_when_it_cannot():
    joints = HOME + np.random.default_rng(0).uniform(-0.5, 0.5, (20, 6))
    targets, _ = CHAIN.forward(joints, ROBOT.cup_offset)
    targets[0, :3, 3] = 2.0
    found, reached = CHAIN.inverse(targets, HOME, ROBOT.cup_offset)
    assert reached.tolist() == [False] + 19 * [True]
    np.testing.assert_allclose(found[1:], joints[1:], atol=1e-4)


def test_the_default_home_holds_the_flange_level_and_square_to_the_plane():
    plane = Plane.of(ROBOT)
    np.testing.assert_allclose(plane.home[:3, 2], plane.normal, atol=1e-9)
    np.testing.assert_allclose(plane.home[:3, 1], [0, 0, 1], atol=1e-9)


def test_the_path_check_finds_the_joint_speeds_of_the_path():
    time = np.linspace(0, 1, 401)[:, None]
    positions = 0.2 * np.sin(5 * time + [0, 1])
    check = check_path(positions, np.cos(5 * time + [0, 1]), HardwareSettings())
    joints, _ = CHAIN.inverse(Plane.of(ROBOT).poses(positions), HOME, ROBOT.cup_offset)
    differenced = np.degrees(np.abs(np.diff(joints, axis=0)).max()) * 400
    assert check.joint_speed_degrees == pytest.approx(differenced, rel=0.01)
    assert check.problems == ()


@pytest.mark.parametrize(
    ("position", "velocity", "robot", "problem"),
    [
        ((0.5, 0.5), (0, 0), ROBOT, "out of reach"),
        ((0, -0.55), (0, 0), ROBOT, "max_travel"),
        ((0, 0), (0, 1.6), ROBOT, "max_speed"),
        ((0.4, 0), (1.5, 0), ROBOT, "joint 3 would turn"),
        ((0, 0), (0, 0), RobotSettings(home_joints_degrees=(76, -50, 98, -48, 1, 0)), "singular"),
        (
            (0.1, 0),
            (0, 0),
            RobotSettings(
                home_joints_degrees=(359, -50, 98, -48, 76, 0), plane_heading_degrees=283
            ),
            "range",
        ),
        ((np.nan, 0), (0, 0), ROBOT, "not finite"),
    ],
)
def test_the_path_check_names_the_problem(position, velocity, robot, problem):
    problems = check_path(
        np.array([position]), np.array([velocity]), HardwareSettings(robot=robot)
    ).problems
    assert problem in "; ".join(problems)


def test_an_arm_with_offset_joints_is_a_nominal_one_at_other_angles():
    joints, offsets = np.radians([80, -50, 95, -40, 70, 10]), np.linspace(-0.01, 0.01, 6)
    table = calibration.table_of("UR5e") + np.outer([1, 0, 0, 0], offsets)
    flange = CHAIN.flange(joints + offsets)
    np.testing.assert_allclose(calibration.calibrated_flange(table, joints), flange, atol=1e-12)
    found = calibration.nominal_joints(CHAIN, table, joints, joints)
    np.testing.assert_allclose(found, joints + offsets, atol=2e-4)

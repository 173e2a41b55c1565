"""The lab game's guard and the boxes, against geometry that is worked out another way."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hardware_jobs.errors import HardwareError
from hardware_jobs.robot.envelope import collisions
from hardware_jobs.robot.guard import JointGuard
from hardware_jobs.robot.joint_moves import require_clear
from hardware_jobs.settings import RobotSettings
from kendama_core.rig.body import LINKS
from kendama_core.rig.kinematics import forward, link_poses, locate
from kendama_core.rig.setup import PERIOD, UP, Setup
from kendama_core.rig.tour import tour

SETUP, STILL = Setup(), np.zeros(6)


def around(point, size=0.001):
    return RobotSettings(boxes=[{"lower": tuple(point - size), "upper": tuple(point + size)}])


def at(joints, speeds=STILL):
    return SimpleNamespace(joints=joints, joint_speeds=speeds)


@given(st.lists(st.lists(st.floats(-50, 50), min_size=6, max_size=6), min_size=1, max_size=12))
def test_no_command_passes_the_joints_acceleration_or_speed(commands):
    robot, last = (
        RobotSettings(max_joint_acceleration_degrees=600, max_joint_speed_degrees=30),
        STILL,
    )
    guard = JointGuard(SETUP, robot, PERIOD)
    for command in commands:
        sent = guard.clamp(command, at(SETUP.posture))
        assert np.degrees(np.abs(sent - last).max()) <= 600 * PERIOD + 1e-9
        assert np.degrees(np.abs(sent).max()) <= 30 + 1e-9
        last = sent


@pytest.mark.parametrize("link", LINKS)
def test_a_speck_at_a_links_centre_of_mass_is_hit(link):
    robot = around(locate(link_poses(SETUP.posture)[link.link], link.centre))
    assert collisions(SETUP, robot, SETUP.posture, STILL) == ["the arm would hit box 1"]


def test_a_box_counts_as_soon_as_the_arm_could_not_stop_short_of_it():
    speeds = np.array([1.5, 0, 0, 0, 0, 0])
    robot = around(forward(SETUP.posture + 0.1 * speeds, SETUP.toy.on_axis())[0][:3, 3], 0.02)
    assert collisions(SETUP, robot, SETUP.posture, -speeds) == []
    with pytest.raises(HardwareError, match="would hit box 1"):
        JointGuard(SETUP, robot, PERIOD).clamp(speeds, at(SETUP.posture, speeds))


def test_a_tilted_cup_stops_the_arm():
    guard, tilted = (
        JointGuard(SETUP, RobotSettings(), PERIOD),
        at(SETUP.posture + np.radians([0, 0, 0, 0, 0, 50])),
    )
    with pytest.raises(HardwareError, match="tilt degrees reaches 50"):
        [guard.clamp(STILL, tilted) for _ in range(2)]


def test_a_tour_through_a_box_is_refused():
    require_clear(SETUP, around(SETUP.home + 0.6 * UP), SETUP.posture, tour(SETUP))
    with pytest.raises(HardwareError, match="would hit box 1"):
        require_clear(SETUP, around(SETUP.home + 0.15 * UP, 0.05), SETUP.posture, tour(SETUP))

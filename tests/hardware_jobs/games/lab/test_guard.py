"""The lab game's guard and the boxes, against geometry that is worked out another way."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hardware_jobs.errors import HardwareError
from hardware_jobs.games.lab.envelope import out_of_bounds, stopping_problems
from hardware_jobs.games.lab.guard import JointGuard
from hardware_jobs.games.lab.moves import require_clear
from hardware_jobs.settings import HardwareSettings
from kendama_core.arm.body import LINKS
from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import forward, link_poses, locate
from kendama_core.games.lab.rig.setup import UP, Setup
from kendama_core.games.lab.rig.tour import tour
from tests.studies.runaways import runaway

SETUP, STILL = Setup(), np.zeros(6)


def around(point, size=0.001):
    box = {"lower": tuple(point - size), "upper": tuple(point + size)}
    return HardwareSettings(robot={"boxes": [box]})


def at(joints, speeds=STILL):
    return SimpleNamespace(time=0.0, joints=joints, joint_speeds=speeds)


@given(st.lists(st.lists(st.floats(-50, 50), min_size=6, max_size=6), min_size=1, max_size=12))
def test_no_command_passes_the_joints_acceleration_or_speed(commands):
    limits, last = {"max_joint_acceleration_degrees": 600, "max_joint_speed_degrees": 30}, STILL
    guard = JointGuard(SETUP, HardwareSettings(robot=limits), PERIOD)
    for command in commands:
        sent = guard.clamp(command, at(SETUP.posture))
        assert np.degrees(np.abs(sent - last).max()) <= 600 * PERIOD + 1e-9
        assert np.degrees(np.abs(sent).max()) <= 30 + 1e-9
        last = sent


@pytest.mark.parametrize("link", LINKS)
def test_a_speck_at_a_links_centre_of_mass_is_hit(link):
    robot = around(locate(link_poses(SETUP.posture)[link.link], link.centre))
    assert out_of_bounds(SETUP, robot.robot, SETUP.posture) == ["the arm would hit box 1"]


def test_a_box_counts_as_soon_as_the_arm_could_not_stop_short_of_it():
    speeds = np.array([1.5, 0, 0, 0, 0, 0])
    robot = around(forward(SETUP.posture + 0.1 * speeds, SETUP.toy.on_axis())[0][:3, 3], 0.02)
    assert stopping_problems(SETUP, robot, SETUP.posture, -speeds) == []
    assert stopping_problems(SETUP, robot, SETUP.posture, speeds) == ["the arm would hit box 1"]


def test_runaway_commands_come_to_rest_within_every_limit():
    found = [runaway(seed) for seed in range(9000, 9016)]
    assert not any(each.passed_a_limit for each in found)
    assert max(each.tilt_degrees for each in found) > -10  # so it does not stop needlessly early


def test_runaways_do_pass_the_limits_of_a_guard_that_ignores_the_way_to_stop(monkeypatch):
    monkeypatch.setattr("hardware_jobs.games.lab.guard.run_on", lambda speeds, *_: 0 * speeds)
    assert sum(runaway(seed).passed_a_limit for seed in range(9000, 9004)) >= 2


def test_a_ramp_that_a_stall_cut_short_is_made_up_at_once():
    guard, paces = JointGuard(SETUP, HardwareSettings(), PERIOD), []
    for step, time in enumerate([0.0, 0.01, 0.04, 0.05], start=1):
        state = SimpleNamespace(time=time, joints=SETUP.posture, joint_speeds=STILL)
        guard.clamp(np.full(6, 0.03 * step), state)
        paces.append(guard.acceleration)
    assert paces == pytest.approx([3, 3, 6, 3])


def test_a_tilted_cup_stops_the_arm():
    guard = JointGuard(SETUP, HardwareSettings(), PERIOD)
    tilted = at(SETUP.posture + np.radians([0, 0, 0, 0, 0, 50]))
    with pytest.raises(HardwareError, match="tilt degrees reaches 50"):
        guard.clamp(STILL, tilted)


def test_a_tour_through_a_box_is_refused():
    require_clear(SETUP, around(SETUP.home + 0.6 * UP), SETUP.posture, tour(SETUP))
    with pytest.raises(HardwareError, match="would hit box 1"):
        require_clear(SETUP, around(SETUP.home + 0.15 * UP, 0.05), SETUP.posture, tour(SETUP))

"""The lab game's guard and the boxes, against geometry that is worked out another way."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hardware_jobs.errors import HardwareError
from hardware_jobs.games.lab.envelope import out_of_bounds, stopping_problems
from hardware_jobs.games.lab.guard import JointGuard
from hardware_jobs.games.lab.moves import require_clear, tour_in_cell
from hardware_jobs.robot.link import ArmState
from kendama_core.arm.cell import Cell
from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import locate
from kendama_core.games.lab.rig.setup import UP, Lab, Setup
from kendama_core.games.lab.rig.stilling import tipping
from kendama_core.games.lab.rig.tour import sway, tour
from tests.studies.runaways import runaway

SETUP, STILL = Setup(), np.zeros(6)


def around(point, size=0.001):
    box = {"lower": tuple(point - size), "upper": tuple(point + size)}
    return Setup(cell=Cell(boxes=[box]))


def at(joints, time=0.0):
    return ArmState(time, joints, np.zeros(3), np.zeros(3))


@given(st.lists(st.lists(st.floats(-50, 50), min_size=6, max_size=6), min_size=1, max_size=12))
def test_no_command_passes_the_joints_jerk_acceleration_or_speed(commands):
    guard, sent = JointGuard(Setup(lab=Lab(max_joint_speed_degrees=30)), PERIOD), [STILL, STILL]
    for tick, command in enumerate(np.repeat(commands, 4, axis=0)):
        sent.append(guard.clamp(command, at(SETUP.posture, tick * PERIOD)))
        assert np.degrees(np.abs(guard.order[0]).max()) <= 30 * 1.01
        assert np.degrees(guard.order[1]) <= 600 + 1e-9
    assert np.degrees(np.abs(np.diff(sent, axis=0)).max()) <= 600 * PERIOD + 1e-9
    assert np.degrees(np.abs(np.diff(sent, 2, axis=0)).max()) <= 600 * PERIOD / 3 + 1e-9


@pytest.mark.parametrize("link", SETUP.lab.model.masses)
def test_a_speck_at_a_links_centre_of_mass_is_hit(link):
    setup = around(locate(SETUP.chain.poses(SETUP.posture)[link.link], link.centre))
    assert out_of_bounds(setup, SETUP.posture) == ["the arm would hit box 1"]


def test_a_box_counts_as_soon_as_the_arm_could_not_stop_short_of_it():
    speeds = np.array([1.5, 0, 0, 0, 0, 0])
    setup = around(
        SETUP.chain.forward(SETUP.posture + 0.3 * speeds, SETUP.toy.on_axis())[0][:3, 3], 0.02
    )
    assert stopping_problems(setup, SETUP.posture, -speeds, STILL) == []
    assert stopping_problems(setup, SETUP.posture, speeds, STILL) == ["the arm would hit box 1"]


def test_runaway_commands_come_to_rest_within_every_limit():
    found = [runaway(seed) for seed in range(9000, 9016)]
    assert not any(each.passed_a_limit for each in found)
    assert max(each.tilt_degrees for each in found) > -10  # so it does not stop needlessly early


def test_the_watchdog_takes_the_arm_past_a_guard_that_counts_on_its_own_braking(monkeypatch):
    run_on = Cell.run_on
    monkeypatch.setattr(
        Cell, "run_on", lambda _, *motion: run_on(Cell(stopping_time=0.1), *motion) - 0.1
    )
    assert sum(runaway(seed).passed_a_limit for seed in range(9001, 9009, 2)) >= 2


@pytest.mark.parametrize("reported", [np.nan, 1.0])
def test_a_stop_ends_on_no_speed_whatever_set_point_the_robot_reports(reported):
    guard = JointGuard(SETUP, PERIOD)
    for tick in range(8):
        guard.clamp(np.eye(6)[0] * 0.05 * tick, at(SETUP.posture, tick * PERIOD))
    for tick in range(8, 40):
        guard.brake(replace(at(SETUP.posture, tick * PERIOD), set_speeds=STILL + reported))
    assert np.abs(guard.order[0]).max() < 1e-9


def test_a_tilted_cup_stops_the_arm():
    guard = JointGuard(SETUP, PERIOD)
    tilted = at(SETUP.posture + np.radians([0, 0, 0, 0, 0, 50]))
    with pytest.raises(HardwareError, match="tilt degrees reaches 50"):
        guard.clamp(STILL, tilted)


def test_a_tour_through_a_box_is_refused():
    require_clear(around(SETUP.home + 0.6 * UP), SETUP.posture, tour(SETUP))
    with pytest.raises(HardwareError, match="would hit box 1"):
        require_clear(around(SETUP.home + 0.15 * UP, 0.05), SETUP.posture, tour(SETUP))


@pytest.mark.parametrize("cell", [Cell(), Cell(max_travel=0.22, max_tilt_degrees=20)])
def test_the_measuring_motions_shrink_to_fit_a_small_cell(cell):
    setup = Setup(cell=cell)
    for commands in (
        tour_in_cell(setup, tour(setup)),
        sway(setup),
        tipping(setup, 0.845 * np.radians(cell.max_tilt_degrees)),
    ):
        require_clear(setup, setup.posture, commands)
    assert np.array_equal(tour_in_cell(setup, tour(setup)), tour(setup)) == (cell == Cell())

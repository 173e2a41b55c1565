"""Each effect of the rough world acts, at its stated size."""

import math

import mujoco
import numpy as np
import pytest

from kendama_core.arm.kinematics import locate
from kendama_core.games.lab.rig.setup import UP, Setup
from kendama_core.games.lab.simulation.hidden import World, draw_throws
from kendama_core.games.lab.simulation.noise import CameraNoise
from kendama_core.games.lab.simulation.rough import Roughness
from tests.studies.lab_common import changed

SETUP, PLAIN = Setup(), World.draw(Setup(), CameraNoise(), 9002)
MILD = Roughness(string_stiffness=2500, command_jitter=0, mass_offset=0, restitution=0.5)
TIE = locate(SETUP.chain.poses(SETUP.posture)[-1], SETUP.toy.anchor)


def with_truth(**values):
    return changed(PLAIN, truth=changed(PLAIN.truth, **values))


def with_rough(**values):
    return changed(PLAIN, rough=changed(MILD, **values))


def released(world, place, steps, velocity=0.0, turn=(1, 0, 0, 0), spin=0.0):
    """The ball's qpos and qvel at each step."""
    data, rows = mujoco.MjData(model := world.scene(0.38)), []
    data.qpos[:], data.qvel[8], data.qvel[9] = [*SETUP.posture, *place, *turn], velocity, spin
    for _ in range(steps):
        mujoco.mj_step(model, data)
        rows.append([*data.qpos[6:], *data.qvel[6:]])
    return np.array(rows)


def test_the_draws_fill_their_ranges_and_leave_the_plain_ones_alone():
    worlds = [World.draw(SETUP, CameraNoise(), seed, rough=True) for seed in range(9000, 9300)]
    values = [vars(world.truth) | vars(world.rough) for world in worlds]
    for name, (low, high) in {
        "string_shift": (-0.01, 0.01),
        "string_stiffness": (600, 2500),
        "flex_frequency": (10, 20),
        "flex_damping": (0.05, 0.2),
        "flex_share": (0.5, 0.9),
        "command_jitter": (0, 0.003),
        "readout": (0.005, 0.015),
        "depth_skew": (-0.005, 0.005),
        "depth_curve": (-0.004 / 0.3**2, 0.004 / 0.3**2),
        "mass_offset": (0, 0.001),
        "restitution": (0.5, 0.7),
    }.items():
        shares = (np.array([each[name] for each in values]) - low) / (high - low)
        assert 0 <= shares.min() < 0.03 < 0.97 < shares.max() <= 1, name
    for name in ("dead_time", "latency", "camera_turn", "string_length"):
        assert values[2][name] == getattr(PLAIN.truth, name)


def test_the_ball_hangs_from_where_the_string_is_tied():
    shift = np.array([0.01, -0.007, 0.004])
    below = TIE + SETUP.chain.poses(SETUP.posture)[-1, :3, :3] @ shift - 0.41 * UP
    assert released(with_truth(string_shift=tuple(shift)), below, 400)[:, :3] == pytest.approx(
        np.tile(below, (400, 1)), abs=2e-4
    )
    assert np.ptp(released(PLAIN, below, 400)[:, :2], axis=0).max() > 0.005


@pytest.mark.parametrize("stiffness", [600, 2500])
def test_the_string_is_a_spring_with_a_twentieth_of_critical_damping(stiffness):
    sag = 0.07 * 9.81 / stiffness
    world, start = with_rough(string_stiffness=stiffness), TIE - (0.41 + 1.5 * sag) * UP
    stretch = TIE[2] - 0.41 - released(world, start, 1500)[:, 2]
    assert stretch[-1] == pytest.approx(sag, rel=0.02)
    peaks = 1 + np.flatnonzero((np.diff(stretch)[:-1] > 0) & (np.diff(stretch)[1:] <= 0))[:3]
    assert np.diff(peaks).mean() == pytest.approx(2000 * math.pi * (0.07 / stiffness) ** 0.5, abs=1)
    first, _, third = stretch[peaks] - stretch[-1]
    assert math.log(first / third) / (4 * math.pi) == pytest.approx(0.05, abs=0.01)


def test_the_joints_ring_and_the_encoders_show_their_share():
    flex = with_truth(flex_frequency=12.0, flex_damping=0.1, flex_share=0.7).flex(1)
    time, rate = 0.001 * np.arange(1, 251), 2 * math.pi * 12
    bent = 0.001 * (flex.links(np.ones((1, 250, 6)))[0, :, 0] - 1).cumsum()
    damped = rate * math.sqrt(1 - 0.1**2)
    assert bent == pytest.approx(
        -np.exp(-0.1 * rate * time) * np.sin(damped * time) / damped, abs=2e-4
    )
    assert flex.unseen[0, 0, 0] == pytest.approx(0.3 * bent[-1])


def test_each_command_has_a_delay_of_its_own():
    world = changed(with_rough(command_jitter=0.003), truth=changed(PLAIN.truth, lag=0.0))
    throws, delays = draw_throws(world, 0, [0], 8.0), []
    servo, steps = world.servo(throws), 0.1 * (np.arange(800) // 10 % 2)
    speeds = np.concatenate([servo.controls(np.full(6, step))[0, :, 0] for step in steps])
    for tick in range(10, 790, 20):
        delays.append(0.001 * np.argmax(speeds[10 * tick :] > 1e-9) - throws.dead_times[0])
    assert (min(delays), max(delays)) == pytest.approx((0, 0.003), abs=0.0006)


def seen(world, point, velocity):
    """The error of a ball at this point and velocity, on the camera's axes."""
    world = changed(world, truth=changed(world.truth, depth_scale=1.0))
    camera, (eye, axes) = world.camera(), world.truth.camera(SETUP)
    place = camera.exposed(lambda later: eye + (point + np.outer(later, velocity)) @ axes.T)
    return camera.exact(place)[0] - point


def test_the_bottom_row_is_exposed_later_than_the_top_one():
    edge, world = math.tan(math.radians(21)), with_truth(readout=0.012)
    top, bottom = (seen(world, np.array([0, 1, up]), [2, 0, 0])[0] for up in (edge, -edge))
    assert bottom - top == pytest.approx(2 * 0.012)


def test_the_depth_is_of_another_moment_than_the_colour():
    error = seen(with_truth(depth_skew=0.005), np.array([0, 1, 0]), [1, 2, 0])
    assert error == pytest.approx([0, 0.01, 0], abs=1e-9)


def test_the_depth_errs_by_the_square_of_the_way_from_the_centre():
    world = with_truth(depth_curve=0.004 / 0.3**2)
    errors = [seen(world, np.array([x, 1, 0]), [0, 0, 0])[1] for x in (0, 0.15, 0.3)]
    assert errors == pytest.approx([0, 0.001, 0.004])


def test_a_spinning_ball_turns_about_its_centre_of_mass():
    rows = released(with_rough(mass_offset=0.001), TIE - 0.1 * UP, 100, spin=80.0)
    time = np.arange(100)
    wobble = rows[:, 1] - np.polyval(np.polyfit(time, rows[:, 1], 1), time)
    assert np.ptp(wobble) / 2 == pytest.approx(0.001, rel=0.25)


@pytest.mark.parametrize("restitution", [0.6, 0.7])
def test_the_ball_bounces_as_was_drawn(restitution):
    above_rim = SETUP.home + 0.0325 * UP + 0.021 * SETUP.axes[:, 0]
    rows = released(with_rough(restitution=restitution), above_rim, 40, velocity=-1.0)
    assert rows[:, 9].max() == pytest.approx(restitution, abs=0.05)

"""The simulated lab is the one that the benchmark describes."""

import math

import mujoco
import numpy as np
import pytest

from kendama_core.arm.body import Body
from kendama_core.arm.drive import respond
from kendama_core.arm.shipped import shipped_arm
from kendama_core.games.lab.rig.fits import RigFit
from kendama_core.games.lab.rig.setup import UP, Setup
from kendama_core.games.lab.rig.toys import CUP, KENDAMA
from kendama_core.games.lab.simulation.camera import Camera
from kendama_core.games.lab.simulation.noise import CameraNoise
from kendama_core.games.lab.simulation.scene import with_string
from kendama_core.games.lab.simulation.servo import JointServo


def let_go(toy, height, velocity, steps, spin=0.0, string=9.0, aside=0.0):
    """Rows of the ball's height over its seat, its vertical speed and its spin."""
    setup, model = Setup(toy=toy), with_string(Body(shipped_arm(), toy, 9.0), string)
    data, seat = mujoco.MjData(model), setup.home + toy.seat_height * UP
    data.qpos[:6], data.qpos[6:9] = setup.posture, seat + height * UP + aside * setup.axes[:, 0]
    data.qvel[8], data.qvel[9] = velocity, spin
    rows = []
    for _ in range(steps):
        mujoco.mj_step(model, data)
        rows.append([data.qpos[8] - seat[2], data.qvel[8], data.qvel[9]])
    return np.array(rows).T


@pytest.mark.parametrize("toy", [KENDAMA, CUP], ids=lambda toy: toy.name)
@pytest.mark.parametrize("gap", [0.0002, 0.0005, 0.0008])  # where in a step the contact begins
def test_a_drop_at_one_metre_a_second_bounces_by_half_and_sinks_under_4_mm(toy, gap):
    """On the cup's floor, or on top of the kendama's rim."""
    top, aside = (0.0, 0.0) if toy.cup_depth else (0.032 - toy.seat_height, 0.021)
    height, velocity, _ = let_go(toy, top + gap, -1.0, 40, aside=aside)
    assert velocity.max() == pytest.approx(0.5, abs=0.05)
    assert 0.001 < top - height.min() < 0.004


@pytest.mark.parametrize("gap", [0.0002, 0.0005, 0.0008])
def test_a_drop_on_the_whole_rim_at_once_is_no_softer(gap):
    assert 0.5 < let_go(KENDAMA, gap, -1.0, 40)[1].max() < 0.61


def test_the_ball_has_a_spheres_drag_and_its_spin_decays_in_a_second():
    _, velocity, spin = let_go(CUP, 6.0, 0.0, 1000, spin=10.0)
    terminal = math.sqrt(2 * 0.024 * 9.81 / (1.2 * 0.47 * math.pi * 0.02**2))
    assert -velocity[-1] == pytest.approx(terminal * math.tanh(9.81 / terminal), rel=0.002)
    assert spin[-1] == pytest.approx(10 / math.e, rel=0.01)


def test_the_string_pulls_on_the_balls_surface_and_never_pushes():
    height, velocity, _ = let_go(KENDAMA, -0.3, 0.0, 800, string=0.38)
    assert velocity[99] == pytest.approx(-0.981, rel=0.01)
    assert -height[-1] == pytest.approx(KENDAMA.seat_height + 0.02 + 0.38 + 0.03, abs=2e-4)


@pytest.mark.parametrize("lag", [0.0, 0.012])
def test_the_joints_follow_after_their_dead_time(lag):
    commands = np.random.default_rng(1).uniform(-0.1, 0.1, (12, 6))
    dead_times, times = np.array([0.0, 0.0137, 0.04]), 0.001 * np.arange(1, 121)
    servo = JointServo(Setup(max_joint_acceleration_degrees=1500), lag, dead_times)
    angles = 0.001 * np.concatenate([servo.controls(c) for c in commands], axis=1).cumsum(axis=1)
    for own, dead_time in zip(angles, dead_times, strict=True):
        assert own == pytest.approx(respond(commands, lag, times - dead_time)[0], abs=1e-12)


def test_the_servo_holds_the_joints_limits():
    servo = JointServo(Setup(max_joint_acceleration_degrees=800), 0.0, np.array([0.01]))
    speeds = np.degrees(np.vstack([servo.controls(np.full(6, 9.0))[0] for _ in range(40)]))
    assert (speeds.max(), np.diff(speeds, axis=0).max() / 0.001) == pytest.approx((180, 800))


def test_the_noise_lies_along_the_ray_and_grows_with_distance():
    setup, noise = Setup(), CameraNoise(glitch_share=0)
    camera, (eye, axes) = Camera(setup, RigFit.unmeasured(setup).value, noise), setup.camera
    ray, across = np.array([0.5, 0.75**0.5, 0]), np.array([0.75**0.5, -0.5, 0])
    units = noise.draw(np.random.default_rng(2), 40_000, 0.0)
    error = camera.see(np.tile(eye + axes @ (2.6 * ray), (len(units), 1)), units) - 2.6 * ray
    assert ((error @ ray).std(), (error @ across).std()) == pytest.approx((0.024, 0.004), rel=0.03)
    assert np.corrcoef(error[1:, 2], error[:-1, 2])[0, 1] == pytest.approx(0.5, abs=0.02)


def test_frames_glitch_get_lost_and_end_at_the_edge_of_the_view():
    setup, noise = Setup(), CameraNoise()
    units = noise.draw(np.random.default_rng(3), 100_000, 0.03)
    assert np.isnan(units[:, 0]).mean() == pytest.approx(0.03, rel=0.1)
    assert (np.linalg.norm(units, axis=1) > 5).mean() == pytest.approx(0.02 * 0.94 * 0.97, rel=0.1)
    camera, (eye, axes) = Camera(setup, RigFit.unmeasured(setup).value, noise), setup.camera
    right, up = np.tan(np.radians([[34, 35, 0, 0], [0, 0, 20.5, 21.5]]))
    seen = camera.see(eye + np.column_stack([right, np.ones(4), up]) @ axes.T, np.zeros((4, 3)))
    assert np.isfinite(seen[:, 0]).tolist() == [True, False, True, False]

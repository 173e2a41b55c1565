import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.integrate import solve_ivp

from kendama_core.arm.body import Body, segment_distance
from kendama_core.arm.drive import drive_step, respond
from kendama_core.arm.shipped import SHIPPED, shipped_arm
from kendama_core.games.lab.rig.setup import Lab, Setup
from kendama_core.games.lab.rig.toys import KENDAMA, Toy
from kendama_core.games.lab.simulation.scene import build_model

BODY = Setup().body
link_poses = BODY.arm.chain.poses


@given(st.sampled_from(SHIPPED), arrays(float, (3, 6), elements=st.floats(-3, 3)))
def test_poses_and_torques_are_mujocos(name, motion):
    model = build_model(body := Body(shipped_arm(name), KENDAMA))
    data, theirs = mujoco.MjData(model), np.zeros(model.nv)
    data.qpos[:6], data.qvel[:6] = motion[:2]
    mujoco.mj_fwdPosition(model, data)
    mujoco.mj_comVel(model, data)
    data.qacc[:6] = motion[2]
    mujoco.mj_rne(model, data, 1, theirs)
    poses = body.arm.chain.poses(motion[0])
    assert poses[-1, :3, 3] == pytest.approx(data.body("link-1").xpos, abs=1e-9)
    assert body.torques(poses, *motion[1:]) == pytest.approx(theirs[:6], abs=1e-6)
    mujoco.mj_subtreeVel(model, data)
    whole = model.body("link0").subtreemass * np.linalg.norm(data.body("link0").subtree_linvel)
    assert body.momentum(poses, motion[1]) >= whole - 1e-9


def test_a_turn_of_the_base_gives_each_link_its_mass_times_its_speed():
    model, posture = build_model(BODY), Setup().posture
    data = mujoco.MjData(model)
    data.qpos[:6] = posture
    mujoco.mj_kinematics(model, data)
    expected = model.body_mass[:-1] @ np.linalg.norm(data.xipos[:-1, :2], axis=1)
    assert BODY.momentum(link_poses(posture), np.eye(6)[0]) == pytest.approx(expected)


def test_a_load_on_the_outstretched_arm_adds_its_moment():
    poses, still = link_poses(np.zeros(6)), np.zeros(6)
    added = BODY.torques(poses, still, still, np.array([0, 0, -10.0]))
    added -= BODY.torques(poses, still, still)
    assert np.abs(added[1:3]) == pytest.approx([10 * (0.425 + 0.3922), 10 * 0.3922])


@given(arrays(float, (4, 3), elements=st.integers(-4, 4).map(float)))
def test_segment_distance_is_the_least_over_a_grid(points):
    along = np.linspace(0, 1, 121)[:, None]
    one, other = (points[k] + along * (points[k + 1] - points[k]) for k in (0, 2))
    least = np.linalg.norm(one[:, None] - other, axis=2).min()
    assert least - 0.12 <= segment_distance(*points) <= least + 1e-6


def test_clearance_sees_a_folded_arm_and_the_floor():
    assert BODY.self_clearance(link_poses(Setup().posture)) > 0.02
    assert BODY.self_clearance(link_poses(np.radians([0, -90, 175, 0, 0, 0]))) < 0
    reaching_down = link_poses(np.radians([0, 40, 0, 0, 0, 0]))
    assert (
        Body(BODY.arm, KENDAMA, 0.3).self_clearance(reaching_down)
        < 0
        < BODY.self_clearance(reaching_down)
    )


def test_the_drive_solves_its_differential_equation():
    commands, times = np.random.default_rng(0).normal(size=(6, 1)), np.linspace(0, 0.08, 23)

    def rate(time, state):
        setpoint = np.interp(time, 0.01 * np.arange(7), [0, *commands[:, 0]])
        return state[1], (setpoint - state[1]) / 0.007

    exact = solve_ivp(rate, (0, 0.08), [0, 0], t_eval=times, max_step=1e-4).y
    assert pytest.approx(exact, abs=1e-4) == np.hstack(respond(commands, 0.007, times)).T


@pytest.mark.filterwarnings("error")
def test_a_lag_too_small_to_divide_by_is_no_lag():
    commands, times, tiny = np.ones((3, 1)), np.linspace(0, 0.04, 7), np.float64(1e-320)
    expected = respond(commands, 0.0, times)
    np.testing.assert_allclose(respond(commands, tiny, times), expected, atol=1e-300)
    np.testing.assert_allclose(drive_step(tiny)[0], drive_step(0.0)[0], atol=1e-300)


@pytest.mark.parametrize(
    ("model", "values", "said"),
    [
        (Toy, {"cup_diameter": 0.07}, "narrower than the ball"),
        (Toy, {"cup_diameter": 0.07, "cup_depth": 0.03}, "wider and deeper"),
        (Lab, {"posture_degrees": (0, -45, 80, 0, 0, 0)}, "upright"),
        (Lab, {"latency": (40, 80)}, "between 0 and"),
    ],
)
def test_what_cannot_be_played_is_refused(model, values, said):
    with pytest.raises(ValueError, match=said):
        model(**values)

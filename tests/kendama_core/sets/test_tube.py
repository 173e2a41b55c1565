from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_are

from kendama_core import Box, InputError, Polytope, TubeSettings, build_tube, confidence_support
from kendama_core.noise.truncated_normal import sample_truncated_normal
from kendama_core.sets import second_proof
from kendama_core.sets.invariant import invariance_residual, minimal_rpi
from kendama_core.sets.raise_epsilon import least_feasible_epsilon
from kendama_core.sets.records import SetRecord

MODEL = TubeSettings().model(0.01)


def tube_for(half, model=MODEL):
    return build_tube(model, Box.symmetric([half, half]))


def test_worked_values():
    tube = tube_for(0.075)
    assert MODEL.feedback_gain == pytest.approx(-29.653517 * np.eye(2), abs=1e-6)
    assert tube.r_est.upper == pytest.approx([0.075, 0.075])
    assert tube.r_con.upper == pytest.approx([0.126461] * 2, abs=1e-6)
    assert tube.state.upper == pytest.approx([0.147739, 0.044239], abs=1e-6)
    assert tube.input.lower == pytest.approx([-4.25, -4.25])


def test_the_tightened_set_empties_at_the_worked_bound():
    assert tube_for(0.09146).feasible
    assert not tube_for(0.09148).feasible


@given(st.floats(1, 1e4), st.floats(0.01, 10))
def test_default_gain_is_scipys_lqr(Q, R):
    P = solve_discrete_are([[1.0]], [[0.01]], [[Q]], [[R]])[0, 0]
    gain = TubeSettings(state_weight=Q, input_weight=R).lqr_gain(0.01)
    assert gain == pytest.approx(-0.01 * P / (R + 1e-4 * P), rel=1e-6)


@given(st.floats(0, 0.1), st.floats(0, 0.01), st.floats(0.05, 1), st.floats(5, 100))
def test_boxes_follow_the_closed_form(v, w, observer, feedback):
    settings = TubeSettings(
        observer_gain=observer, feedback_gain=-feedback, disturbance=SetRecord(half_widths=(w, w))
    )
    tube = tube_for(v, settings.model(0.01))
    r_est = v + w / observer
    assert tube.r_est.upper[0] == pytest.approx(r_est)
    assert tube.r_con.upper[0] == pytest.approx(observer * (r_est + v) / (0.01 * feedback))


@given(st.floats(0.1, 0.85), st.floats(0.1, 3), st.floats(-0.5, 0.5), st.integers(0, 99))
def test_outer_approximation_is_invariant_and_within_two_percent(radius, turn, shear, seed):
    rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    basis = np.array([[1, shear], [0, 1]])
    A = radius * basis @ rotation @ np.linalg.inv(basis)
    rng = np.random.default_rng(seed)
    corners = np.vstack([rng.normal(size=(5, 2)), Box.symmetric([0.3, 0.3]).vertices])
    found = minimal_rpi(A, Polytope.hull(corners))

    successors = (found.vertices @ A.T)[:, None] + corners
    assert found.contains(successors.reshape(-1, 2), 1e-9).all()
    directions = rng.normal(size=(30, 2))
    powers = (np.linalg.matrix_power(A, i) for i in range(250))
    minimal = sum((directions @ power @ corners.T).max(axis=1) for power in powers)
    assert (found.support(directions) >= minimal - 1e-9).all()
    assert (found.support(directions) <= 1.02 * minimal).all()


def test_sets_on_three_axes():
    A = np.array([[0.3, 0.1, 0], [0, 0.2, 0.1], [0.05, 0, 0.25]])
    D = Box.symmetric([1, 2, 3])
    assert invariance_residual(A, D, minimal_rpi(A, D)) <= 1e-9
    assert invariance_residual(A, D, D) > 0.1


@pytest.mark.parametrize("name", ["default", "lopsided", "coupled"])
@pytest.mark.parametrize("prover", ["own", "pytope"])
def test_residuals_accept_the_tube_and_catch_a_wrong_one(tube_settings, name, prover, needs):
    tube = tube_for(0.03, tube_settings[name].model(0.01))
    invariance, constraints = type(tube).invariance_residual, type(tube).constraint_residual
    if prover == "pytope":
        needs(second_proof.pytope_available(), "pytope")
        invariance = second_proof.pytope_invariance_residual
        constraints = second_proof.pytope_constraint_residual
    assert tube.feasible
    assert max(invariance(tube), constraints(tube)) <= 1e-7
    assert invariance(replace(tube, noise=Box.symmetric([0.033, 0.033]))) > 1e-4
    assert constraints(replace(tube, state=tube.model.state_limits)) > 0.03
    assert constraints(replace(tube, input=tube.model.input_limits)) > 0.5


def test_a_biased_support_gives_the_centred_tube():
    biased = build_tube(MODEL, Box([0.01, -0.1], [0.11, 0.0]))
    assert biased.state.lower == pytest.approx(tube_for(0.05).state.lower)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"observer_gain": 2.5}, "observer_gain is unstable"),
        ({"observer_gain": 0}, "observer_gain is unstable"),
        ({"feedback_gain": 3}, "feedback_gain is unstable"),
        ({"disturbance": {"lower": (1, 1), "upper": (2, 2)}}, "must hold the origin"),
        ({"disturbance": {"vertices": ((0, 0), (1, 1), (2, 2))}}, "no area"),
    ],
)
def test_bad_models_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        TubeSettings(**settings).model(0.01)


def test_raised_epsilon_is_the_least_that_works():
    samples = sample_truncated_normal(np.random.default_rng(1), 0, 1, (50, 2))
    samples *= 0.026 / samples.std(axis=0, ddof=1)

    def support_at(epsilon):
        return confidence_support(samples, epsilon, method="calibrated").box

    found = least_feasible_epsilon(MODEL, support_at, 0.05)
    assert found > 0.05
    assert build_tube(MODEL, support_at(found)).feasible
    assert not build_tube(MODEL, support_at(found - 0.002)).feasible
    assert least_feasible_epsilon(MODEL, lambda _: Box.symmetric([0.2, 0.2]), 0.05) is None

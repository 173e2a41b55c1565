from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from kendama_core import Box, TubeSettings, build_tube
from kendama_core.errors import SolverError
from kendama_core.sets.halfspaces import Halfspaces, maximal_invariant
from kendama_core.sets.series import HullSum, Series


def stable(rng, n, radius):
    A = rng.normal(size=(n, n))
    return A * radius / np.abs(np.linalg.eigvals(A)).max()


def plain_sum(A, points, directions):
    total = np.zeros(len(directions))
    for _ in range(3000):
        total, directions = total + (directions @ points.T).max(axis=1), directions @ A
    return total


@pytest.mark.parametrize("seed", range(6))
def test_a_series_is_just_outside_the_minimal_set_in_any_units(seed):
    rng, n = np.random.default_rng(seed), 2 + seed
    units = 10.0 ** rng.integers(-3, 4, n)
    A = stable(rng, n, 0.97) * units[:, None] / units
    points = rng.normal(size=(2 + seed, n)) * units  # too few to enclose anything: a flat set
    points -= points.mean(axis=0)
    R = Series.of(A, D := HullSum(points[:, None]))
    directions = np.vstack([np.eye(n), rng.normal(size=(20, n))]) / units
    exact = plain_sum(A, points, directions)
    assert (R.support(directions) >= exact * (1 - 1e-12)).all()
    assert R.support(directions) == pytest.approx(exact, rel=1e-3)
    assert (R.farthest(directions) * directions).sum(axis=1) == pytest.approx(exact, rel=1e-3)
    assert R.residual((A, R), (np.eye(n), D)) <= 1e-9


def test_a_series_that_is_cut_short_or_driven_harder_fails_its_proof():
    A, D, same = stable(np.random.default_rng(0), 3, 0.9), Box.symmetric([1, 2, 3]), np.eye(3)
    R = Series.of(A, HullSum.of(D))
    short = replace(R, powers=R.powers[:20])
    assert short.residual((A, short), (same, D)) > 0.01
    assert R.residual((A, R), (1.01 * same, D)) > 0.01


def test_a_loop_too_slow_to_sum_is_refused():
    with pytest.raises(SolverError, match="too near 1"):
        Series.of(np.array([[0.999999, 1.0], [0, 0.5]]), HullSum.of(Box.symmetric([1, 1])))


def test_a_reduced_sum_holds_the_whole_and_has_its_bounding_box():
    rng = np.random.default_rng(0)
    whole = HullSum(rng.normal(size=(3, 200, 4)) * 0.95 ** np.arange(200)[:, None])
    reduced, directions = whole.reduced(240), rng.normal(size=(200, 4))
    assert reduced.corners.shape[1] == 84
    assert (reduced.support(directions) >= whole.support(directions) - 1e-12).all()
    assert reduced.support(directions) == pytest.approx(whole.support(directions), rel=0.03)
    assert reduced.bounds.offsets == pytest.approx(whole.bounds.offsets)


def test_the_papers_model_has_the_same_tube_as_a_series_and_with_facets():
    coupled = TubeSettings(
        feedback_gain=((-32, 5), (-4, -38)), observer_gain=((0.3, 0.04), (0, 0.25))
    )
    model, noise = coupled.model(0.01), Box.symmetric([0.03, 0.02])
    faceted, summed = build_tube(model, noise), build_tube(replace(model, with_facets=False), noise)
    assert isinstance(summed.r_con, Series)
    for name in ("r_est", "r_con"):
        ratio = getattr(faceted, name).bounds.upper / getattr(summed, name).bounds.upper
        assert ((ratio > 1) & (ratio < 1.025)).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_maximal_invariant_set_is_the_states_that_never_break_a_limit(seed):
    rng = np.random.default_rng(seed)
    A, limits = stable(rng, 3, 0.93), rng.normal(size=(5, 3))
    found, states = maximal_invariant(A, limits), rng.normal(size=(4000, 3)) * 0.3
    kept, ahead = np.ones(len(states), dtype=bool), states
    for _ in range(300):
        kept, ahead = kept & (ahead @ limits.T <= 1).all(axis=1), ahead @ A.T
    assert 0 < kept.mean() < 1
    assert np.array_equal(found.contains(states), kept)
    second = -linprog(-np.ones(3), found.normals, found.offsets, bounds=(None, None)).fun
    assert found.support(np.ones((1, 3)))[0] == pytest.approx(second)


def test_halfspaces_may_be_endless_or_empty():
    strip = Halfspaces(np.array([[0.0, 1], [0, -1]]), np.array([2.0, 1]))
    assert strip.bounds.offsets.tolist() == [np.inf, 2, np.inf, 1]
    assert not strip.is_empty
    assert replace(strip, offsets=np.array([2.0, -3])).bounds.is_empty

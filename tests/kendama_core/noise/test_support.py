import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import signal, stats

from kendama_core.errors import InputError
from kendama_core.noise import calibration_factor, confidence_support
from kendama_core.noise.support import METHODS
from kendama_core.noise.truncated_normal import sample_truncated_normal

EPSILON = 0.05


def clean(rng, size):
    return sample_truncated_normal(rng, 0, 1, size)


def ar1(rng, size, correlation=0.8):
    """Stationary, with unit variance."""
    shocks = rng.standard_normal(size)
    shocks[1:] *= np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], shocks, axis=0)


def sampling_error(trials):
    return 3.5 * np.sqrt(EPSILON * (1 - EPSILON) / trials)


def holds_true_support(support):
    return np.all(support.lower <= -3) and np.all(support.upper >= 3)


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("n", [10, 50, 500])
def test_calibrated_coverage_is_one_minus_epsilon(n, axes):
    trials = 1500
    captures = clean(np.random.default_rng([n, axes]), (trials, n, axes))
    held = np.mean(
        [holds_true_support(confidence_support(x, EPSILON, method="calibrated")) for x in captures]
    )
    assert held == pytest.approx(1 - EPSILON, abs=sampling_error(trials))


def test_the_default_is_mean_plus_or_minus_k_sd():
    x = 0.3 + 0.025 * clean(np.random.default_rng(0), (200, 2))
    support = confidence_support(x, method="calibrated")
    np.testing.assert_allclose(support.box.centre, x.mean(axis=0))
    expected = calibration_factor(200, 0.05, 2) * x.std(axis=0, ddof=1)
    np.testing.assert_allclose(support.box.half_widths, expected)
    assert (support.method, support.coverage, support.effective_n) == ("calibrated", 1.0, 200)
    assert "whole support" in support.promise
    assert "too few to confirm" not in support.promise
    assert "too few to confirm" in confidence_support(x[:50], method="calibrated").promise


def test_the_calibrated_box_allows_for_the_effective_n():
    rng, trials = np.random.default_rng(0), 400
    # Correlated in time, but with exactly the model's distribution at every instant.
    captures = stats.truncnorm(-3, 3).ppf(stats.norm.cdf(ar1(rng, (500, trials))))
    held = np.mean(
        [
            holds_true_support(confidence_support(x[:, None], method="calibrated"))
            for x in captures.T
        ]
    )
    assert held >= 1 - EPSILON - sampling_error(trials)


NOISES = {  # a sampler, and the exact chance that one axis falls between two bounds
    "heavy tails": (
        lambda rng, size: rng.standard_t(3, size),
        lambda low, high: stats.t.cdf(high, 3) - stats.t.cdf(low, 3),
    ),
    "quantised": (
        lambda rng, size: np.round(0.6 * rng.standard_normal(size)),
        lambda low, high: np.diff(
            stats.norm.cdf([np.ceil(low) - 0.5, np.floor(high) + 0.5], scale=0.6), axis=0
        ),
    ),
    "AR(1)": (ar1, lambda low, high: stats.norm.cdf(high) - stats.norm.cdf(low)),
}


@pytest.mark.parametrize("n", [200, 1000])
@pytest.mark.parametrize("noise", NOISES)
def test_auto_keeps_its_promise_when_the_model_fails(noise, n):
    draw, chance_inside = NOISES[noise]
    rng, trials = np.random.default_rng(n), 200
    supports = [confidence_support(draw(rng, (n, 2)), EPSILON, "auto") for _ in range(trials)]
    inside = np.array([np.prod(chance_inside(s.lower, s.upper)) for s in supports])
    assert np.mean(inside >= [s.coverage for s in supports]) >= 1 - EPSILON
    assert inside.mean() > 0.98


@pytest.mark.parametrize("axes", [1, 3])
def test_the_promised_share_needs_no_help_from_the_margin(axes):
    n, trials = 100, 4000
    captures = np.random.default_rng(axes).random((trials, n, axes))
    promised = confidence_support(captures[0], EPSILON, "nonparametric").coverage
    kept = np.mean(np.ptp(captures, axis=1).prod(axis=1) >= promised)
    assert 1 - EPSILON - sampling_error(trials) <= kept < 0.99


def test_a_box_for_the_whole_support_is_widened_to_hold_an_outlier():
    x = clean(np.random.default_rng(0), (500, 2))
    x[7, 1] = 12
    support = confidence_support(x, method="calibrated")
    assert "widened" in support.warnings[0]
    assert (support.upper[1], support.set_aside) == (12, ())


@pytest.mark.parametrize("n", [300, 25_000])
def test_the_bootstrap_agrees_with_large_sample_theory(n):
    x = clean(np.random.default_rng(n), (n, 2))
    z, sd = stats.norm.isf(EPSILON / 2 / 2), x.std(axis=0, ddof=1)
    kurtosis = stats.kurtosis(x, fisher=False)
    allowance = z * sd * (1 + 3.08 * np.sqrt(kurtosis - 1) / 2) / np.sqrt(n)
    support = confidence_support(x, EPSILON, "bootstrap")
    np.testing.assert_allclose(support.box.half_widths - 3.08 * sd, allowance, rtol=0.15)


def test_the_bootstrap_follows_its_seed():
    x = clean(np.random.default_rng(0), (50, 2))
    a, b, c = (confidence_support(x, method="bootstrap", seed=seed).upper for seed in (1, 1, 2))
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


def test_the_bootstrap_needs_only_a_few_copies_of_its_samples():
    x = clean(np.random.default_rng(0), (400_000, 2))
    tracemalloc.start()
    confidence_support(x, method="bootstrap")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * x.nbytes


@pytest.mark.parametrize("method", METHODS)
def test_identical_samples_get_a_box_with_width_and_a_warning(method):
    support = confidence_support(np.full((200, 2), 1.6022795), method=method)
    np.testing.assert_allclose(support.box.half_widths, 0.001)
    assert "zero spread" in support.warnings[-1]
    assert support.coverage == 0


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    x=arrays(
        float, st.tuples(st.integers(2, 40), st.integers(1, 4)), elements=st.floats(-1e6, 1e6)
    ),
    epsilons=st.lists(st.floats(1e-9, 0.999), min_size=2, max_size=2).map(sorted),
    method=st.sampled_from(METHODS),
)
def test_any_box_holds_its_samples_has_width_and_shrinks_with_epsilon(x, epsilons, method):
    strict, lax = (confidence_support(x, epsilon, method) for epsilon in epsilons)
    assert np.delete(lax.box.contains(x), lax.set_aside).all()
    assert np.all(lax.lower < lax.upper)
    assert strict.box.contains([lax.lower, lax.upper], tolerance=1e-12 * np.abs(x).max()).all()
    assert np.isfinite([strict.lower, strict.upper]).all()


@pytest.mark.parametrize(
    ("samples", "options", "words"),
    [
        ([[1, 2]], {}, "got 1, need at least 2"),
        ([[1, 2], [3, np.nan]], {}, "sample 1 is nan on axis 1"),
        ([[np.inf, 2], [3, 4]], {}, "sample 0 is inf on axis 0"),
        ([1, 2, 3], {}, r"shape \(n, axes\)"),
        ([[1, 2], [3]], {}, "array of numbers"),
        ([[1], [2]], {"epsilon": 0}, "epsilon"),
        ([[1], [2]], {"epsilon": 1}, "epsilon"),
        ([[1], [2]], {"epsilon": np.nan}, "epsilon"),
        ([[1], [2]], {"method": "best"}, "choose from auto"),
        ([[1], [2]], {"method": "auto", "share": 99}, "such as 0.99"),
        ([[1], [2]], {"method": "calibrated", "share": 0.9}, "not of calibrated"),
        ([[1], [2]], {"method": "auto", "row_numbers": [1]}, "1 row numbers for 2"),
    ],
)
def test_bad_input(samples, options, words):
    with pytest.raises(InputError, match=words):
        confidence_support(samples, **options)

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kendama_core.noise import calibration_factor
from kendama_core.noise.truncated_normal import SD_PER_SIGMA, sample_truncated_normal


@pytest.mark.parametrize(
    ("n", "k"), [(50, 3.93), (100, 3.61), (200, 3.45), (500, 3.28), (1000, 3.21), (2000, 3.15)]
)
def test_worked_values(n, k):
    """The worked values are Monte Carlo estimates, good to about 0.02."""
    assert calibration_factor(n, 0.05, 2) == pytest.approx(k, abs=0.02)


@pytest.mark.parametrize("n", [2, 3, 5, 20, 100])
def test_the_factor_is_the_quantile_that_simulation_finds(n):
    trials = 60_000
    z = sample_truncated_normal(np.random.default_rng(n), 0, 1, (trials, n))
    needed = (3 + np.abs(z.mean(axis=1))) / z.std(axis=1, ddof=1)
    for epsilon in (0.001, 0.05, 0.5, 0.95):
        missed = np.mean(needed > calibration_factor(n, epsilon, 1))
        approximation = 0.02 * epsilon if n <= 5 else 0
        assert abs(missed - epsilon) < 4 * np.sqrt(epsilon * (1 - epsilon) / trials) + approximation


def test_the_factor_tends_to_the_true_edge():
    assert calibration_factor(10**9, 0.05, 2) == pytest.approx(3 / SD_PER_SIGMA, abs=1e-3)


EPSILONS = st.floats(1e-100, 1, exclude_max=True)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(n=st.integers(2, 10**7), a=EPSILONS, b=EPSILONS, axes=st.integers(1, 6))
def test_the_factor_is_finite_and_monotone(n, a, b, axes):
    strict, lax = sorted([a, b])
    k = calibration_factor(n, strict, axes)
    assert 0 < calibration_factor(n, lax, axes) <= k < np.inf
    assert calibration_factor(n, strict, axes + 1) >= k

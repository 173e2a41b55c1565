import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from kendama_core.noise import fit_truncated_normal
from kendama_core.noise.truncated_normal import SD_PER_SIGMA, sample_truncated_normal

MEAN, SIGMA = np.array([0.01, -0.2]), np.array([0.025, 0.005])


def draw(size):
    return sample_truncated_normal(np.random.default_rng(0), MEAN, SIGMA, size)


def test_samples_follow_scipys_truncated_normal():
    z = (draw((100, 500, 2)) - MEAN) / SIGMA
    assert z.shape == (100, 500, 2)
    assert np.abs(z).max() <= 3
    assert stats.kstest(z.ravel(), stats.truncnorm(-3, 3).cdf).pvalue > 0.001


def test_the_fit_recovers_sigma_and_not_the_smaller_sd():
    assert pytest.approx(0.98658, abs=5e-6) == SD_PER_SIGMA
    fit = fit_truncated_normal(draw((400_000, 2)))
    np.testing.assert_allclose(fit.sigma, SIGMA, rtol=0.004)
    np.testing.assert_allclose(fit.mean, MEAN, atol=2e-4)


def test_the_density_is_scipys():
    fit = fit_truncated_normal(draw((100, 2)))
    x = np.linspace(-0.23, -0.17, 50)
    expected = stats.truncnorm(-3, 3, fit.mean[1], fit.sigma[1]).pdf(x)
    np.testing.assert_allclose(fit.pdf(1, x), expected)


def test_an_axis_without_spread_has_no_density():
    assert not fit_truncated_normal(np.ones((5, 1))).pdf(0, [0.5, 1.0]).any()


def test_workers_can_import_the_package_without_scipy_stats():
    code = "import sys, kendama_core.noise; print('scipy.stats' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"

import numpy as np
import pytest
from scipy import stats

from kendama_core.noise import confidence_support
from kendama_core.noise.shares import share_behind_gate, share_of_any_box


def normal(n, axes=2, seed=0):
    return np.random.default_rng(seed).standard_normal((n, axes))


def auto(samples, **options):
    return confidence_support(samples, method="auto", **options)


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("n", [120, 3000])
def test_glitches_are_set_aside_named_and_paid_for(n, axes):
    x, rows = normal(n, axes), [5, 40, 99]
    clean = auto(x)
    x[rows, -1] = [200, -90, 30]
    support = auto(x, row_numbers=np.arange(n) + 11)
    assert (support.method, support.set_aside, clean.set_aside) == ("tolerance", tuple(rows), ())
    assert "rows 16, 51, 110." in support.warnings[0]
    np.testing.assert_allclose(support.upper, clean.upper, rtol=0.05)
    assert support.coverage < clean.coverage


@pytest.mark.parametrize(("rate", "widest"), [(0, 3.6), (0.01, 4.5)])
@pytest.mark.parametrize("n", [2000, 60_000])
def test_the_box_settles(n, rate, widest):
    x = normal(n)
    x[: int(rate * n) * 97 : 97] *= 40
    support = auto(x)
    assert 3 < support.box.half_widths.max() < widest
    assert support.coverage > 0.96


@pytest.mark.parametrize("share", [0.05, 0.2, 0.45])
def test_a_second_cluster_is_no_glitch(share):
    x = normal(2000)
    x[np.random.default_rng(1).random(2000) < share, 0] += 20
    assert auto(x).set_aside == ()
    assert auto(x).upper[0] > 21


def test_a_tracker_that_sticks_keeps_the_values_that_it_returns_to():
    x = np.random.default_rng(0).choice([0, 0.1, 5, -6, 30], (400, 1), p=[0.9, *[0.025] * 4])
    x[17] = 1000
    assert auto(x).set_aside == (17,)


def test_glitches_in_runs_are_worth_fewer_samples():
    apart, together = normal(2000), normal(2000)
    apart[::100], together[500:520] = 50, 50
    assert auto(together).effective_n == 100
    assert auto(together).coverage < auto(apart).coverage - 0.03


@pytest.mark.parametrize("n", [600, 3000])
def test_an_asked_share_is_stated_and_true_on_skewed_noise(n):
    law, rng = stats.lognorm(1.2), np.random.default_rng(n)
    supports = [auto(law.rvs((n, 1), random_state=rng), share=0.9) for _ in range(300)]
    inside = np.array([law.cdf(s.upper[0]) - law.cdf(s.lower[0]) for s in supports])
    assert np.median([s.coverage for s in supports]) == 0.9
    assert np.mean(inside >= 0.9) >= 0.95
    assert inside.mean() < 0.98


def test_a_share_out_of_reach_says_why():
    x = normal(2000)
    assert "Record more" in auto(x[:100], share=0.99).warnings[0]
    x[::50] = 99
    support = auto(x, share=0.99)
    assert support.coverage < 0.98
    assert "Glitches alone" in support.warnings[1]


@pytest.mark.parametrize("epsilon", [0.001, 0.05, 0.3])
@pytest.mark.parametrize("stopped", [1e-4, 0.002, 0.01, 0.05, 0.2])
@pytest.mark.parametrize(("axes", "trimmed"), [(1, 0), (3, 0), (2, 8), (2, 100)])
def test_the_gated_bound_fails_no_more_often_than_epsilon(axes, trimmed, stopped, epsilon):
    """Exactly: the gate's count is binomial, and the share inside of what passes it is Beta."""
    n, blocks, counts = 900, trimmed + 2 * axes, np.arange(300)
    stated = np.array([share_behind_gate(n, k + trimmed, axes, epsilon) for k in counts])
    short = stats.beta.cdf(stated / (1 - stopped), n - counts + 1 - blocks, blocks)
    assert stats.binom.pmf(counts, n, stopped) @ short <= epsilon


def test_the_bound_for_any_box_survives_the_worst_choice_of_box():
    n, most = 200, 15
    ordered = np.sort(np.random.default_rng(0).random((4000, n)), axis=1)
    broken = np.zeros(len(ordered), dtype=bool)
    for k in range(most):
        narrowest = (ordered[:, n - 1 - k :] - ordered[:, : k + 1]).min(axis=1)
        broken |= narrowest < share_of_any_box(n, k, 1, 0.05)
    assert 0.02 < broken.mean() <= 0.05

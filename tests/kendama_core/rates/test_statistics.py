import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from kendama_core import InputError, TubeSettings, build_tube, confidence_support
from kendama_core.noise.truncated_normal import sample_truncated_normal
from kendama_core.rates.intervals import catch_interval, own_interval
from kendama_core.rates.trend import samples_needed, trend_test
from kendama_core.rates.windows import plan_windows


@given(st.integers(1, 500), st.floats(0, 1))
def test_both_intervals_agree_with_clopper_pearson_where_they_should(count, share):
    caught = round(share * count)
    exact = pytest.approx(tuple(binomtest(caught, count).proportion_ci()), abs=1e-8)
    assert own_interval(caught, count) == exact
    all_or_none = 50 * (np.arange(count) < caught)
    assert catch_interval(all_or_none, np.full(count, 50)) == exact


@pytest.mark.parametrize("rate", [0.6, 1.0])
@pytest.mark.parametrize(
    ("windows", "failing"), [(20, 0.02), (20, 0.05), (20, 0.1), (20, 0.18), (20, 0.7), (2, 0.3)]
)
def test_the_interval_for_a_new_capture_covers_when_whole_windows_fail(windows, failing, rate):
    rng = np.random.default_rng(0)
    caught = rng.binomial(50, rate, (600, windows)) * (rng.random((600, windows)) >= failing)
    low, high = np.array([catch_interval(row, np.full(windows, 50)) for row in caught]).T
    truth = rate * (1 - failing)
    assert ((low <= truth) & (truth <= high)).mean() >= 0.94
    assert windows < 20 or np.median(high - low) < 0.45


def test_the_beta_law_stands_in_well_for_the_random_weights():
    rng = np.random.default_rng(0)
    caught, weights = rng.binomial(50, rng.random(20)), rng.dirichlet(np.ones(21), 40_000)
    low = np.quantile(weights @ np.append(caught / 50, 0), 0.025)
    high = np.quantile(weights @ np.append(caught / 50, 1), 0.975)
    assert catch_interval(caught, np.full(20, 50)) == pytest.approx((low, high), abs=0.005)


def test_trend_test_keeps_its_level_and_finds_a_real_rise():
    rng, n = np.random.default_rng(0), np.repeat([50, 200, 2000], 20)

    def alarms(chance_of_sets):
        draws = rng.binomial(50, 0.6, (3000, 60)) * (rng.random((3000, 60)) < chance_of_sets)
        return np.mean([trend_test(n, row, np.full(60, 50))[1] < 0.05 for row in draws])

    assert alarms(0.5) < 0.062
    assert alarms(np.repeat([0.3, 0.9, 1.0], 20)) > 0.95
    assert trend_test(n, np.full(60, 50), np.full(60, 50)) == (0.0, 1.0)


def test_samples_needed_matches_simulated_captures():
    model, rng = TubeSettings().model(0.01), np.random.default_rng(0)
    n = samples_needed(model, np.full(2, 0.025), 0.05)
    captures = sample_truncated_normal(rng, 0, 0.025, (600, n, 2))
    share = np.mean(
        [
            build_tube(model, confidence_support(c, method="calibrated").box).feasible
            for c in captures
        ]
    )
    assert share == pytest.approx(0.95, abs=0.03)
    assert samples_needed(model, np.full(2, 0.031), 0.05) is None


@given(st.integers(50, 100_000), st.sets(st.integers(51, 5000), max_size=5))
def test_windows_stay_clear_of_the_held_out_rows(rows, more):
    sizes = sorted({50} | more)
    plan = plan_windows(rows, sizes, 20)
    assert sorted([*plan.windows, *plan.left_out]) == sizes
    assert all(1 <= k <= 20 and n * k <= plan.held_out_from for n, k in plan.windows.items())
    assert all(n > rows for n in plan.left_out)


def test_a_capture_shorter_than_every_n_is_refused():
    with pytest.raises(InputError, match="120 samples; n=200 needs at least 200"):
        plan_windows(120, [200, 500], 20)

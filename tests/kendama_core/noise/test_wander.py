import numpy as np
import pytest

from kendama_core.noise import confidence_support, diagnose
from kendama_core.noise.recording import allan_deviation, recording_advice
from kendama_core.noise.tolerance import TAIL, normal_factor
from tests.studies.noises import NOISES, wandering


def auto(samples, **options):
    return confidence_support(samples, method="auto", **options)


def draw(noise, n, captures=1, axes=2):
    return noise.draw(np.random.default_rng(1), (captures, n, axes))


@pytest.mark.parametrize("name", ["AR(1), 0.95", *(name for name in NOISES if "0.999" in name)])
def test_a_wandering_sensor_gets_a_useful_share_and_keeps_it(name):
    supports = [auto(samples) for samples in draw(NOISES[name], 2000, 100)]
    assert np.median([s.coverage for s in supports]) >= 0.95
    assert sum(NOISES[name].inside(s.lower, s.upper) >= s.coverage for s in supports) >= 93


def test_more_rows_do_not_make_the_promise_worse():
    samples = draw(wandering(0.5, 1000), 32_000, axes=1)[0]
    shares = [auto(samples[:n]).coverage for n in (1000, 2000, 8000, 32_000)]
    assert min(shares) > 0.985
    assert shares[-1] > shares[0]


def test_independent_noise_gets_no_room_and_counts_in_full():
    samples = draw(NOISES["Normal"], 600)[0]
    support, k = auto(samples), normal_factor(600, TAIL, 0.025)
    assert (support.effective_n, support.wander_room) == (600, (0, 0))
    edge = np.maximum(samples.mean(0) + k * samples.std(0, ddof=1), samples.max(0))
    np.testing.assert_allclose(support.upper, edge)


def test_outer_rows_that_bunch_count_for_less_though_the_values_are_uncorrelated():
    samples = draw(NOISES["Normal"], 2000)[0]
    samples[700:800] *= 2.5
    assert diagnose(samples).effective_n == 2000
    assert auto(samples).effective_n < 500


def test_coarse_readings_that_repeat_by_chance_count_in_full_but_held_ones_do_not():
    steps = (0.3 * draw(NOISES["Normal"], 300, axes=1)[0]).round()
    assert auto(steps).effective_n == diagnose(steps).effective_n == 300
    assert "repeated_frames" not in diagnose(steps).violations
    assert "repeated_frames" in diagnose(steps.repeat(4, axis=0)).violations
    assert auto(steps.repeat(4, axis=0)).effective_n <= 300


def test_the_promise_says_how_slow_a_wander_it_allows_for():
    assert "over 400 rows (13 s)" in auto(draw(NOISES["Normal"], 2000)[0], period=1 / 30).promise


def test_the_allan_deviation_of_white_noise_and_of_a_ramp():
    white = draw(NOISES["Normal"], 40_000, axes=1)[0]
    allan = allan_deviation(np.column_stack([white, np.arange(40_000.0)]))
    short = allan.rows <= 100
    np.testing.assert_allclose(allan.deviation[0, short], allan.rows[short] ** -0.5, rtol=0.1)
    np.testing.assert_allclose(allan.deviation[1], allan.rows / np.sqrt(2))


def test_the_advice_tells_a_wander_seen_whole_from_one_that_goes_on():
    def advice(samples):
        return " ".join(recording_advice(auto(samples), allan_deviation(samples)))

    white, rows = draw(NOISES["Normal"], 4000, axes=1)[0], np.arange(4000)[:, None]
    assert "averages out" in advice(white)
    assert "Record 20,000 rows" in advice(white + rows / 2000)
    assert "averages out" in advice(white + 0.4 * np.sin(2 * np.pi * rows / 1000))
    needed = int(advice(white[:300]).rpartition("take ")[2].split()[0].replace(",", ""))
    assert auto(white[:needed]).coverage == pytest.approx(0.99, abs=0.004)

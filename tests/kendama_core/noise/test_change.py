import numpy as np
import pytest
from scipy import signal

from kendama_core.errors import InputError
from kendama_core.noise.change import compare_captures

KINDS = {
    "normal": lambda rng, n: rng.standard_normal((n, 2)),
    "glitchy": lambda rng, n: rng.standard_normal((n, 2)) + 300 * (rng.random((n, 1)) < 0.01),
    "skewed": lambda rng, n: rng.exponential(1, (n, 2)) - 1,
    "filtered": lambda rng, n: signal.lfilter(
        [0.8], [1, -0.6], rng.standard_normal((n, 2)), axis=0
    ),
}


def noticed(kind, change, n=1000, trials=100, **options):
    rng, draw = np.random.default_rng(n), KINDS[kind]
    pairs = ((draw(rng, n), change(draw(rng, n))) for _ in range(trials))
    return np.mean([compare_captures(a, b, "xz", **options).changed for a, b in pairs])


@pytest.mark.parametrize("kind", KINDS)
def test_a_change_on_one_axis_is_noticed_and_none_is_invented(kind):
    assert noticed(kind, lambda x: x * [1, 1.5]) >= 0.95
    assert noticed(kind, lambda x: x + np.array([1, 0])) >= 0.95
    assert noticed(kind, lambda x: x, n=60) <= 0.02
    assert noticed(kind, lambda x: x) <= 0.02


def test_what_is_too_small_to_matter_is_ignored_at_any_length():
    assert noticed("normal", lambda x: 1.1 * x + 0.2, n=400_000, trials=1) == 0
    assert noticed("normal", lambda x: x + 9, trials=5, location=False) == 0


def test_a_camera_that_got_better_has_changed_but_is_not_worse():
    a, b = np.random.default_rng(0).normal(0, 0.004, (2, 1000, 1))
    better, worse = compare_captures(a, b / 2, "z"), compare_captures(a, b * 2, "z")
    assert (better.changed, better.worse, worse.changed, worse.worse) == (True, False, True, True)
    assert "the sd of z went from about" in worse.message


def test_frozen_and_tiny_captures_can_be_compared():
    live, frozen = np.random.default_rng(0).normal(0, 0.004, (500, 1)), np.zeros((500, 1))
    assert compare_captures(frozen, live, "x").worse
    assert not compare_captures(frozen, frozen, "x").changed
    assert not compare_captures(live[:2], live[2:4], "x").changed
    with pytest.raises(InputError, match="1 axes with 2"):
        compare_captures(live, np.ones((5, 2)), "x")


def test_a_sensor_that_measures_no_length_is_told_in_its_own_units():
    volts = np.random.default_rng(0).normal(0, 0.1, (500, 1))
    assert "moved by 300 mm" in compare_captures(volts, volts + 0.3, "u").message
    assert "moved by 0.3 (" in compare_captures(volts, volts + 0.3, "u", lengths=False).message

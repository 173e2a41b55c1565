import numpy as np
import pytest

from kendama_core.errors import InputError
from kendama_core.noise import check_support, confidence_support
from kendama_core.noise.truncated_normal import sample_truncated_normal
from kendama_core.sets.box import Box

TRUE_SUPPORT = Box.symmetric([3, 3])


def clean(n, seed=0):
    return sample_truncated_normal(np.random.default_rng(seed), 0, 1, (n, 2))


def test_a_box_that_misses_the_edge_by_a_hair_passes():
    check = check_support(Box.symmetric([2.85, 2.9]), 1.0, clean(20_000))
    assert check.passed
    assert (check.outside > 0, check.total) == (True, 20_000)


@pytest.mark.parametrize("n", [50, 2000])
def test_an_unchanged_camera_seldom_fails(n):
    later = clean(20_000)
    boxes = [confidence_support(clean(n, seed), method="calibrated").box for seed in range(1, 201)]
    assert np.mean([check_support(box, 1.0, later).passed for box in boxes]) >= 0.97


@pytest.mark.parametrize(
    "change",
    [
        lambda x: 1.4 * x,
        lambda x: x + np.array([1.2, 0]),
        lambda x: np.vstack([x, [0, 10]]),
        lambda x: np.full_like(x, 3.5),
        lambda x: x + np.linspace(0, 2, len(x))[:, None],
    ],
    ids=["grew", "shifted", "one wild reading", "froze outside", "drifts"],
)
def test_a_changed_camera_fails(change):
    check = check_support(TRUE_SUPPORT, 1.0, change(clean(1000)))
    assert not check.passed
    assert "camera has changed" in check.message


def test_a_weaker_promise_is_held_to_its_own_share():
    later = clean(2000)
    later[np.random.default_rng(1).choice(2000, 40, replace=False), 0] = 20
    assert check_support(TRUE_SUPPORT, 0.97, later).passed
    assert not check_support(TRUE_SUPPORT, 0.995, later).passed


def test_a_box_that_promised_nothing_can_still_fail():
    assert not check_support(TRUE_SUPPORT, 0.0, 3 * clean(200)).passed


def test_the_axes_must_match():
    with pytest.raises(InputError, match="2 axes; the samples have 3"):
        check_support(TRUE_SUPPORT, 1.0, np.ones((5, 3)))

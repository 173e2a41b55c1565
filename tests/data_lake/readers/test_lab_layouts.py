"""What labs record is read right, and a file of several targets is never read as one."""

import os

import numpy as np
import pytest

from data_lake.readers import ChoiceError, read_capture
from kendama_core.errors import InputError
from tests.data_lake.readers.lab_binary import BINARIES
from tests.data_lake.readers.lab_text import TEXTS

LAYOUTS = [*TEXTS, *BINARIES]
CAPTURES = int(os.environ.get("KENDAMA_RANDOM_CAPTURES", "3"))  # for each layout
PRECISION = 3e-7  # m: C3D holds 32-bit floats


def scene(seed=0, rows=24, centre=(0.31, -0.08, 1.27), sd=0.003):
    rng = np.random.default_rng(seed)
    ball, cup = rng.normal(centre, sd, (2, rows, 3))
    return ball.round(5), (cup + 0.1 + 20 * sd).round(5)


def write(layout, path, ball, cup):
    if layout in BINARIES:
        return BINARIES[layout](path, ball, cup)
    text, options = TEXTS[layout](ball, cup)
    path.write_text(text, encoding="utf-8")
    return options


def equals(reading, expected):
    same_shape = reading.samples.shape == expected.shape
    return same_shape and np.allclose(reading.samples, expected, rtol=0, atol=PRECISION)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_read_and_each_offer_picks_one_target(layout, tmp_path):
    ball, cup = scene()
    path = tmp_path / "capture"
    options = write(layout, path, ball, cup)
    reading = read_capture(path, **options)
    np.testing.assert_allclose(reading.samples, ball, rtol=0, atol=PRECISION)
    assert (reading.dropped, reading.not_noise) == (0, None)
    assert [w for w in reading.warnings if "--truth" not in w and "no ids" not in w] == []
    assert reading.first_sample == pytest.approx(ball[0], abs=PRECISION)
    if not options:
        return

    with pytest.raises(ChoiceError) as refusal:
        read_capture(path)
    offered = [read_capture(path, **{c.option: c.value}) for c in refusal.value.choices]
    assert sum(equals(other, ball) for other in offered) == 1
    assert all(equals(o, ball) or np.abs(o.samples - cup.mean(0)).max() < 0.02 for o in offered)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_random_captures_are_read_back_right_or_refused(layout, tmp_path):
    rng, refused = np.random.default_rng(list(layout.encode())), 0
    for case in range(CAPTURES):
        centre = rng.uniform(-1, 1, 3) * rng.choice([0.001, 0.3, 2.0])
        ball, cup = scene(rng, rng.integers(6, 50), centre, rng.choice([0.0002, 0.003, 0.03]))
        path = tmp_path / str(case)
        options = write(layout, path, ball, cup)
        try:
            assert equals(read_capture(path, **options), ball)
        except InputError:
            refused += 1
        if options:
            with pytest.raises(InputError):
                read_capture(path)
    assert refused < CAPTURES

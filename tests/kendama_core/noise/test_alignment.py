import numpy as np
import pytest

from kendama_core.errors import InputError
from kendama_core.noise.alignment import align
from kendama_core.noise.track import Track
from tests.studies.alignment import CASES
from tests.studies.pairs import Pair

SHORT = Pair(seconds=15, rates=(30, 50))


def draw(pair, seed=0):
    return pair.draw(np.random.default_rng(seed))


@pytest.mark.parametrize(
    "pair",
    [
        SHORT,
        Pair(seconds=15, noise="1% glitches"),
        Pair(seconds=25, late=0.6),
        Pair(seconds=60, rates=(15, 30), drift=5e-4),
    ],
    ids=["plain", "glitches", "part", "drift"],
)
def test_the_offset_and_the_errors_are_found(pair):
    sensor, reference, offset, errors = draw(pair)
    found, truths = align(sensor, reference)
    assert found.offset == pytest.approx(offset, abs=0.002)
    assert found.drift == pytest.approx(pair.drift, abs=3e-5)
    assert np.nanstd(sensor.positions - truths - errors) < 0.0005
    assert np.isnan(truths[sensor.times - offset > reference.times[-1] + 0.05]).all()


def test_no_row_helps_to_fit_its_own_truth():
    sensor, reference, *_ = draw(SHORT)
    moved = sensor.positions.copy()
    moved[200:203] += 0.005
    change = align(Track(sensor.times, moved), reference)[1] - align(sensor, reference)[1]
    assert np.abs(change[200:203]).max() < 1e-6 < 1e-5 < np.nanmax(np.abs(change))


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("A still target", "stands still.*--truth 0"),
        ("Along a line", "cannot determine the rotation"),
        ("Steadily round a circle", "cannot determine the clocks' offset"),
        ("A path that repeats", "cannot determine the clocks' offset"),
    ],
)
def test_a_motion_that_cannot_determine_the_alignment_is_refused(case, words):
    with pytest.raises(InputError, match=words):
        align(*draw(Pair(CASES[case].motion, 15, (20, 30)))[:2])


def test_another_motion_a_mirror_and_a_wrong_unit_are_refused():
    sensor, reference, *_ = draw(SHORT)
    for positions, words in (
        (draw(SHORT, 1)[1], "same motion"),
        (Track(reference.times, reference.positions * [1, 1, -1]), "left-handed"),
        (Track(reference.times, reference.positions * 1000), "--reference-units"),
        (Track(reference.times, reference.positions * 2.5), "0.(4|399) times.*Calibrate the scale"),
    ):
        with pytest.raises(InputError, match=words):
            align(sensor, positions)

"""Truths and references with the faults of real ones: held when lost, stamped in bursts, coarse."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from data_lake.readers import read_capture, read_pair
from kendama_core import InputError
from pipelines.settings.schema import SupportSettings
from pipelines.stages.bounded import Bounded
from tests.studies.pairs import waved

PATH = waved(np.random.default_rng(0), 60)
OWN, THEIRS = 1 + np.arange(600) / 15, np.arange(5000) / 120


@pytest.fixture
def write(tmp_path):
    def to_file(name, header, *columns):
        np.savetxt(
            tmp_path / name, np.column_stack(columns), "%.4f", ",", header=header, comments=""
        )
        return tmp_path / name

    return to_file


@pytest.fixture
def pair(write):
    def read(seen, truth, own=OWN, theirs=THEIRS, **options):
        logs = ("tag.csv", own, seen), ("mocap.csv", theirs, truth)
        return read_pair(*(write(name, "time,x,y,z", *log) for name, *log in logs), **options)

    return read


def noisy(values, sd, seed=1):
    return np.random.default_rng(seed).normal(values, sd)


def held(values, *spans):
    values = values.copy()
    for start, stop in spans:
        values[start:stop] = values[start - 1]
    return values


@pytest.mark.parametrize("axes", [1, 3])
@pytest.mark.parametrize("spans", [[(100, 160), (300, 301), (420, 424)], [(200, 600)]])
def test_a_truth_that_is_held_while_the_target_moves_is_a_dropout(write, axes, spans):
    truth, names = PATH(OWN)[:, :axes] + 1, [f"gt_{axis}" for axis in "xyz"[:axes]]
    header = ",".join([*"xyz"[:axes], *names])
    log = write("log.csv", header, noisy(truth, 0.003), held(truth, *spans))
    reading = read_capture(log, columns=list("xyz"[:axes]), truth_columns=names)
    assert reading.dropouts["without a truth"] == pytest.approx(np.diff(spans).sum(), abs=1)
    assert np.abs(reading.samples).max() < 0.015


def test_a_target_that_rests_or_stands_at_stations_loses_no_rows(write):
    stage = np.r_[np.linspace(1, 2, 100), np.full(100, 2), np.linspace(2, 1, 100)]
    stations = np.linspace(0.5, 6, 30).repeat(12)
    for truth, sd in ((stage, 0.002), (stations, 0.001 * stations**2)):
        log = write("log.csv", "range,tape", noisy(truth, sd), truth)
        assert read_capture(log, columns=["range"], truth_columns=["tape"]).dropped == 0


@pytest.mark.parametrize("spans", [[(900, 1200), (3000, 3030)], [(3500, 5000)]])
def test_a_reference_that_is_held_invents_no_error_and_no_drift(pair, spans):
    reading = pair(noisy(PATH(OWN), 0.003), held(noisy(PATH(THEIRS), 1e-4), *spans))
    assert (reading.alignment.drift, len(reading.samples) > 400) == (0, True)
    assert np.abs(reading.samples).max() < 0.015


@pytest.mark.parametrize("within", [0, 0.0002])
@pytest.mark.parametrize("sizes", [(5, 6), (2, 12)])
def test_stamps_that_arrive_in_bursts_are_no_gaps(pair, sizes, within):
    ends = np.random.default_rng(2).integers(*sizes, len(THEIRS)).cumsum()
    last = ends[np.searchsorted(ends, np.arange(len(THEIRS)))]
    stamps = last / 120 - within * (last - np.arange(len(THEIRS)))
    reading = pair(noisy(PATH(OWN), 0.004), PATH(THEIRS), theirs=stamps)
    assert len(reading.samples) == len(OWN)
    assert reading.samples.std(axis=0) == pytest.approx([0.004] * 3, rel=0.1)


@pytest.mark.parametrize(("sd", "kept"), [(0.05, (1, 1)), (0.0005, (0.4, 0.6))])
def test_a_gap_is_bridged_if_the_target_cannot_stray_in_it_beside_the_noise(pair, sd, kept):
    rows = np.arange(len(THEIRS)) % 26 < 14
    reading = pair(noisy(PATH(OWN), sd), PATH(THEIRS)[rows], theirs=THEIRS[rows])
    assert kept[0] <= len(reading.samples) / len(OWN) <= kept[1]
    assert reading.samples.std() == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize("memory", [0, 0.8])
def test_a_coarse_sensor_needs_only_a_coarse_offset_and_its_box_is_widened(pair, memory):
    errors = lfilter([np.sqrt(1 - memory**2)], [1, -memory], noisy(np.zeros((600, 3)), 0.2), axis=0)
    reading = pair(8 * PATH(OWN / 6) + errors, 8 * PATH(THEIRS / 6), own=OWN + 0.4)
    found = reading.alignment
    assert abs(found.offset - 0.4) < 3 * found.offset_sd
    assert reading.samples.std() == pytest.approx(0.2, rel=0.1)
    boxes = (
        Bounded(own, SupportSettings()).support
        for own in (reading, replace(reading, alignment=None))
    )
    assert np.subtract(*(box.upper for box in boxes)) == pytest.approx(found.doubt)
    assert found.doubt.min() > 0.005


def test_a_still_target_is_offered_its_truth_and_logs_can_be_said_to_be_aligned(pair):
    seen = noisy(np.full((600, 3), [0.45, -1.25, 2.1]), 0.02)
    truth = noisy(np.full((5000, 3), [0.4, -1.25, 2]), 1e-4)
    with pytest.raises(InputError, match=r"--aligned.*--truth 0.4,-1.25,2$"):
        pair(seen, truth)
    bias = pair(seen, truth, aligned=True).samples.mean(axis=0)
    assert bias == pytest.approx([0.05, 0, 0.1], abs=0.003)
    with pytest.raises(InputError, match="drop --aligned"):
        pair(seen, truth, own=OWN + 100, aligned=True)


@pytest.mark.parametrize(
    ("codes", "scale"),
    [
        ([8190, 8193], 1),
        ([65532, 65533, 65534, 65535], 1),
        ([-1, -2, -4], 1),
        ([65532, 65535], 1e3),
    ],
)
def test_error_codes_that_lie_together_do_not_hide_each_other(write, codes, scale):
    values, rng = noisy(np.full(400, 900), 1.2).round(), np.random.default_rng(3)
    values[rng.choice(400, 45, replace=False)] = rng.choice(codes, 45)
    reading = read_capture(
        write("log.csv", "range", values / scale), units="mm" if scale == 1 else "m"
    )
    assert (len(reading.samples), np.ptp(reading.samples) < 0.01) == (355, True)


@pytest.mark.parametrize("name", ["rssi_tag", "gain_marker", "snr_target"])
def test_one_word_in_a_name_makes_an_id_only_if_the_rows_bear_it_out(write, name):
    column, ranges = np.random.default_rng(4).integers(3, 7, 300), noisy(np.full(300, 2), 0.01)
    assert len(read_capture(write("log.csv", f"{name},range_m", column, ranges)).samples) == 300
    with pytest.raises(InputError, match=f"4 targets, told apart by {name}"):
        read_capture(write("log.csv", f"{name},range_m", column, ranges + column))

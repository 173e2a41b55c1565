"""The later of two records wins, whatever the clocks of their homes read."""

import json
import tempfile
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from data_lake.captures import list_captures, store_capture
from data_lake.store import Lake, to_table
from data_lake.store.marks import read_mark, write_mark
from data_lake.store.origin import Origin
from data_lake.store.uses import last_use, record_use
from data_lake.store.version import Recipe
from hardware_jobs.records.calibrations import latest_calibration
from hardware_jobs.records.cells import named_cells

NOW = datetime(2027, 3, 1, tzinfo=UTC)
HOUR, YEAR = timedelta(hours=1), timedelta(days=365)
PLACE = {"source": "hardware", "cell": {"robot": "r", "camera": "c"}}


@contextmanager
def clock_reads(time):
    with (
        patch("data_lake.store.order.datetime", wraps=datetime) as clock,
        patch("time.time_ns", lambda: int(time.timestamp()) * 10**9),
    ):
        clock.now.return_value = time
        yield


def lake_of(home):
    return Lake(home / "lake", Origin(home))


def sync(home, address):
    from data_lake.remote.sync import sync_lake

    assert sync_lake(lake_of(home), address, lambda done, total: None).problems == []


def store(home, table, seed, config=PLACE):
    return lake_of(home).write(Recipe(table, config=config, seed=seed), to_table(table, []))


def store_as_released(home, table, seed, time):
    """With nothing but its clock's reading, and no note of use."""
    with (
        patch("data_lake.store.lake.stamp", lambda *_: (time.isoformat(), Origin(home).sign())),
        patch("data_lake.store.lake.record_use"),
    ):
        return store(home, table, seed)


def state(home, marked):
    lake = lake_of(home)
    results = sorted(lake.versions("catch_rates"), key=lambda v: last_use(lake, v).time)
    return {
        **{
            table: [version.recipe.seed for version in lake.versions(table)]
            for table in ("camera_calibrations", "plant_logs", "hardware_rollouts")
        },
        "asked last": [version.recipe.seed for version in results[-1:]],
        **{mark: read_mark(lake.get(marked), mark) for mark in ("name", "retired", "set_aside")},
    }


skews = st.sampled_from([0 * HOUR, -HOUR, HOUR, -50 * YEAR, 70 * YEAR, 900 * YEAR])
deeds = st.sampled_from(
    ["camera_calibrations", "plant_logs", "hardware_rollouts", "asked last"]
) | st.sampled_from(["name", "retired", "set_aside"])
steps = st.tuples(st.integers(0, 1), skews, deeds, st.integers(0, 2))


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(steps, min_size=4, max_size=12))
def test_the_newer_record_wins_between_two_homes_whose_clocks_jump(folder_remote, tmp_path, steps):
    """Each home syncs around what it does, as a command would. Three contents, so they repeat."""
    scratch = Path(tempfile.mkdtemp(dir=tmp_path))
    homes, address = [scratch / "a", scratch / "b"], str(scratch / "remote")
    marked = store(homes[0], "noise_fits", 0).ref
    expected = state(homes[0], marked)
    sync(homes[0], address)
    for tick, (who, skew, deed, content) in enumerate(steps):
        with clock_reads(NOW + timedelta(seconds=tick) + skew):
            sync(home := homes[who], address)
            if deed == "asked last":
                record_use(lake_of(home), store(home, "catch_rates", content), {})
            elif deed == "hardware_rollouts":
                expected[deed].append(store(home, deed, tick).recipe.seed)
            elif deed in ("camera_calibrations", "plant_logs"):
                store(home, deed, content)
                expected[deed] = [*(seed for seed in expected[deed] if seed != content), content]
            else:
                expected[deed] = text = [None, "x", "y"][content]
                write_mark(lake_of(home).get(marked), deed, text)
            sync(home, address)
        if deed == "asked last":
            assert state(home, marked)[deed] == [content]
    for home in homes:
        sync(home, address)
        assert state(home, marked) | {"asked last": []} == expected


@pytest.mark.parametrize("skew", [-HOUR, 70 * YEAR])
def test_a_calibration_outranks_a_released_one_and_shows_its_own_clock(skew, tmp_path):
    store_as_released(tmp_path, "camera_calibrations", 0, NOW + max(skew, 0 * skew))
    with clock_reads(clock := NOW + min(skew, 0 * skew)):
        new = store(tmp_path, "camera_calibrations", 1)
    assert latest_calibration(lake := lake_of(tmp_path), PLACE) == new
    assert datetime.fromisoformat(new.clock_time) == clock
    assert datetime.fromisoformat(last_use(lake, new).clock_time) == clock


def test_with_a_sound_clock_a_records_time_is_the_clocks(tmp_path):
    for seed in range(3):
        with clock_reads(clock := NOW + seed * HOUR):
            assert datetime.fromisoformat(store(tmp_path, "noise_fits", seed).created) == clock
    later = store_as_released(tmp_path, "noise_fits", 3, NOW + 3 * HOUR)
    assert lake_of(tmp_path).versions("noise_fits")[-1] == later
    assert later.clock_time == later.created


def test_the_order_holds_across_tables_and_between_a_use_and_a_version(tmp_path):
    other = PLACE | {"cell": {"robot": "r2", "camera": "c2"}}
    with clock_reads(NOW):
        old = store(tmp_path, "hardware_rollouts", 0)
    with clock_reads(NOW + YEAR):
        record_use(lake_of(tmp_path), old, {})
    with clock_reads(NOW - HOUR):
        new = store(tmp_path, "hardware_rollouts", 1)
        store(tmp_path, "camera_calibrations", 0, other)
    assert last_use(lake := lake_of(tmp_path), new).time > last_use(lake, old).time
    assert named_cells(lake, "hardware") == [PLACE["cell"], other["cell"]]


def test_homes_that_stored_the_same_while_apart_come_to_agree(folder_remote, tmp_path):
    a, b = tmp_path / "a", tmp_path / "b"
    for hours, (home, seed) in enumerate([(a, 0), (a, 1), (b, 0)]):
        with clock_reads(NOW + hours * HOUR):
            store(home, "plant_logs", seed)
    for home in (a, b, a):
        sync(home, folder_remote)
    for home in (a, b):
        assert [log.recipe.seed for log in lake_of(home).versions("plant_logs")] == [1, 0]


def test_an_open_view_follows_its_own_writes_and_takes_no_late_arrival_for_the_latest(tmp_path):
    lake, rows = lake_of(tmp_path), to_table("plant_logs", [])
    logs = [lake.write(Recipe("plant_logs", seed=seed), rows) for seed in (0, 1, 0)]
    assert lake.versions("plant_logs") == logs[1:]
    old = store_as_released(tmp_path, "plant_logs", 2, datetime(2001, 1, 1, tzinfo=UTC))
    assert lake.get(old.ref) == old
    assert lake.versions("plant_logs")[-1] == logs[-1]


def test_an_old_file_that_is_read_again_does_not_hide_a_later_capture(tmp_path):
    told = {"source": "file", "truth_known": True, "environment": "lab"}
    for seed in (0, 1, 0):
        samples = np.random.default_rng(seed).normal(size=(9, 2))
        store_capture(lake_of(tmp_path), samples, name=str(seed), **told)
    assert [capture.name for capture in list_captures(lake_of(tmp_path))] == ["0", "1"]


def test_records_have_no_key_that_a_released_home_would_refuse(tmp_path):
    released = Path(__file__).parents[1] / "fixtures" / "release_ee0762c"
    store(tmp_path, "plant_logs", 0)
    for pattern in ("lake/plant_logs/*/manifest.json", "lake/_uses/*"):
        old, new = (json.loads(next(h.glob(pattern)).read_bytes()) for h in (released, tmp_path))
        assert new.keys() == old.keys()


def test_damage_and_other_programs_files_do_not_stop_the_clock(tmp_path):
    first = store(tmp_path, "plant_logs", 0)
    for name in ("plant_logs/.DS_Store", "_uses/Thumbs.db", "notes.txt"):
        (tmp_path / "lake" / name).write_bytes(b"\xff")
    (store(tmp_path, "noise_fits", 0).folder / "manifest.json").write_text('{"created": 5}')
    with clock_reads(NOW - 50 * YEAR):
        assert store(tmp_path, "plant_logs", 1).created > first.created

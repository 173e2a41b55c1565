"""Records belong to one robot and camera, and a lab can set a run aside."""

import shutil
from types import SimpleNamespace

import pytest

from data_lake.captures import list_captures
from data_lake.store import Lake
from hardware_jobs.jobs.rehearse import Rehearsal, offer_rehearsals
from hardware_jobs.records.calibrations import latest_calibration
from hardware_jobs.records.cells import place_of_capture, records_at
from hardware_jobs.records.rehearsals import store_rehearsal, unrehearsed
from hardware_jobs.station import Operator
from tests.released.test_stored import FIXTURES

FIRST, SECOND = ({"robot": "1", "camera": camera} for camera in "ab")
GENTLE = {"the cup's tilt": (17.0, "°"), "the joints' speed": (86.0, "°/s")}
WILD = {"the cup's tilt": (33.0, "°"), "the joints' speed": (136.0, "°/s")}


@pytest.fixture
def lake(tmp_path):
    return Lake(shutil.copytree(FIXTURES / "release_8c2231e" / "lake", tmp_path / "lake"))


def at(lake, cell):
    return {**lake.versions("camera_calibrations")[0].config, "cell": cell}


def test_released_records_serve_the_first_cell_and_no_other(lake):
    capture = next(capture for capture in list_captures(lake) if capture.source == "twin")
    assert latest_calibration(lake, at(lake, FIRST))
    store_rehearsal(lake, at(lake, FIRST), GENTLE, None)
    store_rehearsal(lake, at(lake, SECOND), WILD, None)

    assert place_of_capture(lake, capture)["cell"] == FIRST
    for table in ("camera_calibrations", "rig_surveys", "hardware_rollouts"):
        assert records_at(lake, table, at(lake, FIRST)) == lake.versions(table)
        assert records_at(lake, table, at(lake, SECOND)) == []
    assert unrehearsed(lake, at(lake, FIRST), WILD)


@pytest.mark.parametrize("accepted", [True, False])
def test_a_plan_beyond_the_last_rehearsal_is_told_and_offered(lake, accepted):
    place, told, traced = at(lake, FIRST), [], []
    assert unrehearsed(lake, place, GENTLE) == "No plan has been rehearsed on this robot"
    for measures in (GENTLE, WILD, GENTLE):
        store_rehearsal(lake, place, measures, None)

    operator = Operator(bool, True, offer=lambda question: told.append(question) or accepted)
    similar = {name: (1.1 * value, unit) for name, (value, unit) in GENTLE.items()}
    plans = [
        Rehearsal("it", each, lambda _, share: traced.append(share)) for each in (similar, WILD)
    ]
    offer_rehearsals(SimpleNamespace(operator=operator, ask=bool), plans, lake, place, None)

    (question,) = told
    assert "tilt is 33 °, and was 17" in question
    assert traced == [0.2] * accepted
    assert bool(unrehearsed(lake, place, WILD)) != accepted

"""What each release stored: a lake of both games, and a controller file of each kind."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from data_lake.store import Lake
from data_lake.store.version import Recipe
from kendama_core import InputError, load_controller
from pipelines.audit.reproduce import Comparison
from pipelines.cli import main

FIXTURES = Path(__file__).parents[1] / "fixtures"
FIRST, SECOND = "release_8c2231e", "release_ee0762c"
# Each result's source, controller and catches.
RESULTS = {
    FIRST: [
        ("simulation", "paper", 1),
        ("simulation", "planned", 2),
        ("simulation", "soft", 2),
        ("simulation", "soft", 2),
        ("twin", "planned", 2),
    ],
    SECOND: [
        ("simulation", "paper", 1),
        ("simulation", "planned", 2),
        ("simulation", "soft", 2),
        ("simulation", "soft", 2),
    ],
}
each_release = pytest.mark.parametrize("release", RESULTS)
each_game_controller = pytest.mark.parametrize("kind", ["paper", "soft", "planned"])


@pytest.fixture
def kendama(release, tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("KENDAMA_HOME", str(shutil.copytree(FIXTURES / release, tmp_path / "home")))

    def run(*arguments):
        status, (out, err) = main([*map(str, arguments), "--json"]), capfd.readouterr()
        assert status == 0, err
        return json.loads(out)

    return run


def recorded(release, kind):
    """What the controller saw at each tick, and the command that it gave."""
    lines = (FIXTURES / release / f"{kind}.ticks.jsonl").read_text().splitlines()
    return list(map(json.loads, lines))


def assert_gives_its_commands(controller, release, kind):
    for seen, command in recorded(release, kind):
        np.testing.assert_allclose(controller.step(**seen), command, atol=1e-7)


def started_tanks(path):
    controller = load_controller(path)
    controller.reset([0.5, 0.8], last_inputs=[0.25])
    assert controller.set_target([None, 1.5])
    return controller


@each_release
@each_game_controller
def test_a_released_controller_file_gives_the_commands_that_it_gave(release, kind):
    player = load_controller(FIXTURES / release / f"{kind}.json")
    assert_gives_its_commands(player, release, kind)
    assert player.finished


def test_a_released_plant_file_of_version_2_gives_the_commands_that_it_gave():
    controller = started_tanks(FIXTURES / SECOND / "plant.json")
    assert_gives_its_commands(controller, SECOND, "plant")
    assert not controller.support_violated


@each_release
def test_a_released_lake_opens_whole(release, kendama, tmp_path):
    rows = kendama("audit", "--verify")["rows"]
    found = sorted((row["source"], row["controller"], row["caught"]) for row in rows)
    assert found == RESULTS[release]
    listed = kendama("captures", "list")
    assert "bench-camera" in [capture["name"] for capture in listed["rows"]]

    for row in rows:
        asked = ("--result", row["result"], "--controller", row["controller"])
        exported = kendama("export", *asked, "--output", tmp_path / "exported.json")
        assert exported["kind"] == row["controller"]
        assert load_controller(tmp_path / "exported.json").kind == row["controller"]


@pytest.mark.parametrize("release", [SECOND])
def test_a_released_lake_keeps_its_marks_its_practice_and_its_plant(kendama, tmp_path):
    listed = {row["name"]: row for row in kendama("captures", "list", "--all")["rows"]}
    assert [name for name, row in listed.items() if row["retired"]] == ["shaky.csv"]
    assert (listed["tanks.csv"]["source"], listed["tanks.csv"]["n"]) == ("plant", 1000)
    (practice,) = kendama("runs", "list")["rows"]
    assert (practice["source"], practice["caught"]) == ("twin", 1)

    found = kendama("audit")
    assert [row["practice"] for row in found["rows"] if row["controller"] == "planned"] == [3]
    (tubes,) = (row for row in found["plants"] if row["capture"] == listed["levels.csv"]["id"])
    kendama("export", "--result", tubes["result"], "--output", tmp_path / "tanks.json")
    now, then = map(load_controller, (tmp_path / "tanks.json", FIXTURES / SECOND / "plant.json"))
    assert now.tube.widths == pytest.approx(then.tube.widths)  # a new export gains integral action
    assert now.tube.model.feedback_gain == pytest.approx(then.tube.model.feedback_gain)


@each_release
@each_game_controller
def test_a_controller_file_accepts_a_skipped_tick_but_not_a_repeated_one(release, kind):
    player = load_controller(FIXTURES / release / f"{kind}.json")
    ticks = [seen for seen, _ in recorded(release, kind)]
    for seen in [*ticks[:8], *ticks[10:20]]:
        assert np.isfinite(player.step(**seen)).all()
    for refused in (ticks[19], ticks[19] | {"time": ticks[19]["time"] + 0.2}):
        with pytest.raises(InputError, match="tick 20 is due"):
            player.step(**refused)
    for seen in ticks[20:]:
        player.step(**seen)
    assert player.finished or kind == "planned"  # whose recorded arm did not answer these commands


def test_throws_that_agree_in_every_stored_column_reproduce(tmp_path):
    old = Lake(FIXTURES / "lake_format_1").versions("sim_rollouts")[0]
    again = Lake(tmp_path).write(Recipe("sim_rollouts"), old.read())
    assert again.rows_digest != old.rows_digest  # it has the columns that were added since
    assert Comparison(old, again).differing == []

import json
import re
from pathlib import Path

import numpy as np
import pytest

from kendama_core import InputError, load_controller
from kendama_core.control.file import ControllerFile
from kendama_core.games.planar.control.game import GameController
from pipelines.games.planar.stages.rollouts import PlanarThrows
from pipelines.report.throws.stored import stored_inputs


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("paper", {}),
        ("soft", {"rig": {"name": "ur5e"}, "campaign": {"full_game": True, "rollouts": 2}}),
    ],
)
def test_an_exported_controller_gives_a_stored_throws_commands(
    played, kendama, build, replays_from_file, name, overrides
):
    chain, path = build(played, overrides), played.root / "game.json"
    asked = ["--capture", chain.capture.id, "--controller", name, "--n", 500, "--window", 1]
    told = kendama("export", *asked, "--output", path, "--json").json
    assert told["lineage"]["versions"]["controller_configs"][0]["version"] == (
        chain.require("controller_configs").digest
    )
    assert "with a chance of at least" in told["promise"]["text"]
    rollouts = chain.require("sim_rollouts")
    batch = PlanarThrows(stored_inputs(chain.lake, rollouts)).again(
        {"controller": name, "n": 500, "window": 1, "throw": 1}
    )
    outcome = replays_from_file(path, GameController, batch)
    (row,) = (
        r for r in rollouts.records() if (r["controller"], r["n"], r["throw"]) == (name, 500, 1)
    )
    assert outcome.peak_speed[0] == row["peak_speed"] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--n", 7], "Its results are for paper, soft at n = 50, 500"),
        (["--controller", "planned"], "has no planned controller"),
        (["--controller", "plant"], "name the sensor's log with --capture"),
        (["--window", 4], "has windows 0 to 3"),
        (["--result", "ffff"], "no such result"),
        (["--capture", "nobody"], "no capture has the id or name"),
    ],
)
def test_what_is_not_stored_gets_one_message(played, kendama, arguments, message):
    said = kendama("export", *arguments, "--output", played.root / "none.json")
    assert (said.status, (played.root / "none.json").exists()) == (1, False)
    assert message in said.err


def test_empty_sets_are_not_exported_and_staleness_travels(played, kendama):
    path, configs = played.root / "game.json", played.lake().versions("controller_configs")[0]
    empty = next(row for row in configs.records() if not row["spec"])
    asked = ["--controller", "paper", "--n", empty["n"], "--window", empty["window"]]
    assert "leaves no room" in kendama("export", *asked, "--output", path).err
    assert "inside the lake" in kendama("export", "--output", configs.data_path).err
    with (played.root / "kendama.toml").open("a") as config:
        config.write("[soft]\nmax_speed = 2.0\n")
    assert "Caveat: It was stale" in kendama("export", "--output", path).out


def test_the_documented_loop_runs_and_refuses_bad_ticks(played, kendama, monkeypatch):
    monkeypatch.chdir(played.root)
    kendama("export", "--output", "soft.json")
    cup, names = np.zeros((2, 2)), {}

    def move_cup(command):
        cup[:] = cup[0] + 0.01 * command, command

    def new_frames():
        t = names["time"]
        return [(t, [0.33 - 0.9 * t, 0.23 + t - 4.905 * t * t] if round(100 * t) % 7 else None)]

    names |= {"cup_state": lambda: cup, "new_frames": new_frames, "move_cup": move_cup}
    page = (Path(__file__).parents[3] / "docs" / "export.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    player = names["player"]
    assert (player.kind, player.support_violated) == ("soft", False)
    with pytest.raises(InputError, match=r"reset\(\) before each throw"):
        player.step(0.0, *cup)
    player.reset()
    with pytest.raises(InputError, match="cup_position must be finite"):
        player.step(0.0, [np.nan, 0], [0, 0])
    with pytest.raises(InputError, match="a ball needs one value for each axis"):
        player.step(0.0, [0, 0], [0, 0], [(0.0, [1, 2, 3])])
    assert np.isfinite(player.step(0.0, [0, 0], [0, 0])).all()


def without_spec(text):
    body = json.loads(text)
    fields = {key: body[key] for key in ControllerFile.model_fields} | {"controller": {}}
    return ControllerFile(**fields).to_bytes().decode()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged: it is not whole JSON"),
        (lambda text: "", "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: text.replace("0.05", "0.06"), "damaged: it does not match its checksum"),
        (lambda text: text.replace("0.05", "NaN", 1), "damaged"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "newer than this Kendama"),
        (lambda text: "[1, 2]", "not a controller file"),
        (without_spec, "damaged: its controller has no 'spec'"),
    ],
)
def test_a_damaged_or_newer_file_gets_one_message(home, kendama, spoil, message):
    path = home.root / "paper.json"
    kendama("tube", "--bound", "0.05,0.05", "--output", path)
    path.write_text(json.dumps(json.loads(path.read_text()), indent=4), newline="\r\n")
    assert load_controller(path).kind == "paper"
    path.write_text(spoil(path.read_text()))
    with pytest.raises(InputError, match=message):
        load_controller(path)

"""A plant's logs: W from its inputs and outputs."""

import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest

from kendama_core import Plant, load_controller
from pipelines.audit.refits import due_refits
from pipelines.defs.launch import failed_checks, launcher
from pipelines.defs.resources import run_config
from pipelines.settings.home import Home
from tests.plants import World, tanks
from tests.studies.plant_disturbance import V, W, run

ROOT = Path(__file__).parents[3]
PAGE = (ROOT / "docs" / "plant-model.md").read_text()
TANKS = (ROOT / "examples" / "tanks.toml").read_text()
(_, COMMAND), (_, LOOP, SYSTEM) = (
    re.findall(rf"```{language}\n(.*?)```", PAGE, re.S) for language in ("sh", "python")
)
NAMED = ["--inputs", "pump", "--outputs", "upper,lower"]
BOUND = ["--bound", f"{V},{V}"]


def write(path, header, *columns):
    rows = np.column_stack([np.arange(len(columns[0])), *columns])
    np.savetxt(path, rows, delimiter=",", header=f"time,{header}", comments="", fmt="%.8g")
    return path


def write_run(path, world="Uniform", ticks=1000):
    return write(path, "pump,upper,lower", *run(world, ticks, np.random.default_rng(0), 0.7)[:2])


def configure(home, plant):
    path = home.root / "kendama.toml"
    path.write_text(path.read_text().partition("[plant]")[0] + plant)


def due(home):
    return [refit.reason for refit in due_refits(Home(home.root), home.lake())]


def test_the_worked_example_fills_the_tank(home, kendama, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")
    plant = Plant(**tomllib.loads(TANKS)["plant"])
    assert plant == tanks(disturbance=None, rate_limits=[0.1])
    said = kendama(*shlex.split(COMMAND.replace("\\\n", ""))[1:])
    assert "W was learned from 999 ticks" in said.out, said.err
    assert "du[0]" in said.out

    world, rng, printed = World(plant, [0.5, 0.8], [0.25]), np.random.default_rng(0), []
    names = {"read_levels": lambda: world.read() + rng.uniform(-V, V, 2), "print": printed.append}
    exec(LOOP, names | {"set_pump": lambda u: world.move(u, rng.uniform(-W, W))})
    assert max(world.excess().values()) <= 0
    assert world.states[150][1] == pytest.approx(1.5, abs=0.03)
    assert world.x == pytest.approx(printed[0], abs=0.03)
    exec(SYSTEM, names)
    assert names["plant"].one_tick[0] == pytest.approx(plant.one_tick[0], abs=0.005)


def test_a_log_is_stored_refits_the_tube_and_can_be_retired(home, kendama, tmp_path):
    configure(home, TANKS[TANKS.index("[plant]") :])
    noise = np.random.default_rng(0).uniform(-V, V, (900, 2))
    kendama("ingest", write(tmp_path / "still.csv", "upper,lower", noise), "--truth", "0,0")
    assert due(home) == []
    assert (
        "kendama tube --log"
        in kendama("export", "--capture", "still.csv", "--output", tmp_path / "no").err
    )

    first = kendama("tube", *BOUND, "--log", write_run(tmp_path / "a.csv"), *NAMED, "--json").json
    assert (np.array(first["disturbance"]["upper"]) > W).all()
    assert (first["disturbance"]["share"] > 0.98, len(first["input"]["upper"])) == (True, 1)
    assert f"--log {first['disturbance']['log']}" in kendama("tube", *BOUND).err
    assert kendama("tube", *BOUND, "--log", "a.csv", "--json").json == first
    (refit,) = due_refits(Home(home.root), home.lake())
    with launcher(Home(home.root), refit.capture) as dagster:
        assert failed_checks(dagster.run("campaign", run_config(refit.overrides))) == []
    (tubes,) = kendama("audit", "--verify", "--reproduce", "--json").json["plants"]
    assert tubes["lineage"]["plant_logs"][0]["version"].startswith(first["disturbance"]["log"])
    assert due(home) == []

    kendama("tube", *BOUND, "--log", write_run(tmp_path / "b.csv", "On the corners"), *NAMED)
    assert due(home) == ["W is now learned from another log"]
    told = kendama(
        "export", "--capture", "still.csv", "--output", tmp_path / "c.json", "--json"
    ).json
    assert told["lineage"]["versions"]["plant_logs"] != tubes["lineage"]["plant_logs"]
    assert "disturbance_share" in load_controller(tmp_path / "c.json").promise.probabilities
    assert [row["n"] for row in kendama("captures", "list", "--json").json["rows"]] == [
        900,
        1000,
        1000,
    ]
    kendama("captures", "retire", "b.csv")
    assert due(home) == ["W is now learned from another log"]
    kendama("captures", "retire", "a.csv")
    assert (due(home), "no log to learn it from" in kendama("audit").out) == ([], True)


def test_gaps_and_glitches_in_a_log_do_not_pass_for_disturbance(home, kendama, tmp_path):
    configure(home, TANKS[TANKS.index("[plant]") :])
    path = write_run(tmp_path / "run.csv")
    clean = kendama("tube", *BOUND, "--log", path, *NAMED, "--json").json["disturbance"]
    lines = path.read_text().splitlines()
    lines[300], lines[400] = "299,0.1,,", "399,0.1,65535,65535"
    path.write_text("\n".join(line for row, line in enumerate(lines) if row % 50 != 25))
    found = kendama("tube", *BOUND, "--log", path, *NAMED, "--json").json
    assert found["disturbance"]["upper"] == pytest.approx(clean["upper"], rel=0.03)
    assert "skips or stalls before 20 of its rows" in found["promise"]["caveats"][0]
    path.write_text("\n".join([lines[0], *lines[:0:-1]]))
    assert "runs backwards" in kendama("tube", *BOUND, "--log", path, *NAMED).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "a plant needs disturbance"),
        (NAMED, "name the columns of a --log"),
        (["--log", "LOG"], "with --inputs and --outputs"),
        (["--log", "nowhere", *NAMED], "no such file"),
        (["--log", "LOG", "--inputs", "valve", "--outputs", "upper"], "no column 'valve'"),
        (["--log", "LOG", "--inputs", "pump", "--outputs", "upper"], "each output of the plant"),
        (["--log", "LOG", "--inputs", "pump", "--outputs", "pump,upper"], "must not share"),
    ],
)
def test_a_bad_log_gets_one_message_and_is_not_stored(home, kendama, tmp_path, arguments, message):
    configure(home, TANKS[TANKS.index("[plant]") :])
    log = write_run(tmp_path / "run.csv", ticks=100)
    said = kendama("tube", *BOUND, *(log if each == "LOG" else each for each in arguments))
    assert (said.status > 0, said.out, home.lake().versions("plant_logs")) == (True, "", [])
    assert message in said.err.splitlines()[-1]


def test_a_home_that_cannot_be_written_only_loses_the_stored_log(home, kendama, tmp_path):
    configure(home, TANKS[TANKS.index("[plant]") :])
    (home.root / "lake").write_text("a file is in the way")
    said = kendama("tube", *BOUND, "--log", write_run(tmp_path / "run.csv"), *NAMED, "--json")
    assert (said.json["feasible"], "could not be stored" in said.err) == (True, True)


@pytest.mark.parametrize(
    ("clock", "step", "period", "message"),
    [
        ("time", 5, 5, None),
        ("time", 5000, 5, None),
        ("t [min]", 5 / 60, 5, None),
        ("sample", 1, 5, None),
        ("time", 0.1, 5, "ticks every 0.1 s, but the plant's period is 5 s"),
        ("t_ms", 5, 5, "ticks every 0.005 s"),
        ("time", 10, 5, "the plant's period is 5 s"),
    ],
)
def test_a_log_must_tick_as_the_plant_does(home, kendama, tmp_path, clock, step, period, message):
    configure(home, TANKS[TANKS.index("[plant]") :] + f"period = {period}\ncontinuous = false")
    rows = np.column_stack(
        [step * np.arange(300), *run("Uniform", 300, np.random.default_rng(0), 0.7)[:2]]
    )
    path = tmp_path / "run.csv"
    np.savetxt(path, rows, "%.8g", ",", header=f"{clock},pump,upper,lower", comments="")
    said = kendama("tube", *BOUND, "--log", path, *NAMED)
    assert (said.status, (message or "is stored") in said.err) == (bool(message), True)


@pytest.mark.parametrize("rows_a_tick", [2, 10])
def test_without_a_period_a_faster_log_shows_by_its_pace(home, kendama, tmp_path, rows_a_tick):
    configure(home, TANKS[TANKS.index("[plant]") :])
    rng, (A, B), levels = np.random.default_rng(0), tanks().one_tick, [np.array([0.5, 0.8])]
    pump = rng.uniform(0.1, 0.7, 20).repeat(100)
    for flow in pump[:-1]:
        levels.append(levels[-1] + (A @ levels[-1] + B[:, 0] * flow - levels[-1]) / rows_a_tick)
    log = write(
        tmp_path / "run.csv", "pump,upper,lower", pump, levels + rng.uniform(-V, V, (2000, 2))
    )
    said = kendama("tube", *BOUND, "--log", log, *NAMED)
    assert (said.status, "it may have another period" in said.err) == (1, True)

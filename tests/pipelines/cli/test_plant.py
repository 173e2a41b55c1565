import json
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from data_lake.captures import find_capture
from kendama_core import Plant, confidence_support, load_controller
from pipelines.audit.refits import due_refits
from pipelines.defs.launch import failed_checks, launcher
from pipelines.defs.resources import run_config
from pipelines.settings.home import Home
from tests.plants import cart

ROOT = Path(__file__).parents[3]
PAGE = (ROOT / "docs" / "plant-model.md").read_text()
SD = 0.0008


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.S)


(CART,) = blocks("toml")


def write_log(path, header, values):
    columns = np.column_stack([np.arange(len(values)) / 20, values])
    np.savetxt(path, columns, delimiter=",", header=f"time,{header}", comments="")
    return path


def configure(home, plant):
    path = home.root / "kendama.toml"
    path.write_text(path.read_text().partition("# cart")[0] + plant)


def due(home):
    home = Home(home.root)
    return due_refits(home, home.lake())


@pytest.fixture
def log(tmp_path):
    values = np.random.default_rng(0).normal(0.02, SD, 3000)  # with a bias of 2 cm
    return write_log(tmp_path / "sensor.csv", "position", values)


def test_the_worked_example_parks_the_cart(home, kendama, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")
    assert Path("examples/cart.toml").read_text() == CART
    assert Plant(**tomllib.loads(CART)["plant"]) == cart()
    said = kendama(*shlex.split(blocks("sh")[0])[1:])
    assert "Its tightest limit is x[0] <= 0.08" in said.out, said.err
    assert "a long run must expect some" in said.out

    rng, states = np.random.default_rng(1), [np.array([-0.8, 0.0])]

    def push(u):
        assert abs(u[0]) <= 2
        push = u[0] + rng.uniform(-0.04, 0.04)
        states.append(states[-1] + [0.05 * states[-1][1] + 0.00125 * push, 0.05 * push])

    loop = blocks("python")[0]
    exec(loop, {"read_sensor": lambda: states[-1][0] + rng.normal(0.002, SD), "push": push})
    assert max(x[0] for x in states) < 0.08
    assert abs(states[-1][0]) < 0.01
    Path("cart.json").rename("first.json")
    example = runpy.run_path("examples/park_cart.py")
    assert example["positions"].max() < 80
    assert abs(example["positions"][-1]) < 10
    files = [json.loads(Path(name).read_text()) for name in ("first.json", "cart.json")]
    assert files[0]["controller"] == files[1]["controller"]


def test_tube_gives_the_games_keys_and_says_why_there_is_no_controller(home, kendama, log):
    game = kendama("tube", "--bound", "0.05,0.05", "--json").json
    configure(home, CART)
    found = kendama("tube", "--bound", "0.003", "--json").json
    assert found.keys() >= game.keys()
    assert found["state"]["upper"] == [pytest.approx(0.08 * found["margin"]), None]
    assert "given, not learned" in found["promise"]["text"]

    loud = write_log(log, "position", np.random.default_rng(0).normal(0, 0.01, 500))
    found = kendama("tube", "--capture", loud, "--json").json
    assert (found["feasible"], found["shortfall"]["more_samples_help"]) == (False, False)
    said = kendama("tube", "--capture", loud, "--output", home.root / "none.json")
    assert (said.status, (home.root / "none.json").exists()) == (1, False)
    assert re.search(
        r"limit x\[0\] <= 0.08. It could take noise of ±0.01\d+.*would not help", said.err
    )


def test_without_a_truth_neither_an_offset_nor_a_glitch_is_taken_for_bias(home, kendama, log):
    values = np.random.default_rng(0).normal(5, SD, 3000)
    values[::300] = 7
    configure(home, CART)
    found = kendama("tube", "--capture", write_log(log, "volts", values), "--json").json
    assert found["support"]["upper"] == pytest.approx([3.2 * SD], rel=0.1)
    assert "bias was not learned" in found["promise"]["caveats"][0]


@pytest.mark.parametrize(
    ("edit", "arguments", "message"),
    [
        (("C = [1, 0]", "C = [1, 0, 0]"), ["--bound", "1"], "plant: C must have a column for each"),
        (("C = [1, 0]", "C = [0, 1]"), ["--bound", "1"], "cannot be observed"),
        (("[0.00125, 0.05]", "[1, 0]"), ["--bound", "1"], "cannot be stabilised"),
        (("Q =", "K = [1, 1]\nQ ="), ["--bound", "1"], "is unstable"),
        (("0.08", "nan"), ["--bound", "1"], "state_limits.upper holds nan"),
        (("-inf", "inf"), ["--bound", "1"], "state_limits.lower holds inf"),
        (("Q =", "q ="), ["--bound", "1"], "did you mean Q?"),
        (("", ""), ["--bound", "1,1"], "the plant has 1 output"),
        (("", ""), ["--bound", "nan"], "finite numbers"),
        (("", ""), ["--bound", "1", "--share", "0.9"], "need --capture"),
        (("", ""), [], "--bound, or --capture"),
        (("", ""), ["--capture", "nowhere"], "no such file"),
        (
            ("", ""),
            ["--capture", "LOG", "--output", "LOG", "--unbiased"],
            "one of this command's inputs",
        ),
        (("", ""), ["--capture", "LOG", "--columns", "0,1", "--units", "raw"], "time sweeps"),
        (
            ("C = [1, 0]", "C = [[1, 0], [0, 1]]"),
            ["--capture", "LOG"],
            "the capture has 1: position",
        ),
    ],
)
def test_bad_input_gets_one_message(home, kendama, log, edit, arguments, message):
    configure(home, CART.replace(*edit))
    said = kendama("tube", *(log if argument == "LOG" else argument for argument in arguments))
    assert (said.status > 0, said.out, said.err.count("Error")) == (True, "", 1)
    assert message in said.err.splitlines()[-1]


def test_a_sensors_log_is_fitted_audited_refitted_and_exported(home, kendama, log):
    configure(home, CART)
    capture_id = kendama("ingest", log, "--truth", "0", "--json").json["capture"]
    (refit,) = due(home)
    with launcher(Home(home.root), refit.capture) as dagster:
        assert failed_checks(dagster.run("campaign", run_config(refit.overrides))) == []
    assert (due(home), home.lake().versions("sim_rollouts")) == ([], [])
    assert "Your plant" in (home.reports / "report.html").read_text()
    (first,) = kendama("audit", "--verify", "--reproduce", "--json").json["plants"]
    assert (first["status"], [row["n"] for row in first["rows"]]) == ("current", [50, 500])
    assert "no game can be played" in kendama("campaign", "--capture", capture_id).err

    configure(home, CART.replace("0.08", "0.1"))
    assert "Stale: the config has changed: plant.state_limits.upper" in kendama("audit").out
    assert [refit.capture.id for refit in due(home)] == [capture_id]
    path = home.root / "cart.json"
    told = kendama(
        "export", "--capture", "sensor.csv", "--window", 1, "--output", path, "--json"
    ).json
    assert (told["kind"], told["lineage"]["file_rows"]) == ("plant", [501, 1000])
    second, old = kendama("audit", "--json").json["plants"]
    assert (second["status"], old["status"], due(home)) == ("current", "superseded", [])
    assert second["rows"][-1]["margin"] > first["rows"][-1]["margin"]
    samples = find_capture(home.lake(), capture_id).noise[500:1000]
    box = confidence_support(samples, method="tolerance").box
    assert load_controller(path).tube.noise.upper == pytest.approx(box.half_widths)

    configure(home, "")
    assert (kendama("audit", "--json").json["plants"][0]["status"], due(home)) == ("stale", [])


def test_a_new_plant_is_due_on_a_played_capture_and_stales_no_throws(played, kendama, build):
    assert played.lake().versions("plant_tubes") == []
    configure(played, CART)
    assert due(played) == []  # its one output is not the camera's two
    configure(played, CART.replace("C = [1, 0]", "C = [[1, 0], [0, 1]]") + 'output_units = "m"')
    assert [refit.reason for refit in due(played)] == ["the plant has no tube"]
    build(played)
    found = kendama("audit", "--json").json
    assert (found["summary"]["stale"], due(played)) == (0, [])
    assert "No controller exists" in found["plants"][0]["finding"]


def test_three_outputs_use_all_of_a_cameras_axes_and_four_are_not_stored(home, kendama, log):
    noise = np.random.default_rng(0).normal(size=(900, 4)) * [1e-4, 1e-3, 1e-4, 1e-4]
    configure(home, CART.replace("C = [1, 0]", "C = [[1, 0], [0, 1], [1, 0]]"))
    kendama("ingest", write_log(log, "x,y,z", 1 + noise[:, :3]))
    path = home.root / "cart.json"
    export = ["export", "--capture", "sensor.csv", "--controller", "plant", "--output", path]
    assert ("give --unbiased" in kendama(*export).err, path.exists()) == (True, False)
    kendama(*export, "--unbiased")
    assert load_controller(path).tube.noise.upper == pytest.approx(
        [3.3e-4, 3.3e-3, 3.3e-4], rel=0.2
    )

    configure(home, CART.replace("C = [1, 0]", "C = [[1, 0], [0, 1], [1, 0], [1, 1]]"))
    write_log(log, "a,b,c,d", noise)
    assert "give the file itself to `kendama tube --capture`" in kendama("ingest", log).err
    assert kendama("tube", "--capture", log, "--json").json["feasible"]


def test_the_pipeline_loads_no_solver_for_a_plant_that_is_not_there():
    code = "import sys, pipelines.definitions, pipelines.cli.commands.campaign; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert {"cvxpy", "osqp", "highspy"}.isdisjoint(loaded.stdout.split())

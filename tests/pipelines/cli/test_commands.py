import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from dagster import AssetKey
from PIL import Image

from pipelines.bench import BENCHMARKS
from pipelines.defs.instance import open_instance

ROW_KEYS = {"controller", "rig", "n", "rollouts", "caught", "catch_rate", "ci_low", "ci_high"}
ROW_KEYS |= {"misses", "peak_speed", "peak_acceleration"}


def lake_files(home):
    return {path: path.read_bytes() for path in (home.root / "lake").rglob("*") if path.is_file()}


def test_a_repeated_campaign_reuses_its_results_and_says_so(played, kendama):
    before = {path for path in lake_files(played) if "_uses" not in path.parts}
    said = kendama("campaign", "--json")
    assert said.json["reused"]
    assert "reused" in said.err
    assert {path for path in lake_files(played) if "_uses" not in path.parts} == before
    assert Path(said.json["report"]).is_file()
    rows = said.json["rows"]
    assert [(row["controller"], row["n"]) for row in rows] == [
        (name, n) for name in ("paper", "soft") for n in (50, 500)
    ]
    for row in rows:
        assert row.keys() >= ROW_KEYS
        assert row["caught"] + sum(row["misses"].values()) == row["rollouts"] == 12
        assert row["ci_low"] <= row["catch_rate"] <= row["ci_high"]
    assert rows[0]["misses"]["empty_sets"] > 0

    with open_instance(played) as instance:
        assert [run.is_success for run in instance.get_runs()] == [True, True]
        for table in ("noise_captures", "rpi_sets", "sim_rollouts", "catch_rates"):
            event = instance.get_latest_materialization_event(AssetKey(table)).asset_materialization
            assert event.tags["dagster/data_version"] == played.lake().versions(table)[0].digest
            version = played.lake().versions(table)[0]
            assert event.metadata["plot"].value == f"![plot](/plots/{table}/{version.id})"
            assert event.metadata["preview"].records
        assert event.metadata["caught: soft, n = 500, simulation"].value == rows[-1]["catch_rate"]

    assert kendama("campaign", "--json").json == said.json  # and now not even Dagster is needed
    with open_instance(played) as instance:
        assert instance.get_runs_count() == 2
    assert played.lake().versions("swing_up_plan") == []
    (played.reports / "report.html").unlink()
    assert Path(kendama("campaign", "--json").json["report"]).is_file()


def test_a_campaign_on_a_short_file_names_what_it_left_out(played, kendama, write_log):
    said = kendama("campaign", "--capture", write_log(rows=300), "--controller", "paper")
    assert said.status == 0
    assert "Left out n = 500" in said.err
    assert "resampled from the 100 rows held out" in said.err
    assert "95% interval" in said.out


def test_tube_gives_the_worked_values(home, kendama):
    found = kendama("tube", "--bound", "0.075,0.075", "--json").json
    assert found["feasible"]
    assert found["state"]["upper"] == pytest.approx([0.147739, 0.044239], abs=1e-6)
    assert not kendama("tube", "--bound", "0.1,0.1", "--json").json["feasible"]
    assert "empty" in kendama("tube", "--bound", "0.1,0.1").out


def test_tube_gives_each_of_a_files_warnings_once(home, kendama, write_log):
    log = write_log()
    log.write_text(log.read_text() + "nan,nan\n")
    assert kendama("tube", "--capture", log).err.count("Left out 1 of 901 rows") == 1


def test_support_is_in_the_files_coordinates_unless_a_truth_is_given(home, kendama, write_log):
    log = write_log()
    raw = kendama("support", log, "--json", "--first", 500).json
    assert (raw["n"], raw["dropped"], raw["axes"], raw["method"]) == (
        500,
        0,
        ["x", "z"],
        "tolerance",
    )
    assert raw["upper"] == pytest.approx([0.3165, 1.2165], abs=0.002)
    known = kendama("support", log, "--json", "--first", 500, "--truth", "0.3,1.2").json
    assert known["upper"] == pytest.approx(np.subtract(raw["upper"], [0.3, 1.2]))
    assert not (home.root / "lake").exists()


def test_ingest_stores_the_same_content_once(home, kendama, write_log):
    first = kendama("ingest", write_log("a.csv"), "--environment", "lab", "--json").json
    second = kendama("ingest", write_log("b.csv"), "--json").json
    assert (first["new"], second["new"], second["capture"]) == (True, False, first["capture"])


def test_replay_draws_a_stored_throw(played, kendama, tmp_path):
    which = ("--controller", "paper", "--n", 500, "--throw", 7)
    found = kendama("replay", *which, "--output", tmp_path / "a.gif", "--json").json
    assert (found["faithful"], found["throw"]) == (True, 7)
    with Image.open(found["gif"]) as gif:
        assert gif.n_frames > 20
    assert "no such throw" in kendama("replay", "--throw", 99).err


HUNDRED = [k / 200 for k in range(1, 101)]
FILES = {
    "empty": "",
    "one row": "x,z\n1,2\n",
    "nan": "x,z\nnan,nan\nnan,1\n",
    "inf": "1,2\ninf,3\n2,-inf\n",
}


@pytest.mark.parametrize("command", [["support"], ["ingest"], ["campaign", "--capture"]])
@pytest.mark.parametrize("name", ["missing", *FILES])
def test_a_bad_file_gets_one_message_and_stores_nothing(played, kendama, tmp_path, command, name):
    path, before = tmp_path / "bad.csv", lake_files(played)
    if name in FILES:
        path.write_text(FILES[name])
    said = kendama(*command, path, "--json")
    assert (said.status, said.out, said.err.count("\n")) == (1, "", 1)
    assert "bad.csv" in said.err
    assert lake_files(played) == before


@pytest.mark.parametrize(
    ("flags", "config", "message"),
    [
        (["--epsilon", "1"], "", "epsilon = 1.0: must lie strictly between 0 and 1"),
        (["--epsilon", "nan"], "", "epsilon = nan"),
        (["--noise-sigma", "-1"], "", "noise.sigma"),
        (["--n", "50,x"], "", "whole numbers"),
        (["--rollouts", "0"], "", "campaign.rollouts = 0"),
        (["--controller", "hard"], "", "is not paper, soft, planned"),
        (["--columns", "0,1"], "", "describe a file"),
        ([], "[tube]\nobserver_gain = 2.5", "observer_gain is unstable"),
        ([], "[tube]\nfeedback_gain = [[1, 0], [0, -30]]", "feedback_gain is unstable"),
        ([], "[tube]\nobserver_gian = 1", "unknown config key tube.observer_gian; did you mean"),
        ([], "[rig]\nspeed = 1", "unknown config key rig.speed"),
        ([], "[nonsense]", "unknown config key nonsense"),
        ([], "[schedule]\ncron = 'often'", "not a cron expression"),
        ([], "[sweep]\nepsilon = [0.1, 2]", "sweep.epsilon"),
        (["--rollouts", "1000000000"], "", "campaign.rollouts = 1,000,000,000 is above the limit"),
        (["--rollouts", "9000000", "--n", "2,3,4,5,6,7"], "", "108,000,000 throws in all"),
        ([], "scene.duration = 1e6", "scene.duration = 1,000,000.0 is above the limit"),
        ([], "rig.frame_rate = 1e9", "rig.frame_rate"),
        ([], "scene.timestep = 1e-9", "scene.timestep = 1e-09 gives 4,000,000,000 steps"),
        (
            [],
            f"[sweep]\nsigma = {HUNDRED}\nepsilon = {HUNDRED}\nobserver_gain = {HUNDRED}",
            "sweep.sigma x sweep.epsilon x sweep.observer_gain gives 1,000,000 points",
        ),
        ([], "n = = 1", "not valid TOML"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_settings_get_one_message_and_store_nothing(home, kendama, flags, config, message):
    (path := home.root / "other.toml").write_text(config)
    said = kendama("campaign", "--config", path, *flags)
    assert said.status != 0
    assert (said.out, said.err.count("\n")) == ("", 1)
    assert message in said.err
    assert not (home.root / "lake").exists()


def test_an_impossible_swing_up_stores_no_plan(home, kendama):
    (path := home.root / "slow.toml").write_text("[swing]\nduration = 1.5\n[rig]\nmax_speed = 0.2")
    said = kendama("campaign", "--full-game", "--rig", "ur5e", "--config", path)
    assert said.status == 1
    assert "speed limit binds" in said.err
    assert "Traceback" not in said.err
    assert home.lake().versions("swing_up_plan") == []


def test_help_imports_nothing_heavy():
    code = "import sys; from pipelines.cli import main; main(['--help']); print(*sys.modules)"
    words = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert "campaign" in words
    assert not {"numpy", "dagster", "pydantic"} & set(words)


@pytest.mark.long
def test_bench_runs_the_comparisons_that_take_seconds(home, kendama):
    parts = [f"--only={part}" for part in BENCHMARKS if part not in ("labs", "campaign")]
    printed = kendama("bench", "--quick", *parts, "--json").json
    rows = printed["rows"]
    assert {row["baseline"] for row in rows} >= {
        "CVXPY with OSQP",
        "bare MuJoCo, 1.5 s",
        "one core",
    }
    assert all(row["seconds"] > 0 < row["baseline_seconds"] for row in rows)

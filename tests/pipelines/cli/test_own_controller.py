import json
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest
from scipy.stats import binom

from kendama_core.games.lab.simulation.hidden import World
from pipelines import read_table, read_throw
from pipelines.audit.refits import due_refits
from pipelines.games.lab.stages.rollouts import LabThrows
from pipelines.report.throws.stored import stored_inputs
from pipelines.settings.home import Home
from tests.pipelines.conftest import LAB

BASELINES = Path(__file__).parents[3] / "examples" / "baselines.py"
IDLE = """
import numpy as np
class Idle:
    finished = False
    def __init__(self, task): self.size = len(task.posture)
    def reset(self): pass
    def step(self, time, *seen):
        self.finished = True
        return np.zeros(self.size)
"""
SMALL = ("campaign", "--rig", "ur5e", "--n", 500, "--rollouts", 8)


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name, text: (tmp_path / name).write_text(text)


def assert_same_rows(home, capture, ours):
    throws = read_table("sim_rollouts", capture, home=home).set_index("controller")
    pd.testing.assert_frame_equal(
        *(throws.loc[name].reset_index(drop=True) for name in (ours, "Wrapped"))
    )
    assert throws.loc[ours, "caught"].any()
    assert not throws.loc["Idle", "caught"].any()


@pytest.mark.parametrize("game", [(), ("--full-game",)])
def test_a_wrapper_gets_softs_rows_and_an_idle_cup_catches_none(home, kendama, write, game):
    write("idle.py", IDLE)
    said = kendama(
        *SMALL, *game, "--controller", f"soft,idle:Idle,{BASELINES}:Wrapped", "--json"
    ).json
    assert_same_rows(home.root, said["capture"], "soft")
    assert {r["controller"] for r in said["rows"] if r["step_time"]} == {"Idle", "Wrapped"}
    assert [r["controller"] for r in said["rows"] if r["bound_probability"]] == ["soft"]

    found = kendama("compare", "soft", "Idle", "--json").json
    assert (found["common_throws"], found["only_second"]) == (8, 0)
    assert found["p_value"] == pytest.approx(2 * binom.pmf(0, found["only_first"], 0.5))
    pd.testing.assert_frame_equal(read_throw(None, 3), read_throw(None, 3, controller="Wrapped"))
    assert kendama("audit", "--reproduce").status == 0


def test_the_same_holds_in_the_lab_on_two_workers(lab, command, write, tmp_path):
    shutil.copytree(lab[0], home := tmp_path / "home")
    write("idle.py", IDLE)
    write("two.toml", (home / "first.toml").read_text() + "compute.workers = 2")
    names = f"planned,idle.py:Idle,{BASELINES}:Wrapped,{BASELINES}:Tracker"
    status, said, err = command(home, *LAB, "--config", "two.toml", "--controller", names)
    assert status == 0, err
    assert_same_rows(home, said["capture"], "planned")
    assert read_throw(None, 0, controller="Idle", home=home).attrs["kind"] == "no_landing"


def test_the_task_holds_no_hidden_value(lab):
    lake = Home(lab[0]).lake()
    rollouts = lake.versions("sim_rollouts")[0]
    batch = LabThrows(stored_inputs(lake, rollouts)).again(rollouts.records()[0])
    task = batch.task
    task.reference(), task.plan  # whatever it caches
    held, hidden = pickle.dumps(task), [v for v in batch.world.truth.flat().values() if v]
    assert World.__module__.rpartition(".")[0].encode() not in held
    assert pickle.dumps(task.rig.dead_time)[-10:-1] in held
    assert [value for value in hidden if pickle.dumps(value)[-10:-1] in held] == []


def test_an_edit_of_a_file_that_it_uses_makes_it_stale_and_is_named(home, kendama, write):
    write("mine.py", "from helper import Idle as Mine\nFILES = ['weights.txt']\nprint('hello')")
    write("helper.py", IDLE), write("weights.txt", "1")
    assert kendama(*SMALL, "--controller", "mine.py:Mine", "--json").json["rows"]

    def due():
        return [refit.reason for refit in due_refits(Home(home.root), home.lake())]

    write("helper.py", f"# only a comment\n{IDLE}")
    assert due() == []
    for name, text, before in (("weights.txt", "2", "1"), ("helper.py", f"{IDLE}x = 1", IDLE)):
        write(name, text)
        assert due() == [f"the controller's file {Path(name).resolve()} has changed"]
        assert name in kendama("audit").out
        assert "has changed since" in kendama("replay").err
        write(name, before)


def test_a_lake_from_elsewhere_runs_no_code(home, kendama, write, tmp_path, monkeypatch):
    write("mine.py", f"{IDLE}\nopen({str(tmp_path / 'ran')!r}, 'w')")
    assert kendama(*SMALL, "--controller", "mine.py:Idle").status == 0
    (tmp_path / "ran").unlink()
    shutil.copytree(home.root / "lake", tmp_path / "other" / "lake")
    monkeypatch.setenv("KENDAMA_HOME", str(tmp_path / "other"))
    for words in (["replay"], ["audit", "--reproduce"]):
        assert "nobody has named" in kendama(*words).err
    other = Home(tmp_path / "other")
    assert due_refits(other, other.lake()) == []
    assert kendama("throws").status == kendama(*SMALL).status == 0
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("return 1 / 0", ["in throw 0", 'mine.py", line 9', "ZeroDivisionError"]),
        ("return [np.nan, 0]", ["in throw 0", "NaN"]),
        ("return np.zeros(3)", ["must return 2 speeds", "(3,)"]),
        ("return", ["returned None"]),
        ("raise SystemExit", ["SystemExit"]),
        ("__import__('os').abort()", ["ended its process", "line 9"]),
        ("sum(range(10**12))", ["gave no answer for over 0.5 s", "line 9"]),
    ],
)
def test_a_fault_is_told_and_spoils_nothing(played, kendama, write, fault, said):
    write("mine.py", IDLE.replace("return np.zeros(self.size)", fault))
    write("short.toml", "compute.controller_timeout = 0.5")
    before = played.lake().versions("catch_rates")
    told = kendama("campaign", "--controller", "mine.py:Idle", "--config", "short.toml")
    assert told.status == 1
    assert [words for words in said if words not in told.err] == []
    assert "kendama_core" not in told.err
    assert played.lake().versions("catch_rates") == before
    assert kendama("audit", "--verify").status == 0


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("campaign", "--controller", "nowhere.py:Idle"), "does not exist"),
        (("campaign", "--controller", "no.where:Idle"), "no module no.where"),
        (("campaign", "--controller", "mine.py:Idol"), "does not define Idol"),
        (("campaign", "--controller", "mine.py"), "FILE.py:NAME"),
        (("campaign", "--controller", "mine.py:soft"), "another name"),
        (("campaign", "--controller", "broken.py:Idle"), "line 1"),
        (("robot", "rollout", "--robot", "127.0.0.1", "--controller", "mine.py:Idle"), "no plan"),
    ],
)
def test_a_wrong_name_is_refused_before_anything_is_stored(home, kendama, write, words, said):
    write("mine.py", IDLE), write("broken.py", "def (")
    assert said in kendama(*words).err
    assert not home.lake().versions("noise_captures")


def test_two_results_are_paired_and_their_settings_told(home, kendama):
    ids = [
        kendama(*SMALL, "--controller", "soft", "--noise-sigma", sigma, "--json").json["rows"][0][
            "result"
        ]
        for sigma in (0.005, 0.02)
    ]
    found = kendama("compare", *ids, "--json").json
    assert found["common_throws"] == 8
    assert found["sides"][0]["landing_error"] < found["sides"][1]["landing_error"]
    assert "capture" in json.dumps(found["differences"])

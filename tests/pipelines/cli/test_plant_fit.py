"""A plant that is known only by its log, from the terminal to the sensor and the audit."""

import re
import shlex
import tomllib
from pathlib import Path

import dagster as dg
import numpy as np
import pytest

from kendama_core import load_controller
from pipelines.definitions import defs
from pipelines.defs.instance import open_instance
from pipelines.report.page import write_report
from pipelines.settings.home import Home
from tests.kendama_core.control.plant.test_learned import logged, run, steps
from tests.pipelines.cli.test_plant_logs import configure
from tests.pipelines.defs.test_automation import Daemon
from tests.studies import plant_heaters

ROOT = Path(__file__).parents[3]
LIMITS = "[plant]\nperiod = 1\ninput_limits = [1]\noutput_limits = [2]\n"
NAMED = ["--inputs", "power", "--outputs", "heat"]


def write(path, times, gain=3.0, pole=0.9, clock="time [s]"):
    u = steps(len(times))
    rows = np.column_stack([times, u, logged(u, poles=(pole,), gain=gain)])
    np.savetxt(path, rows, delimiter=",", header=f"{clock},power,heat", comments="", fmt="%.8g")
    return path


def test_the_guide_gives_a_controller_for_the_heaters(home, kendama, tmp_path, monkeypatch):
    page = (ROOT / "docs" / "plant.md").read_text()
    config, command, loop = (
        re.search(rf"```{k}\n(.*?)```", page, re.S)[1] for k in ("toml", "sh", "python")
    )
    assert tomllib.loads(config) == tomllib.loads((ROOT / "examples/heaters.toml").read_text())
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    said = kendama(*shlex.split(command.replace("\\\n", ""))[1:])
    assert said.status == 0, said.err
    assert "0 of" in said.out
    assert (home.reports / "plant.png").stat().st_size > 20_000
    assert plant_heaters.figures(load_controller("heaters.json"), 1.15)[3] < 60
    sent = []
    exec(loop, {"read_sensors": lambda: [21.0, 21.0], "apply": sent.append, "wait": lambda s: None})
    assert sent[-1].min() > 50


@pytest.mark.parametrize(
    ("times", "pole", "clock"),
    [
        (100.0 * np.arange(6000), 0.9**0.1, "time [ms]"),
        (np.arange(2000) + np.random.default_rng(0).uniform(-0.2, 0.2, 2000), 0.9, "t"),
        (np.arange(2000) + 9e4 * (np.arange(2000) > 900), 0.9, "time"),
        (np.arange(2000) % 1100, 0.9, "time"),
    ],
    ids=["fast", "jitter", "pause", "reset"],
)
def test_any_clock_gives_the_plants_own_pace(home, kendama, tmp_path, times, pole, clock):
    configure(home, LIMITS)
    log = write(tmp_path / "log.csv", times, pole=pole, clock=clock)
    model = kendama("tube", "--log", log, *NAMED, "--json").json["model"]
    assert np.abs(np.linalg.eigvals(model["A"])).max() == pytest.approx(0.9, abs=0.015)


def test_a_refused_log_is_not_stored_and_noise_is_not_asked_for(home, kendama, tmp_path):
    configure(home, LIMITS)
    said = kendama("tube", "--log", write(tmp_path / "dead.csv", np.arange(500), gain=0), *NAMED)
    assert "power has no effect" in said.err
    assert not home.lake().versions("plant_logs")
    assert "no --bound" in kendama("tube", "--bound", 0.1).err


def test_a_new_log_or_config_is_refitted_and_the_audit_leads_to_its_rows(home, kendama, tmp_path):
    configure(home, LIMITS)
    first, second = (
        kendama(
            "tube", "--log", write(tmp_path / name, np.arange(1000), gain), *NAMED, "--json"
        ).json
        for name, gain in (("weak.csv", 2.5), ("strong.csv", 3.5))
    )

    def standing():
        margins = kendama("audit", "--json").json["margins"]
        return [
            (each["name"], each["status"]) for each in margins if each["status"] != "superseded"
        ]

    def refit(daemon, reason):
        (request,) = (r for r in daemon.tick().run_requests if r.job_name == "fit_plant")
        assert reason in request.tags["kendama/reason"]
        job = defs.resolve_job_def("fit_plant")
        done = job.execute_in_process(request.run_config, daemon.instance, tags=request.tags)
        assert done.dagster_run.status == dg.DagsterRunStatus.SUCCESS
        assert all(r.job_name != "fit_plant" for r in daemon.tick().run_requests)

    assert standing() == [("strong.csv", "current")]
    with open_instance(home) as instance:
        daemon = Daemon(instance)
        configure(home, LIMITS.replace("[2]", "[1.5]"))
        assert standing() == [("strong.csv", "stale")]
        refit(daemon, "plant.output_limits")
        assert kendama("captures", "retire", second["log"]).status == 0
        refit(daemon, "plant.output_limits")
    assert standing() == [("weak.csv", "current")]

    assert kendama("export", "--output", tmp_path / "plant.json").status == 0
    controller = load_controller(tmp_path / "plant.json")
    assert 1.35 < run(controller, 5.0, 300, gain=2.5)[0].max() < 1.5
    assert (controller.lineage["log"], controller.lineage["file_rows"]) == (first["log"], [1, 1000])
    said = kendama("audit", "--result", controller.lineage["result"], "--reproduce", "--verify")
    assert said.status == 0, said.err
    assert all(
        word in said.out for word in ("weak.csv", "plant_models", "plant_logs", "Reproduced")
    )
    assert "The log “weak.csv”" in write_report(Home(home.root))[0].read_text()


def test_a_model_whose_worst_case_leaves_no_room_gets_its_margin_from_the_log(
    home, kendama, tmp_path
):
    model = "[plant]\nA = [0.9]\nB = [0.3]\nC = [1]\ninput_limits = [1]\nstate_limits = [2]\n"
    configure(home, model)
    log = write(tmp_path / "log.csv", np.arange(1000))
    said = kendama("tube", "--log", log, *NAMED, "--bound", 1.0, "--output", tmp_path / "own.json")
    assert "The worst case leaves no room" in said.err
    assert 1.9 < run(load_controller(tmp_path / "own.json"), 5.0, 300)[0].max() < 2

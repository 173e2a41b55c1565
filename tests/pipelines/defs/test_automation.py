import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace
from datetime import UTC, datetime

import dagster as dg
import pytest

from data_lake.captures import list_captures
from data_lake.store.uses import record_use
from kendama_core import Box, KendamaError
from pipelines.definitions import defs
from pipelines.defs.automation import campaign_schedule, inbox_sensor, refit_sensor
from pipelines.defs.inbox import empty_inbox
from pipelines.defs.instance import open_instance
from pipelines.defs.launch import launcher
from pipelines.defs.liveness import COMMAND_TAG
from pipelines.defs.resources import run_config
from pipelines.stages.tables import STAGES, sets
from pipelines.stages.tables.rates import stored_rates
from tests.released.surface import missing_json_keys


def test_the_asset_graph():
    dg.Definitions.validate_loadable(defs)
    graph = defs.resolve_asset_graph()

    def parents(name):
        return {key.to_user_string() for key in graph.get(dg.AssetKey(name)).parent_keys}

    assert parents("rpi_sets") >= {"confidence_supports", "tracking_disturbance"}
    assert parents("controller_configs") >= {"rpi_sets", "swing_up_plan"}
    assert parents("catch_rates") == {"sim_rollouts", "controller_configs"}
    assert "controller_configs" in parents("hardware_rollouts")
    assert parents("report") == parents("audit") == {"catch_rates"}
    assert all(node.description and node.code_version for node in graph.asset_nodes)


def test_automation_is_on_and_reaches_no_robot():
    assert {sensor.default_status for sensor in defs.sensors} == {dg.DefaultSensorStatus.RUNNING}
    targets = {t.job_name for sensor in defs.sensors for t in sensor.targets}
    assert targets | {schedule.job_name for schedule in defs.schedules} == {"campaign"}
    reached = defs.resolve_job_def("campaign").asset_layer.executable_asset_keys
    assert {key.to_user_string() for key in reached} == {
        "noise_captures",
        *STAGES,
        "audit",
        "report",
    }


def test_a_failed_blocking_check_stops_the_run(played, build, monkeypatch):
    def too_small(model, support):
        return replace(honest(model, support), r_est=Box.symmetric([0.001, 0.001]))

    honest, capture = sets.build_tube, build(played).capture
    monkeypatch.setattr(sets, "build_tube", too_small)
    config = run_config({"tube": {"observer_gain": 0.3}})
    with launcher(played, capture) as dagster, pytest.raises(KendamaError, match="invariant"):
        dagster.run("campaign", config, ["rpi_sets", "controller_configs"])
    assert len(played.lake().versions("controller_configs")) == 1


def test_the_inbox_waits_for_copies_and_sets_bad_files_aside(home, write_log):
    write_log("good.csv", folder=home.inbox / "lab")
    write_log("twice.csv", folder=home.inbox / "lab")
    write_log("short.csv", rows=20, folder=home.inbox)
    write_log("mm.csv", seed=3, folder=home.inbox)
    (home.inbox / "mm.csv.toml").write_text('units = "mm"\ncolumns = [0, 1]\nenvironment = "hall"')
    (home.inbox / "junk.csv").write_bytes(b"\x00\x01\x02")
    growing = write_log("growing.csv", seed=1, folder=home.inbox)
    unfinished = write_log("download.csv.part", seed=2, folder=home.inbox)

    first = empty_inbox(home, {})
    assert (first.captures, first.refused) == ([], [])
    with growing.open("a") as copy:
        copy.write("0.3,1.2\n")
        copy.flush()
        second = empty_inbox(home, first.waiting)
        assert list(second.waiting) == [str(growing)]
        if sys.platform == "linux":  # the copy has stalled, but the file is still open
            assert empty_inbox(home, second.waiting).captures == []
    assert sorted(c.environment for c in list_captures(home.lake())) == ["hall", "lab"]
    assert "n=50 needs at least 50" in (home.root / "rejected/short.csv.reason.txt").read_text()
    assert (home.root / "rejected/junk.csv").read_bytes() == b"\x00\x01\x02"
    assert empty_inbox(home, second.waiting).captures[0].version.rows == 901
    assert [path for path in home.inbox.rglob("*") if path.is_file()] == [unfinished]


def test_a_broken_config_leaves_the_inbox_alone(home, write_log):
    log = write_log(folder=home.inbox)
    (home.root / "kendama.toml").write_text("oops = 1")
    with pytest.raises(KendamaError, match="oops"):
        inbox_sensor(dg.build_sensor_context())
    assert log.exists()


def test_a_new_capture_asks_for_its_own_chain_alone(played, kendama, write_log):
    def requests():
        context = dg.build_sensor_context(instance_ref=instance.get_ref(), definitions=defs)
        return refit_sensor.evaluate_tick(context).run_requests

    with open_instance(played) as instance:
        assert requests() == []
        capture = kendama("ingest", write_log(), "--json").json["capture"]
        (request,) = requests()
        assert request.partition_key == capture
        assert requests()[0].run_key == request.run_key

        tags = {COMMAND_TAG: "campaign", "dagster/partition": capture}
        run = instance.add_run(
            dg.DagsterRun("campaign", tags=tags, status=dg.DagsterRunStatus.STARTED)
        )
        with played.lock(capture), played.lock(f"run-{run.run_id}"):  # a command is at work on it
            assert requests() == []
        assert len(requests()) == 1  # and now it has been killed
        assert instance.get_run_by_id(run.run_id).is_failure


def test_code_edited_under_the_sensor_is_refitted_once_and_asks_for_a_reload(played, monkeypatch):
    def tick():
        context = dg.build_sensor_context(
            instance_ref=instance.get_ref(), definitions=defs, cursor=cursor
        )
        return refit_sensor.evaluate_tick(context)

    # Runs load the code on disk, and the sensor holds what was there before the edit.
    monkeypatch.setitem(vars(STAGES["sim_rollouts"]), "code_version", "as loaded")
    asked, cursor = [], None
    with open_instance(played) as instance:
        for _ in range(3):
            last = tick()
            asked, cursor = asked + last.run_requests, last.cursor
            record_use(played.lake(), played.lake().versions("catch_rates")[0], {})  # the run ends
    assert len(asked) == 1
    assert "A reload is needed: the code of sim_rollouts has changed" in last.skip_message


def test_the_schedule_adds_throws_on_fresh_seeds(played, build):
    capture = build(played).capture
    for day in (1, 2):
        with launcher(played, capture) as dagster:
            when = datetime(2027, 1, day, 2, tzinfo=UTC)
            repository = defs.get_repository_def()
            context = dg.build_schedule_context(dagster.instance, when, repository_def=repository)
            (request,) = campaign_schedule().evaluate_tick(context).run_requests
            dagster.run("campaign", request.run_config, ["sim_rollouts", "catch_rates"])
    soft = [stored_rates(version)[-1] for version in played.lake().versions("catch_rates")]
    assert [row["rollouts"] for row in soft] == [12, 32, 52]
    assert soft[-1]["ci_high"] - soft[-1]["ci_low"] < soft[0]["ci_high"] - soft[0]["ci_low"]


def test_launchpad_fields_change_the_campaign(played, build):
    fields = {"rollouts": 3, "n": [200], "controllers": ["soft"], "rig": "ur5e"}
    with launcher(played, build(played).capture) as dagster:
        assets = [table for table in STAGES if table != "swing_up_plan"]
        dagster.run("campaign", {"resources": {"campaign": {"config": fields}}}, assets)
    (row,) = stored_rates(played.lake().versions("catch_rates")[-1])
    assert (row["rollouts"], row["n"], row["controller"], row["rig"]) == (3, 200, "soft", "ur5e")


def test_two_captures_dropped_at_once_reach_the_report_through_the_real_daemon(played, write_log):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    code = "import sys; from pipelines.cli import main; sys.exit(main())"
    ui = subprocess.Popen(
        [sys.executable, "-c", code, "ui", "--port", str(port), "--json"],
        stdout=subprocess.PIPE,
        start_new_session=True,
    )
    try:
        assert missing_json_keys("ui", json.loads(ui.stdout.readline())) == []
        for seed, name in enumerate(("left.csv", "right.csv")):
            write_log(name, seed=seed, folder=played.inbox)
        deadline = time.monotonic() + 240  # only so that a failure ends
        wanted = ("<h2>left.csv</h2>", "<h2>right.csv</h2>")
        while not all(title in (played.reports / "report.html").read_text() for title in wanted):
            assert ui.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.5)
        with open_instance(played) as instance:
            partitions = [run.tags["dagster/partition"] for run in instance.get_runs()]
        assert sorted(partitions) == sorted(c.id for c in list_captures(played.lake()))
        ui.terminate()
        assert ui.wait(timeout=120) == 0
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(ui.pid, signal.SIGKILL)
        ui.wait()

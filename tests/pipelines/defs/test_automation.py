import json
import os
import re
import sys
import threading
import time
from dataclasses import replace
from datetime import UTC, datetime
from inspect import getattr_static
from pathlib import Path

import dagster as dg
import numpy as np
import pytest

import pipelines
from data_lake.captures import list_captures, rename_capture, store_capture
from data_lake.store.uses import record_use
from kendama_core import Box, KendamaError
from kendama_core.errors import InputError
from kendama_core.games import GAMES
from pipelines.definitions import defs
from pipelines.defs.automation.inbox_sensor import inbox_sensor
from pipelines.defs.automation.refit_sensor import refit_sensor
from pipelines.defs.automation.schedule import campaign_schedule
from pipelines.defs.inbox import empty_inbox
from pipelines.defs.instance import open_instance
from pipelines.defs.launch import launcher
from pipelines.defs.liveness import end_abandoned_runs
from pipelines.defs.resources import run_config
from pipelines.defs.runs import COMMAND_TAG
from pipelines.games.planar import rules
from pipelines.games.planar.stages import sets
from pipelines.stages.game import every_stage, stages_of
from pipelines.stages.tables.rates import stored_rates

STAGES = stages_of(GAMES["planar"])


def test_the_asset_graph():
    dg.Definitions.validate_loadable(defs)
    graph = defs.resolve_asset_graph()

    def parents(name):
        return {key.to_user_string() for key in graph.get(dg.AssetKey(name)).parent_keys}

    assert parents("rpi_sets") >= {"confidence_supports", "tracking_disturbance"}
    assert parents("controller_configs") >= {"rpi_sets", "swing_up_plan"}
    assert parents("catch_rates") == {"sim_rollouts", "controller_configs"}
    assert "controller_configs" in parents("hardware_rollouts")
    assert parents("report") == parents("audit") >= {"catch_rates", "plant_tubes", "arm_throws"}
    assert (parents("plant_models"), parents("plant_margins")) == ({"plant_logs"}, {"plant_models"})
    for learner in ("tracking_disturbance", "rig_fits", "practice_fits"):
        assert "arm_throws" in parents(learner)
    assert parents("arm_catch_rates") == {"hardware_rollouts"}
    # The UI warns of a parent that could be materialized and never was, as with no arm.
    campaign = defs.resolve_job_def("campaign").asset_layer.executable_asset_keys
    outside = {parent for key in campaign for parent in graph.get(key).parent_keys} - campaign
    assert not any(graph.get(key).is_materializable for key in outside)
    assert all(each.description for each in [*defs.schedules, *defs.sensors])
    assert "confidence_supports" in parents("plant_tubes")
    assert all(node.description and node.code_version for node in graph.asset_nodes)


def test_automation_is_on_and_reaches_no_robot():
    assert {sensor.default_status for sensor in defs.sensors} == {dg.DefaultSensorStatus.RUNNING}
    targets = {t.job_name for sensor in defs.sensors for t in sensor.targets}
    assert targets | {schedule.job_name for schedule in defs.schedules} == {
        "campaign",
        "lab_campaign",
        "count_arm_throws",
        "audit_and_report",
        "fit_plant",
    }
    reached = defs.resolve_job_def("campaign").asset_layer.executable_asset_keys
    assert {key.to_user_string() for key in reached} == {
        "noise_captures",
        *(stage.table for stage in every_stage()),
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


def test_a_broken_config_leaves_the_inbox_alone_and_fails_a_check_but_no_tick(played, write_log):
    log, config = write_log(folder=played.inbox), played.root / "kendama.toml"
    standing = config.read_text()
    config.write_text("oops = 1")
    with open_instance(played) as instance:
        inbox, refits = Daemon(instance, inbox_sensor), Daemon(instance)
        assert all("oops" in daemon.tick().skip_message for daemon in (inbox, inbox, refits))
        assert log.exists()
        assert "unknown config key oops" in refits.health().description
        config.write_text(standing)
        refits.cursor = "typed by hand"
        assert refits.tick().skip_message == "Nothing is due."
        assert refits.health().passed


def test_a_file_that_crashes_its_reader_or_cannot_be_moved_holds_up_no_other(
    home, write_log, monkeypatch
):
    def read(paths, **options):
        return 1 / 0 if paths[0].name == "a.csv" else honest(paths, **options)

    def rename(path, target):
        if path.name == "b.csv":
            raise PermissionError("not yours")
        return os.rename(path, target)

    honest = pipelines.defs.inbox.read_noise
    monkeypatch.setattr("pipelines.defs.inbox.read_noise", read)
    monkeypatch.setattr(Path, "rename", rename)
    for seed, name in enumerate(("a.csv", "b.csv", "c.csv")):
        write_log(name, seed=seed, folder=home.inbox)
    delivery = empty_inbox(home, empty_inbox(home, {}).waiting)
    assert [capture.name for capture in delivery.captures] == ["c.csv"]
    assert "ZeroDivisionError" in (home.root / "rejected/a.csv.reason.txt").read_text()
    assert "not yours" in delivery.stuck["b.csv"]


def test_a_file_that_takes_longer_than_a_tick_is_read_once(home, write_log, monkeypatch):
    def read(paths, **options):
        reads.append(paths)
        assert let_go.wait(300)
        return honest(paths, **options)

    honest, reads, let_go = pipelines.defs.inbox.read_noise, [], threading.Event()
    monkeypatch.setattr("pipelines.defs.inbox.read_noise", read)
    write_log(folder=home.inbox)
    with open_instance(home) as instance:
        (daemon := Daemon(instance, inbox_sensor)).tick()
        with monkeypatch.context() as hurried:
            hurried.setattr("pipelines.defs.automation.inbox_sensor._IN_A_TICK", 0.05)
            assert {daemon.tick().skip_message for _ in range(2)} == {"A large file is being read."}
        let_go.set()
        assert "Stored capture" in daemon.tick().skip_message
    assert len(reads) == 1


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


def test_a_run_that_is_starting_or_ending_is_not_taken_for_dead(home, monkeypatch):
    with open_instance(home) as instance:
        run = instance.add_run(dg.DagsterRun("campaign", status=dg.DagsterRunStatus.STARTED))
        instance.report_engine_event("Finished steps", run)  # and its lock is gone
        end_abandoned_runs(home, instance)
        assert not instance.get_run_by_id(run.run_id).is_finished
        monkeypatch.setattr("pipelines.defs.liveness._UNATTENDED", 0)
        end_abandoned_runs(home, instance)
        assert instance.get_run_by_id(run.run_id).is_failure


class Daemon:
    """Ticks a sensor as Dagster's daemon does, but leaves the runs to the test."""

    def __init__(self, instance, sensor=refit_sensor):
        self.instance, self.sensor, self.cursor = instance, sensor, None

    def tick(self):
        reference = self.instance.get_ref()
        context = dg.build_sensor_context(
            instance_ref=reference, definitions=defs, cursor=self.cursor
        )
        result = self.sensor.evaluate_tick(context)
        self.cursor = result.cursor
        return result

    def check(self, asset, name):
        key = dg.AssetCheckKey(dg.AssetKey(asset), name)
        return self.instance.get_latest_asset_check_evaluation_record(key).evaluation

    def health(self):
        return self.check("capture_list", "nothing_holds_up_refits")

    def finish(self, request, status):
        return self.instance.add_run(dg.DagsterRun("campaign", tags=request.tags, status=status))


def standing_of(tick):
    rows = (record.data for record in tick.asset_events[0].metadata["list"].records)
    return {row["id"]: row["results"] for row in rows}


def test_code_edited_under_the_sensor_is_refitted_once_and_asks_for_a_reload(played, monkeypatch):
    # Runs load the code on disk, and the sensor holds what was there before the edit.
    monkeypatch.setitem(vars(STAGES["sim_rollouts"]), "code_version", "as loaded")
    with open_instance(played) as instance:
        daemon = Daemon(instance)
        (request,) = daemon.tick().run_requests
        daemon.finish(request, dg.DagsterRunStatus.SUCCESS)
        record_use(played.lake(), played.lake().versions("catch_rates")[0], {})
        last = daemon.tick()
    assert not last.run_requests
    assert "A reload is needed: the code of sim_rollouts has changed" in last.skip_message


def test_under_any_daemon_there_is_an_inbox_a_capture_and_a_second_try(
    home, write_log, tmp_path, monkeypatch
):
    (foreign := tmp_path / "dagster").mkdir()
    with dg.DagsterInstance.local_temp(str(foreign)) as instance:
        inbox, refits = Daemon(instance, inbox_sensor), Daemon(instance)
        inbox.tick()
        write_log(folder=home.inbox)
        (home.inbox / "log.csv.toml").write_text('name = "left"')
        (home.inbox / "<b>.csv").write_text("no numbers")
        inbox.tick()
        (rejected,) = inbox.tick().asset_events
        assert rejected.metadata["list"].records[0].data["file"] == "<b>.csv"

        started = dg.DagsterRunStatus.STARTED
        theirs = instance.add_run(dg.DagsterRun("campaign", status=started))
        first = refits.tick()
        assert len(instance.get_dynamic_partitions("captures")) == 2
        assert first.asset_events[0].metadata["list"].records[0].data["name"] == "left"
        (request,) = first.run_requests
        dead = refits.finish(request, started)
        monkeypatch.setattr("pipelines.defs.liveness._UNATTENDED", 0)
        assert not refits.tick().run_requests
        assert [instance.get_run_by_id(run.run_id).is_failure for run in (theirs, dead)] == [
            False,
            True,
        ]
        monkeypatch.setattr("pipelines.defs.automation.retries._FIRST_WAIT", 0)
        refits.cursor = None  # which holds the time of the next try
        (again,) = refits.tick().run_requests
        assert again.run_key != request.run_key


def test_a_refit_that_fails_on_its_input_waits_for_a_change_and_says_so(
    played, kendama, write_log, monkeypatch
):
    def refuse(inputs):
        raise InputError("the log is upside down")

    kendama("ingest", write_log())
    assert STAGES["noise_fits"].code_version
    monkeypatch.setitem(vars(STAGES["noise_fits"]), "make", refuse)
    monkeypatch.setattr("pipelines.defs.automation.retries._FIRST_WAIT", 0)
    monkeypatch.setattr("pipelines.defs.automation.refit_sensor.edited_stages", dict)
    with open_instance(played) as instance:
        (request,) = (daemon := Daemon(instance)).tick().run_requests
        instance.add_dynamic_partitions("captures", [request.partition_key])
        defs.resolve_job_def("campaign").execute_in_process(
            request.run_config,
            instance,
            request.partition_key,
            raise_on_error=False,
            asset_selection=[dg.AssetKey("noise_fits")],
            tags=request.tags,
        )
        waiting = daemon.tick()
        (reporting,) = waiting.run_requests  # which lists the new capture
        assert reporting.job_name == "audit_and_report"
        daemon.finish(reporting, dg.DagsterRunStatus.STARTED)
        listed = waiting.asset_events[0].metadata["list"].records[0].data["results"]
        assert "waits for a change: the log is upside down" in listed
        assert "waits for a change: the log is upside down" in daemon.tick().skip_message

        (played.root / "kendama.toml").write_text("campaign.n = [60]")
        assert request.partition_key in [each.partition_key for each in daemon.tick().run_requests]


def test_only_one_file_uses_what_dagster_does_not_mark_public():
    from dagster._annotations import is_public

    for path in Path(pipelines.__file__).parent.rglob("*.py"):
        source = path.read_text()
        used = set(re.findall(r"\binstance\.(\w+)", source)) & set(dir(dg.DagsterInstance))
        private = {name for name in used if not is_public(getattr_static(dg.DagsterInstance, name))}
        private |= set(re.findall(r"(?:from|import) (dagster\._|dagster_\w+\.)", source))
        assert not private or path.name == "internals.py", (path, private)


def test_the_ui_is_told_each_verdict_of_the_audit_and_an_idle_tick_audits_nothing(
    played, monkeypatch
):
    def verdict():
        daemon.tick()
        return daemon.check("catch_rates", "results_are_current")

    config, (capture,) = played.root / "kendama.toml", list_captures(played.lake())
    standing = config.read_text()
    with open_instance(played) as instance:
        daemon = Daemon(instance)
        daemon.cursor = json.dumps({"stale": {capture.id: "12345678"}, "idle": None, "until": 0})
        stuck = dg.AssetCheckEvaluation(  # as release ee0762c left a home after one edit
            dg.AssetKey("catch_rates"), "results_are_current", False, partition=capture.id
        )
        instance.report_runless_asset_event(stuck)
        assert verdict().passed
        for key in ("support.epsilon", "tube.aim_offset"):
            config.write_text(f"{key} = 0.1\n{standing}")
            assert key in verdict().description
            assert not verdict().passed
        config.write_text(standing)
        assert verdict().passed
        monkeypatch.setattr("pipelines.defs.automation.refit_sensor.Agenda", None)
        assert daemon.tick().skip_message == "Nothing is due."


def test_a_fault_in_one_capture_is_shown_and_the_others_are_refitted(
    played, kendama, write_log, monkeypatch
):
    def pools(chain):
        return 1 / 0 if chain.capture.id == bad else []

    bad, good = (kendama("ingest", write_log(seed=s), "--json").json["capture"] for s in (1, 2))
    monkeypatch.setattr("pipelines.stages.chain.Chain.hardware_pools", pools)
    with open_instance(played) as instance:
        tick = (daemon := Daemon(instance)).tick()
        assert [request.partition_key for request in tick.run_requests] == [good]
        assert "ZeroDivisionError" in standing_of(tick)[bad]
        assert bad in daemon.health().description


def test_a_damaged_capture_leaves_the_others_in_the_audit_and_the_report(played, build, write_log):
    samples = np.random.default_rng(0).uniform(-0.01, 0.01, (200, 2))
    capture = store_capture(played.lake(), samples, source="file", name="torn", truth_known=True)
    build(played, {"campaign": {"rollouts": 1}}, capture)
    capture.version.data_path.write_bytes(b"torn")
    with launcher(played) as dagster:
        result = dagster.run("audit_and_report", {})
    (check,) = result.get_asset_check_evaluations()
    assert capture.version.digest in check.description
    page = (played.reports / "report.html").read_text()
    assert capture.version.digest in page
    assert "<h2>simulated camera" in page


def test_a_new_name_reaches_the_audit_and_the_report_even_while_a_refit_is_cancelled(
    played, kendama, write_log
):
    (capture,) = list_captures(played.lake())
    new = kendama("ingest", write_log(), "--json").json["capture"]
    with open_instance(played) as instance:
        (refit,) = (daemon := Daemon(instance)).tick().run_requests
        daemon.finish(refit, dg.DagsterRunStatus.CANCELED)
        for name in ("north", "south", "north"):
            rename_capture(played.lake(), capture, name)
            (request,) = (tick := daemon.tick()).run_requests
            assert "was cancelled" in standing_of(tick)[new]
            result = defs.resolve_job_def(request.job_name).execute_in_process(
                instance=instance, tags=request.tags
            )
            (audit,) = result.asset_materializations_for_node("audit")
            assert audit.metadata["latest points"].records[0].data["capture"] == name
            assert f"<h2>{name}</h2>" in (played.reports / "report.html").read_text()
            assert not daemon.tick().run_requests


def test_a_report_that_fails_is_shown_and_holds_up_no_refit(played, kendama, write_log):
    rename_capture(played.lake(), list_captures(played.lake())[0], "north")
    with open_instance(played) as instance:
        (request,) = (daemon := Daemon(instance)).tick().run_requests
        daemon.finish(request, dg.DagsterRunStatus.FAILURE)
        assert "The report's run failed" in daemon.tick().skip_message
        assert not daemon.health().passed
        new = kendama("ingest", write_log(), "--json").json["capture"]
        assert [request.partition_key for request in daemon.tick().run_requests] == [new]


def test_a_run_that_never_started_is_ended_by_the_next_ui(home, monkeypatch):
    with open_instance(home) as instance:
        run = instance.add_run(dg.DagsterRun("campaign", status=dg.DagsterRunStatus.NOT_STARTED))
        end_abandoned_runs(home, instance)
        assert not instance.get_run_by_id(run.run_id).is_finished
        monkeypatch.setenv("KENDAMA_UI_STARTED", str(time.time() + 1))
        end_abandoned_runs(home, instance)
        assert instance.get_run_by_id(run.run_id).is_failure


def test_an_edit_of_the_config_does_not_come_between_two_steps_of_a_run(played, monkeypatch):
    def edit_and_draw(*data):
        (played.root / "kendama.toml").write_text("campaign.n = [60]")

    monkeypatch.setattr("pipelines.defs.assets.drawn", edit_and_draw)
    with launcher(played, list_captures(played.lake())[0]) as dagster:
        assert dagster.run("campaign", {}, ["noise_fits", "confidence_supports"]).success


def test_a_filmed_capture_keeps_its_rig_and_game_and_its_plan_unsyncs_no_other(played, build):
    samples = np.random.default_rng(0).uniform(-0.01, 0.01, (100, 2))
    capture = store_capture(played.lake(), samples, source="twin", name="twin", truth_known=True)
    small = {"campaign": {"full_game": True, "rollouts": 1, "controllers": ["soft"]}}
    build(played, rules.on_arm({}) | small, capture)
    with (played.root / "kendama.toml").open("a") as config:
        config.write('captures = ["twin"]')
    with launcher(played, capture) as dagster:

        def plan_version():
            event = dagster.instance.get_latest_materialization_event(dg.AssetKey("swing_up_plan"))
            return event.asset_materialization.tags["dagster/data_version"]

        before = plan_version()
        result = dagster.run("campaign", {}, ["swing_up_plan", "controller_configs"])
        assert [
            e.materialization.metadata["reused"].value
            for e in result.get_asset_materialization_events()
        ] == [True, True]
        assert plan_version() == before
        context = dg.build_schedule_context(
            dagster.instance,
            datetime(2027, 1, 1, tzinfo=UTC),
            repository_def=defs.get_repository_def(),
        )
        (request,) = campaign_schedule().evaluate_tick(context).run_requests
        dagster.run("campaign", request.run_config, ["sim_rollouts", "catch_rates"])
    (row,) = stored_rates(played.lake().versions("catch_rates")[-1])
    assert (row["rig"], row["game"], row["rollouts"]) == ("ur5e", "full", 21)


def test_pruning_keeps_what_the_ui_shows_and_the_audit_loses_nothing(played, kendama, build):
    with launcher(played, build(played).capture) as dagster:
        old, new = (dagster.run("campaign", {}, ["tracking_disturbance"]).run_id for _ in range(2))
    audit, now = kendama("audit", "--verify", "--json").json, ("--older-than", "0h", "--json")
    assert kendama("prune", "--json").json["pruned"] == []
    assert kendama("prune", "--dry-run", *now).json["pruned"] == [old]
    done = kendama("prune", *now).json
    assert (done["pruned"], len(done["kept"]), new in done["kept"]) == ([old], 2, True)
    assert kendama("prune", *now).json["pruned"] == []
    assert kendama("audit", "--verify", "--json").json == audit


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
    assert (
        soft[-1]["own_ci_high"] - soft[-1]["own_ci_low"]
        < soft[0]["own_ci_high"] - soft[0]["own_ci_low"]
    )


def test_a_run_from_the_ui_carries_its_captures_name(played, build):
    capture = build(played).capture
    rename_capture(played.lake(), capture, "north wall")
    with open_instance(played) as instance:
        run = defs.resolve_job_def("campaign").execute_in_process(  # with no tags, as the UI does
            instance=instance,
            partition_key=capture.id,
            asset_selection=[dg.AssetKey("tracking_disturbance")],
        )
        assert instance.get_run_by_id(run.run_id).tags["kendama/capture"] == "north wall"


def test_launchpad_fields_change_the_campaign(played, build):
    fields = {"rollouts": 3, "n": [200], "controllers": ["soft"], "rig": "ur5e"}
    with launcher(played, build(played).capture) as dagster:
        assets = [table for table in STAGES if table != "swing_up_plan"]
        dagster.run("campaign", {"resources": {"campaign": {"config": fields}}}, assets)
    (row,) = stored_rates(played.lake().versions("catch_rates")[-1])
    assert (row["rollouts"], row["n"], row["controller"], row["rig"]) == (3, 200, "soft", "ur5e")

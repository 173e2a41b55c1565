"""Several homes with one remote: what their commands, audits and sensors make of each other."""

import json
import os
import socket
import sys

import dagster as dg
import pytest

from data_lake.captures import list_captures
from pipelines.audit.refits import due_refits
from pipelines.audit.standing import audit_lake
from pipelines.definitions import defs
from pipelines.defs.automation.refit_sensor import refit_sensor
from pipelines.defs.automation.syncing import syncer
from pipelines.defs.instance import open_instance
from pipelines.defs.liveness import attending, end_abandoned_runs
from pipelines.defs.resources import Campaign
from pipelines.settings.home import Home

STARTED = dg.DagsterRunStatus.STARTED


@pytest.fixture
def other(played, tmp_path, folder_remote, monkeypatch):
    """An empty home with the same config, once the first has pushed its campaign."""
    monkeypatch.setenv("KENDAMA_REMOTE", folder_remote)
    played.sync()
    (root := tmp_path / "other").mkdir()
    (root / "kendama.toml").write_text((played.root / "kendama.toml").read_text())
    return Home(root)


def edited(home, lines):
    with (home.root / "kendama.toml").open("a") as config:
        config.write(lines)
    return Home(home.root)


def statuses(home):
    results = audit_lake(home, home.lake()).results
    return {point.status for result in results for point in result.points}


def tick(home, instance, monkeypatch):
    monkeypatch.setenv("KENDAMA_HOME", str(home.root))
    syncer.cache_clear()  # or it would rest between syncs
    context = dg.build_sensor_context(instance_ref=instance.get_ref(), definitions=defs)
    return refit_sensor.evaluate_tick(context)


def test_a_campaign_reuses_another_homes_work(played, other, command):
    status, said, err = command(other.root, "campaign")
    assert status == 0, err
    throws = [[v.ref for v in home.lake().versions("sim_rollouts")] for home in (played, other)]
    assert throws[0] == throws[1]
    assert {v.labels["home"]["id"] for v in other.lake().versions("sim_rollouts")} == {
        played.origin.id
    }
    assert statuses(other) == {"current"}
    assert said["rows"]


def test_a_result_of_another_config_is_shown_as_that_and_not_refitted(
    played, other, command, build
):
    other = edited(other, "[support]\nepsilon = 0.1\n")
    status, found, _ = command(other.root, "audit", "--verify")
    assert (status, {row["status"] for row in found["rows"]}) == (0, {"elsewhere"})
    assert "another home" in found["rows"][0]["note"]
    assert due_refits(other, other.lake()) == []

    build(other)
    for home in (other, played, other):
        home.sync()
        assert due_refits(home, home.lake()) == []
        assert statuses(home) == {"current", "elsewhere"}

    other = edited(other, "[tube]\nobserver_gain = 0.3\n")  # its own result is its own to refit
    assert len(due_refits(other, other.lake())) == 1
    assert due_refits(played, played.lake()) == []


def test_the_sensor_refits_another_homes_capture_unless_told_not_to(
    played, other, kendama, write_log, monkeypatch
):
    capture = kendama("ingest", write_log(), "--json").json["capture"]
    with open_instance(other) as instance:
        (request,) = tick(other, instance, monkeypatch).run_requests
        assert request.partition_key == capture
        idle = tick(edited(other, "[lake]\nrefits = false\n"), instance, monkeypatch)
        assert [request.job_name for request in idle.run_requests] == ["audit_and_report"]


def test_the_sensor_leaves_the_network_alone_while_the_arm_may_move(other, monkeypatch):
    with open_instance(other) as instance:
        run = instance.add_run(dg.DagsterRun("robot_rollout", status=STARTED))
        with attending(other, instance, run):
            tick(other, instance, monkeypatch)
        assert list_captures(other.lake()) == []


def test_an_unreachable_remote_is_a_warning_and_a_later_command_catches_up(
    played, bucket, kendama, write_log, tmp_path, monkeypatch
):
    monkeypatch.setenv("KENDAMA_REMOTE", bucket)
    with socket.socket() as closed, monkeypatch.context() as away:
        closed.bind(("127.0.0.1", 0))
        away.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        said, refused = kendama("campaign", "--json"), kendama("lake", "sync", "--json")
    assert said.json["rows"]
    assert said.err.count("Warning: cannot sync") == 1
    assert (refused.status, refused.out, refused.err.count("\n")) == (1, "", 1)
    assert "the server cannot be reached" in refused.err

    assert kendama("ingest", write_log()).status == 0
    assert kendama("lake", "sync", "--json").json["pushed"] == 0
    (empty := Home(tmp_path / "empty")).sync()
    assert len(list_captures(empty.lake())) == 2
    stored = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        assert os.environ[name].encode() not in stored + (said.err + refused.err).encode()


def test_the_remote_may_be_in_any_layer_and_is_no_part_of_a_result(
    home, kendama, write_log, folder_remote, tmp_path, monkeypatch
):
    (lab := tmp_path / "lab.toml").write_text(f'lake.remote = "{folder_remote}"')
    (own := tmp_path / "own.toml").write_text("campaign.seed = 1")
    monkeypatch.setenv("KENDAMA_CONFIG", str(lab))
    assert "1 pushed" in kendama("ingest", write_log(), "--config", own).err
    assert Campaign(overrides=json.dumps({"lake": {"remote": folder_remote}})).asked() == {}
    monkeypatch.setenv("KENDAMA_REMOTE", "")
    assert "this home has no remote" in kendama("lake", "sync").err


def test_a_key_in_the_config_is_refused_and_not_repeated(home, kendama):
    for line in ('remote = "s3://me:hunter2@lab/x"', 'secret_key = "hunter2"'):
        (home.root / "kendama.toml").write_text(f"lake.{line}")
        for words in (["lake", "sync"], ["campaign"]):
            said = kendama(*words)
            assert (said.status > 0, "hunter2" in said.err) == (True, False)


def test_without_a_remote_nothing_new_is_needed(home, kendama, write_log, tmp_path, monkeypatch):
    for module in ("sync", "objects", "notes", "versions"):
        monkeypatch.delitem(sys.modules, f"data_lake.remote.{module}", raising=False)
    monkeypatch.setitem(sys.modules, "obstore.exceptions", None)
    assert kendama("ingest", write_log()).status == 0
    (home.root / "kendama.toml").write_text("no config [")
    assert kendama("captures", "list").status == 0
    (home.root / "kendama.toml").write_text(f'lake.remote = "{tmp_path / "remote"}"')
    assert "pip install '.[remote]'" in kendama("lake", "sync").err


@pytest.mark.parametrize("differs", ["path", "host"])
def test_a_home_ends_only_its_own_runs_in_a_shared_database(differs, home, tmp_path, monkeypatch):
    """Each home's locks are out of the other's sight. The second is a copy, with the same id."""
    monkeypatch.setattr("pipelines.defs.liveness._UNATTENDED", 0)
    (database := tmp_path / "database").mkdir()
    with dg.DagsterInstance.local_temp(str(database)) as instance:
        run = instance.add_run(dg.DagsterRun("campaign", status=STARTED))
        with attending(home, instance, run):
            pass
        with monkeypatch.context() as elsewhere:
            copy = home if differs == "host" else Home(tmp_path / "copy")
            copy.root.mkdir(exist_ok=True)
            (copy.root / "id").write_text(home.origin.id)
            if differs == "host":
                elsewhere.setattr(socket, "gethostname", lambda: "another")
            end_abandoned_runs(copy, instance)
        assert not instance.get_run_by_id(run.run_id).is_finished
        end_abandoned_runs(home, instance)
        assert instance.get_run_by_id(run.run_id).is_failure

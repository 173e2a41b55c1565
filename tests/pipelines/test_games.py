"""What must hold of every game, whichever it is."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime

import dagster as dg
import pytest

from data_lake.store import to_table
from kendama_core import load_controller
from kendama_core.games import GAMES
from pipelines.audit.refits import due_refits
from pipelines.audit.reproduce import Comparison
from pipelines.audit.standing import audit_lake
from pipelines.definitions import defs
from pipelines.defs.hardware.game import on_arm
from pipelines.defs.instance import open_instance
from pipelines.settings import resolve
from pipelines.settings.arm import arm_layer
from pipelines.settings.home import Home
from pipelines.stages.game import stages_of

pytestmark = pytest.mark.xdist_group("games")
PLAYED_IN = {"planar": "first_campaign", "lab": "lab"}  # the fixture of a small campaign


@pytest.fixture(params=GAMES)
def game(request):
    return GAMES[request.param]


@pytest.fixture
def own(game, request, tmp_path, monkeypatch):
    """A copy of a home in which this game has been played."""
    found = request.getfixturevalue(PLAYED_IN[game.name])
    root = shutil.copytree(found[0] if isinstance(found, tuple) else found, tmp_path / "own")
    monkeypatch.setenv("KENDAMA_HOME", str(root))
    return Home(root)


def result_in(home):
    (result,) = audit_lake(home, home.lake()).results
    return result


def test_each_stage_comes_after_its_parents_and_has_an_asset(game):
    before, graph = {"noise_captures"}, defs.resolve_asset_graph()
    for table, stage in stages_of(game).items():
        assert set(stage.parents) <= before
        assert {dg.AssetKey(p) for p in stage.parents} <= graph.get(dg.AssetKey(table)).parent_keys
        before.add(table)


def test_an_arm_plays_the_whole_game(game, home):
    settings = home.settings(arm_layer(home, {"rig": {"name": game.rigs[-1]}}))
    assert (settings.game, settings.campaign.full_game) == (game, True)
    assert on_arm(settings).arm_game(settings).name == game.name


def test_a_result_is_current_and_its_id_serves_replay_and_export(game, own, kendama):
    rows = kendama("audit", "--verify", "--json").json["rows"]
    assert {row["status"] for row in rows} == {"current"}
    assert kendama("replay", rows[0]["result"], "--json").json["faithful"]
    assert kendama("export", "--result", rows[0]["result"], "--output", own.root / "c").status == 0
    assert load_controller(own.root / "c").kind == game.controllers[-1]


def test_a_capture_keeps_its_game_whichever_the_config_names(game, own):
    other = next(other for other in GAMES.values() if other != game)
    rig = resolve({"rig": {"name": other.rigs[-1]}}).rig.model_dump(exclude_defaults=True)
    config = own.root / "kendama.toml"
    lines = [f"{key} = {value!r}".lower() for key, value in rig.items() if "speed" not in key]
    standing = config.read_text() if config.exists() else ""
    config.write_text("\n".join([standing, "[rig]", *lines]))
    home = Home(own.root)
    assert home.settings().game == other
    assert (result_in(home).settings.game, result_in(home).stale) == (game, [])
    assert due_refits(home, home.lake()) == []


def test_a_rerun_is_held_to_the_stored_columns_and_names_those_that_differ(own):
    lake, stored = own.lake(), result_in(own).one("sim_rollouts")
    rows = [row | {"peak_speed": 9.0} for row in stored.records()]
    other = lake.write(replace(stored.recipe, seed=1), to_table("sim_rollouts", rows))
    assert Comparison(stored, stored).differing == []
    assert Comparison(stored, other).differing == ["peak_speed"]


def test_the_audit_in_the_ui_leads_from_each_rate_to_its_samples(own):
    with open_instance(own) as instance:
        event = instance.get_latest_materialization_event(dg.AssetKey("audit"))
    first = event.asset_materialization.metadata["their samples"].records[0].data
    point = result_in(own).points[0]
    assert (first["result"], first["n"]) == (point.result.version.id, str(point.row["n"]))
    assert first["file's rows"] == f"1-{point.row['n'] * point.row['windows']}"


def test_the_schedules_play_every_lab_and_lab_campaign_needs_no_config(lab, tmp_path, monkeypatch):
    home = Home(shutil.copytree(lab[0], tmp_path / "home"))
    monkeypatch.setenv("KENDAMA_HOME", str(home.root))
    standing = (home.root / "first.toml").read_text() + (
        'rig.name = "lab"\ntoy.name = "cup"\nschedule.rollouts = 1\n'
        "campaign.n = [200]\ncampaign.rollouts = 3\ncampaign.seed = 9003\n"
    )
    (home.root / "kendama.toml").write_text(standing)
    with open_instance(home) as instance:

        def requests(name):
            when, repository = datetime(2027, 1, 1, tzinfo=UTC), defs.get_repository_def()
            context = dg.build_schedule_context(instance, when, repository_def=repository)
            return defs.resolve_schedule_def(name).evaluate_tick(context).run_requests

        (request,) = requests("lab_campaign_schedule")
        job = defs.resolve_job_def("lab_campaign")
        assert dg.validate_run_config(job, {})
        run_id = job.execute_in_process(request.run_config, instance).run_id
        said = "\n".join(event.user_message for event in instance.all_logs(run_id))
        assert "caught: 1/1;" in said.partition("This run's throws")[2]
        assert "Nothing has changed" not in said
        assert audit_lake(home, home.lake()).points[0].row["rollouts"] == 3 + 1

        (home.root / "kendama.toml").write_text(standing + "sweep.labs = 2")
        assert len({request.partition_key for request in requests("campaign_schedule")}) == 2

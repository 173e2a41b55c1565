"""What the UI says belongs to the result that it shows, and is said in the UI's terms."""

import json

import dagster as dg
import pytest

from data_lake.captures import find_capture, list_captures
from kendama_core.errors import InputError
from pipelines.definitions import defs
from pipelines.defs.advice import in_ui_terms
from pipelines.defs.instance import open_instance
from pipelines.defs.partitions import add_partitions


def launch(home, job, capture=None, assets=None, **fields):
    """As from the launchpad. Gives each asset's metadata, by its name."""
    fields["overrides"] = json.dumps(fields.get("overrides", {}))
    with open_instance(home) as instance:
        add_partitions(instance, list_captures(home.lake()))
        result = defs.resolve_job_def(job).execute_in_process(
            {"resources": {"campaign": {"config": fields}}},
            instance,
            capture and capture.id,
            asset_selection=assets and [dg.AssetKey(name) for name in assets],
        )
    events = (event.materialization for event in result.get_asset_materialization_events())
    return {e.asset_key.path[-1]: {k: v.value for k, v in e.metadata.items()} for e in events}


def rows(table):
    return [record.data for record in table.records]


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        (
            {"overrides": {"noise": {"sigma": 0.005}}},
            "noise.sigma = 0.005 would be ignored: it des",
        ),
        ({"overrides": {"sweep": {"epsilon": [0.1]}}}, "sweep.epsilon = .* no step"),
        ({"overrides": {"planned": {"brake_time": 0.31}}}, "planned.brake_time = .* no step"),
        ({"overrides": {"swing": {"duration": 2.4}}}, "swing.duration = .* no step"),
        ({"labs": 3}, "sweep.labs = 3"),
        ({"toy": "cup"}, "toy.name"),
        ({"practice": 5}, "add `rig: lab` under the launchpad's `campaign`"),
    ],
)
def test_a_setting_that_would_be_ignored_is_refused(played, fields, said):
    (capture,) = list_captures(played.lake())
    with pytest.raises(InputError, match=said):
        launch(played, "campaign", capture, ["noise_fits"], **fields)


def test_a_setting_that_is_read_or_that_changes_nothing_is_accepted(played):
    (capture,) = list_captures(played.lake())
    overrides = {"noise": {"sigma": 0.025}, "swing": {"duration": 2.4}, "compute": {"workers": 1}}
    told = launch(
        played, "campaign", capture, ["noise_fits"], overrides=overrides, full_game=True, labs=1
    )
    assert told["noise_fits"]["reused"]


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"rig": "ur5e"}, "this job needs lab"),
        ({"overrides": {"noise": {"sigma": 0.01}}}, "no step"),
    ],
)
def test_lab_campaign_refuses_the_planar_games_settings(home, fields, said):
    with pytest.raises(InputError, match=said):
        launch(home, "lab_campaign", **fields)


def test_variants_namesakes_and_caveats_are_told_apart_in_the_assets(
    home, kendama, write_log, build
):
    log = write_log()
    ids = [
        kendama("ingest", log, *more, "--json").json["capture"]
        for more in ([], ["--truth", "0.3,1.2"])
    ]
    blind, true = (find_capture(home.lake(), each) for each in ids)
    small = {"campaign": {"n": [50], "controllers": ["paper"]}}
    build(home, small, blind), build(home, small, true)
    aimed = small | {"tube": {"aim_offset": 0.028}}
    build(home, aimed, blind)
    told = launch(home, "campaign", blind, ["catch_rates", "audit", "report"], overrides=aimed)

    assert told["catch_rates"]["settings"] == "tube.aim_offset = 0.028"
    assert "(`truth` in the log's .toml file) was not given" in told["catch_rates"]["caveats"]
    points = rows(told["audit"]["latest points"])
    assert [point["status"] for point in points] == ["current"] * 3
    assert len({(point["played"], point["capture"]) for point in points}) == 3
    assert len({point["controller version"] for point in points}) == 3
    assert points[0]["played"].endswith("tube.aim_offset = 0.028")
    (caveat,) = rows(told["audit"]["caveats"])
    assert caveat["capture"] == f"log.csv (without a truth, {blind.id[:6]})"
    opening = (home.reports / "report.html").read_text().partition('class="found"')[2][:300]
    assert "tube.aim_offset = 0.028" in opening


@pytest.mark.parametrize(
    ("message", "in_ui"),
    [
        ("or add --rig lab", "or add `rig: lab` under the launchpad's `campaign`"),
        ("run `kendama camera capture --robot ADDRESS`", "launch the job camera_capture"),
        ("as `kendama campaign --rig lab` does", "as the job lab_campaign does"),
        ("use --truth-columns", "use `truth_columns` in the log's .toml file"),
        ("run `kendama robot allow --robot 1`", "run `kendama robot allow --robot 1`"),
        ("--where seen=True does", '`where = "seen=True"` in the log\'s .toml file does'),
        ("the capture a--n", "the capture a--n"),
    ],
)
def test_advice_is_put_in_the_uis_terms(message, in_ui):
    assert in_ui_terms(message) == in_ui

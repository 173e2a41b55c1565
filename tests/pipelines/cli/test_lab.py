"""The lab game through the command line, from an empty home to the report."""

import json
import re
import shutil

import pytest

from data_lake.store import Lake, to_table
from data_lake.store.version import Recipe
from kendama_core.games.lab.planned.design import PlannedController
from kendama_core.games.lab.pooling import pool_labs
from pipelines.defs.campaign import sweep_points
from pipelines.games.lab.stages.rollouts import LabThrows
from pipelines.report.throws.stored import stored_inputs
from pipelines.settings import resolve
from pipelines.stages.code_version import imported_sources
from pipelines.stages.tables.rates import CATCH_RATES
from tests.pipelines.conftest import LAB

pytestmark = pytest.mark.xdist_group("games")


def test_a_lab_is_identified_planned_and_played(lab):
    home, said = lab
    assert [(row["lab"], row["caught"], row["bounds_held"]) for row in said["rows"]] == [
        (9003, 3, 3)
    ]
    (pooled,) = said["pooled"]
    assert (pooled["toy"], pooled["labs"], pooled["caught"]) == ("cup", 1, 3)
    assert 0.5 < pooled["peak_speed"] <= 1.45
    lake = Lake(home / "lake")
    for fits in lake.versions("rig_fits"):
        assert all(abs(row["value"] - row["truth"]) < 0.003 for row in fits.records())
    assert lake.versions("confidence_supports")[0].records()[0]["support_upper_y"] > 0
    assert lake.versions("rpi_sets") == lake.versions("swing_up_plan") == []


def test_the_exported_controller_gives_a_stored_throws_commands(lab, command, replays_from_file):
    path, lake = lab[0] / "planned.json", Lake(lab[0] / "lake")
    status, said, err = command(lab[0], "export", "--controller", "planned", "--output", path)
    assert (status, said and said["lineage"]["n"]) == (0, 200), err
    (rollouts,) = lake.versions("sim_rollouts")
    batch = LabThrows(stored_inputs(lake, rollouts)).again(rollouts.records()[0])
    outcome = replays_from_file(path, PlannedController, batch)
    assert outcome.peak_speed[0] == rollouts.records()[0]["peak_speed"]


def test_the_report_shows_the_labs_and_replays_a_throw(lab):
    page = (lab[0] / "reports" / "report.html").read_text()
    for said in ("3 of 3 throws", "Learned against true"):
        assert said in page
    assert "against the acceleration limit" not in page  # it would be a plot of one point
    assert "Misses by" not in page  # there were none
    assert (lab[0] / "reports" / re.search(r'href="(throws/[^"]+-catch.html)"', page)[1]).exists()


def test_practice_is_an_asset_that_the_audit_and_the_report_lead_to(lab, command, tmp_path):
    home = shutil.copytree(lab[0], tmp_path / "home")
    status, said, err = command(home, *LAB, "--config", home / "first.toml", "--practice", 2)
    assert status == 0, err
    assert [(row["practice"], row["bound_basis"], row["world"]) for row in said["rows"]] == [
        (2, "model", "plain")
    ]
    assert "Warning" not in err  # the usual camera's glitches and correlation are allowed for
    status, audit, err = command(home, "audit", "--reproduce")
    assert status == 0, err
    (throws,) = Lake(home / "lake").versions("practice_throws")
    current = {row["practice"]: row for row in audit["rows"] if row["status"] == "current"}
    assert (current[0]["taught_by"], current[2]["taught_by"]) == ([], [throws.ref])
    page = (home / "reports" / "report.html").read_text()
    for said in ("The learning curve", "Where the balls landed", "after 2 practice throws"):
        assert said in page


@pytest.mark.parametrize(("held", "passed"), [(91, True), (80, False)])
def test_a_check_says_when_landings_contradict_the_bound(tmp_path, held, passed):
    row = {"controller": "planned", "n": 50, "bounds_given": 100, "bound_probability": 0.94}
    lake = Lake(tmp_path)
    rates = lake.write(
        Recipe("catch_rates"), to_table("catch_rates", [row | {"bounds_held": held}])
    )
    verdict = CATCH_RATES.checks[0].judge(lake, rates)
    assert (verdict.passed, f"{held} of 100" in verdict.message) == (passed, not passed)


def test_no_stage_that_makes_a_controller_can_see_the_world(lab):
    for stage in ("plans", "practice_fits", "controllers"):
        module = f"pipelines.games.lab.stages.{stage}"
        assert [name for name in imported_sources(module) if ".simulation" in name] == []
    lake = Lake(lab[0] / "lake")
    for configs in lake.versions("controller_configs"):
        fits = next(parent for parent in lake.parents(configs) if parent.table == "rig_fits")
        known = json.dumps([configs.records(), fits.facts])
        hidden = {row["name"]: row["truth"] for row in fits.records() if row["truth"]}
        assert len(hidden) >= 12
        assert [name for name, truth in hidden.items() if repr(truth) in known] == []


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("--rig", "lab", "--controller", "soft"), "choose planned"),
        (("--practice", "5"), "add --rig lab"),
        (("--world", "rough"), "add --rig lab"),
        (("--rig", "lab", "--practice", "-1"), "campaign.practice"),
        (("--rig", "lab", "--catch-only"), "only the full game"),
        (("--rig", "lab", "--noise-sigma", 0.01), "belongs to the planar game"),
        (("--rig", "lab", "--labs", 5000), "above the limit"),
        (("--controller", "planned"), "add --rig lab"),
        (("--toy", "cup"), "(--rig lab)"),
    ],
)
def test_options_of_the_other_game_are_refused(home, kendama, arguments, said):
    refused = kendama("campaign", *arguments)
    assert refused.status
    assert said in refused.err
    assert home.lake().versions("noise_captures") == []


def test_a_capture_is_refused_for_the_other_game(lab, command, write_log):
    planar = ("campaign", "--rig", "ideal", "--capture", lab[1]["capture"])
    assert "is the lab game's" in command(lab[0], *planar)[2]
    assert (
        "launch the job lab_campaign"
        in command(lab[0], "campaign", "--rig", "lab", "--capture", write_log())[2]
    )


@pytest.mark.parametrize(
    "rig", [{"name": "lab", "lag": 0.02}, {"name": "ur5e", "max_joint_acceleration_degrees": 800}]
)
def test_a_limit_that_the_rig_would_ignore_is_refused(rig):
    with pytest.raises(ValueError, match="has no use for"):
        resolve({"rig": rig})


def test_a_sweep_plays_every_limit_in_every_lab(home):
    fixed = {"rig": {"name": "lab"}, "campaign": {"seed": 7}}
    sweep = {"sweep": {"labs": 2, "max_joint_acceleration_degrees": [400, 800]}}
    points = map(home.settings, sweep_points(home, fixed | sweep, fixed, simulated=True))
    played = [(each.rig.max_joint_acceleration_degrees, each.campaign.seed) for each in points]
    assert played == [(400, 7), (400, 8), (800, 7), (800, 8)]


def test_pooling_weighs_by_throws_and_names_the_worst_lab(lab):
    (good,) = lab[1]["rows"]
    other = good | {"lab": 9004}
    poor = {"rollouts": 9, "caught": 3, "catch_rate": 1 / 3, "misses": {"missed": 6}}
    (pooled,) = pool_labs([good, other | poor])
    assert (pooled["catch_rate"], pooled["worst_lab"]) == (0.5, 9004)
    assert pooled["misses"] == {"missed": 6}
    assert len(pool_labs([good, other | {"max_joint_acceleration_degrees": 500.0}])) == 2

import shutil
from pathlib import Path

import pyarrow as pa
import pytest

from data_lake.tables.schemas import SCHEMAS
from pipelines.audit.refits import due_refits
from pipelines.audit.results import audit_lake
from pipelines.report.page import write_report
from pipelines.settings.home import Home
from pipelines.stages.tables import STAGES
from pipelines.stages.tables.rates import stored_rates

FIXTURE = Path(__file__).parents[2] / "fixtures" / "lake_format_1"


def standing(home):
    """For each result, latest first: its points' statuses and why it is stale."""
    home = Home(home.root)
    results = audit_lake(home, home.lake()).results
    return [({point.status for point in result.points}, result.stale) for result in results]


def refits(home):
    return due_refits(Home(home.root), home.lake())


def configure(home, text):
    path = home.root / "kendama.toml"
    original = path.read_text()
    path.write_text(original + text)
    return lambda: path.write_text(original)


def test_each_point_is_traced_to_the_captures_rows(played, kendama):
    found = kendama("audit", "--verify", "--reproduce", "--json").json
    assert (found["ok"], found["problems"], len(found["rows"])) == (True, [], 4)
    assert [step["equal"] for step in found["reproduced"]] == [True] * 7
    row = found["rows"][1]
    assert row["capture_rows"]["windows"] == [[0, 500], [500, 1000], [1000, 1500], [1500, 2000]]
    assert set(row["lineage"]) == {"noise_captures", *STAGES} - {"swing_up_plan"}
    (throws,) = row["lineage"]["sim_rollouts"]
    assert (throws["seed"], len(throws["run_id"])) == (0, 36)
    assert "current" in kendama("audit").out


def test_verify_fails_and_names_a_damaged_file(played, kendama):
    path = played.lake().versions("rpi_sets")[0].data_path
    path.write_bytes(path.read_bytes()[:-9])
    said = kendama("audit", "--verify")
    assert said.status == 1
    assert str(path) in said.err


def test_reproduce_exposes_forged_throws_that_verify_cannot(played, kendama, build):
    chain = build(played)
    honest = chain.require("sim_rollouts")
    rows = honest.read()
    forged = rows.set_column(4, rows.schema.field("caught"), pa.array([True] * len(rows)))
    for version in (honest, chain.require("catch_rates")):
        shutil.rmtree(version.folder)
    played.lake().write(honest.recipe, forged)
    build(played)
    assert kendama("audit", "--verify").status == 0
    said = kendama("audit", "--reproduce")
    assert said.status == 1
    assert "sim_rollouts" in said.err


def test_a_changed_config_makes_a_result_stale_until_it_is_refitted(played, build):
    assert (standing(played), refits(played)) == ([({"current"}, [])], [])
    undo = configure(played, "[tube]\nobserver_gain = 0.2\n")
    assert standing(played) == [({"stale"}, ["the config has changed: tube.observer_gain"])]
    (refit,) = refits(played)
    assert refit.assets[:3] == ["rpi_sets", "controller_configs", "sim_rollouts"]
    build(played)
    assert [status for status, _ in standing(played)] == [{"current"}, {"superseded"}]
    assert refits(played) == []

    undo()  # the first result is the answer again, and nothing has to be played
    assert refits(played)[0].assets == ["catch_rates", "audit", "report"]
    assert build(played).require("catch_rates") == played.lake().versions("catch_rates")[0]
    assert [status for status, _ in standing(played)] == [{"current"}, {"superseded"}]


def test_a_change_of_code_far_up_the_chain_is_noticed(played, monkeypatch):
    stage = STAGES["confidence_supports"]
    monkeypatch.setitem(vars(stage), "code_version", "edited")
    assert standing(played) == [({"stale"}, ["the code of confidence_supports has changed"])]
    assert refits(played)[0].assets[0] == "confidence_supports"


def test_only_throws_of_one_config_are_pooled_and_none_twice(played, build):
    def throws(overrides):
        chain = build(played, overrides, capture)
        return {row["rollouts"] for row in stored_rates(chain.require("catch_rates"))}

    capture = build(played).capture
    assert throws({"campaign": {"seed": 1}}) == {24}
    assert throws({"campaign": {"seed": 1, "rollouts": 16}}) == {28}
    assert throws({"rig": {"name": "ur5e"}}) == {12}
    assert [status for status, _ in standing(played)] == [{"current"}] * 2 + [{"superseded"}] * 2


def test_the_stored_lake_of_format_1_opens_whole(home, kendama):
    shutil.copytree(FIXTURE, home.root / "lake")
    found = kendama("audit", "--verify", "--json").json
    points = [(row["source"], row["controller"], row["rollouts"]) for row in found["rows"]]
    assert points == [("simulation", "paper", 4), ("simulation", "soft", 4), ("twin", "soft", 1)]
    lake = home.lake()
    for table, schema in SCHEMAS.items():
        assert lake.versions(table)[0].read().schema.names == schema.names
    for table in ("sim_rollouts", "hardware_rollouts"):
        assert kendama("replay", lake.versions(table)[0].id, "--json").json["controller"] == "soft"
    assert "generated.csv" in write_report(home)[0].read_text()


def test_a_newer_lake_is_refused_by_every_command_that_opens_it(played, kendama, write_log):
    (played.root / "lake" / "lake.json").write_text('{"format": 9}')
    for command in (["audit"], ["campaign"], ["ingest", write_log()], ["replay"], ["ui"]):
        said = kendama(*command)
        assert said.status == 1
        assert "format 9" in said.err


@pytest.mark.parametrize("flag", ["--reproduce", "--result=abc"])
def test_an_empty_home_has_nothing_to_reproduce(home, kendama, flag):
    assert kendama("audit", "--verify", "--json").json["ok"]
    assert kendama("audit", flag).status == 1

"""Through `kendama ui` and Dagster's real daemon."""

import pytest

from tests.pipelines.conftest import LAB_CONFIG
from tests.studies.soak import soak
from tests.ui import UI, UNFINISHED, until

pytestmark = pytest.mark.long


@pytest.mark.xdist_group("soak")
def test_a_short_soak(tmp_path, folder_remote):
    first = ["drop_good_log", "drop_bad_log", "sync_second_home", "tick_schedule", "restart"]
    first += ["edit_config", "drop_good_log", "rename", "cancel_run", "edit_config"]
    found = soak(tmp_path, seed=1, actions=20, between_checks=5, first=first)
    assert found["captures at rest"]["current"] >= 4


@pytest.mark.parametrize("ended", ["parent", "child"])
def test_terminating_a_lab_campaign_or_one_of_its_labs_cancels_them_all(home, ended):
    (home.root / "kendama.toml").write_text(f'{LAB_CONFIG}rig.name = "lab"\ncompute.workers = 2')
    asked = {"labs": 2, "n": [200], "rollouts": 100_000, "toy": "cup", "seed": 9003}
    with UI(home.root) as ui:
        parent = ui.launch("lab_campaign", {"resources": {"campaign": {"config": asked}}})

        def family(*statuses):
            runs = ui.runs(*statuses)
            return [run for run in runs if parent in (run["id"], run["tags"].get("kendama/parent"))]

        until(lambda: len(family("STARTED")) == 3, "two labs side by side")
        children = [run["id"] for run in family() if run["id"] != parent]
        query = """query($id: ID!) { logsForRun(runId: $id) { ... on EventConnection { events {
            ... on EngineEvent { metadataEntries { ... on PipelineRunMetadataEntry { runId } } }
            } } } }"""
        events = ui.ask(query, id=parent)["logsForRun"]["events"]
        linked = {entry.get("runId") for e in events for entry in e.get("metadataEntries", ())}
        assert linked >= set(children)

        assert ui.terminate(parent if ended == "parent" else children[0])
        until(lambda: not family(*UNFINISHED), "the runs to end")
        assert [run["status"] for run in family()] == ["CANCELED"] * 3

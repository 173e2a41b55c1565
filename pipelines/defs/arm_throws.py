"""The asset that closes the loop: the throws that an arm has stored, which later steps learn from.

An edge from `hardware_rollouts` to those steps would make a cycle, which Dagster cannot hold.
"""

from typing import Any

import dagster as dg

from data_lake.store import Lake
from data_lake.store.digest import json_digest
from data_lake.store.version import Version
from hardware_jobs.records.cells import set_aside
from pipelines.audit.runs import RUNS, run_summary
from pipelines.defs.metadata import as_table, latest_event

_SHOWN = 20  # runs
_STATE_TAG = "kendama/state"

ARM_THROWS = dg.AssetSpec(
    "arm_throws",
    group_name="hardware",
    kinds={"parquet"},
    description="Every throw that [hardware_rollouts](/assets/hardware_rollouts) has stored, in "
    "this home or another. The next controller learns from them, which closes the loop. "
    "Without an arm it stays empty.",
    code_version="1",
)


def announce_throws(instance: dg.DagsterInstance, lake: Lake) -> None:
    """Give the asset an event if throws have been stored, or set aside, since its last one."""
    if not (runs := lake.versions(RUNS)):
        return
    state = json_digest([[run.id, set_aside(run)] for run in runs])[:32]
    last = latest_event(instance, ARM_THROWS.key)
    if last and (last.tags or {}).get(_STATE_TAG) == state:
        return
    metadata: dict[str, Any] = {
        "latest runs": as_table([_row(run) for run in reversed(runs[-_SHOWN:])]),
        "thrown by": dg.MetadataValue.asset(dg.AssetKey(RUNS)),
        "dagster/row_count": sum(run.rows for run in runs),
    }
    # Its data version stays, or one arm's throws would mark every capture's tables as unsynced.
    tags = {_STATE_TAG: state, "dagster/data_version": "INITIAL"}
    event = dg.AssetMaterialization(ARM_THROWS.key, metadata=metadata, tags=tags)
    instance.report_runless_asset_event(event)


def _row(run: Version) -> dict[str, str]:
    told = run_summary(run)
    return {
        "version": run.id,
        "on": told["source"],
        "caught": f"{told['caught']}/{told['rollouts']}",
        "capture": (run.capture or "")[: len(run.id)],
        "set aside": "" if told["set_aside"] is None else told["set_aside"] or "yes",
    }

"""The runs on an arm or its twin, and which of them a lab has set aside."""

from typing import Any

from data_lake.store import Lake
from data_lake.store.version import Version
from hardware_jobs.records.cells import set_aside

RUNS = "hardware_rollouts"


def arm_runs(lake: Lake, only_set_aside: bool = False) -> list[dict[str, Any]]:
    runs = lake.versions(RUNS)
    return [run_summary(run) for run in runs if not only_set_aside or set_aside(run) is not None]


def run_summary(run: Version) -> dict[str, Any]:
    throws = run.records()
    residuals = [throw[f"residual_{axis}"] for throw in throws for axis in "xz"]
    return {
        "id": run.id,
        "created": run.clock_time,
        "source": run.config["source"],
        "cell": run.config.get("cell"),
        "rollouts": len(throws),
        "caught": sum(throw["caught"] for throw in throws),
        "skipped_ticks": sum(throw["skipped_ticks"] or 0 for throw in throws),
        "residual": max((value for value in residuals if value is not None), default=None),
        "set_aside": set_aside(run),
    }

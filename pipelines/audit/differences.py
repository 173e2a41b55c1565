"""What changed between two results, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from pipelines.audit.results import Result
from pipelines.audit.staleness import changes, spelled


def predecessors(results: list[Result]) -> dict[str, Result]:
    """For each result's id, the one made before it from the same capture and source."""
    last: dict[tuple[str, str], Result] = {}
    before = {}
    for result in sorted(results, key=lambda result: result.version.created):
        if (key := (result.capture.id, result.source)) in last:
            before[result.version.id] = last[key]
        last[key] = result
    return before


def differences(old: Result, new: Result) -> list[str]:
    return list(dict.fromkeys(_differences(old, new)))


def _differences(old: Result, new: Result) -> Iterator[str]:
    if old.capture.id != new.capture.id:
        yield f"capture {old.capture.id} → {new.capture.id}"
    if old.source != new.source:
        yield f"source {old.source} → {new.source}"
    shared = [table for table in new.lineage if table in old.lineage and table in new.stages]
    configured = [table for table in shared if table != "sim_rollouts"]  # those are counted below
    found = {
        key: (_at(old.one(table).config, key), value)
        for table in configured
        for key, value in changes(old.one(table).config, new.one(table).config)
    }
    for key, (before, after) in found.items():
        if key == "rig.name" or not (key.startswith("rig.") and "rig.name" in found):
            yield f"{key} {spelled(before)} → {spelled(after)}"
    edited = [t for t in shared if old.one(t).recipe.code_version != new.one(t).recipe.code_version]
    if edited:
        yield f"the code of {', '.join(edited) if len(edited) < len(shared) else 'every stage'}"
    if old.one("tracking_disturbance").rows_digest != new.one("tracking_disturbance").rows_digest:
        yield "W"
    before, after = (result.points[-1].row["practice"] or 0 for result in (old, new))
    if before != after:
        yield f"practice throws {before} → {after}"
    before, after = (sum(run.rows for run in result.rollouts) for result in (old, new))
    if before != after:
        yield f"throws {before:,} → {after:,}"
    elif {run.recipe.seed for run in old.rollouts} != {run.recipe.seed for run in new.rollouts}:
        yield "the seeds"


def _at(config: Mapping[str, Any], key: str) -> Any:
    value: Any = config
    for part in key.split("."):
        value = value.get(part) if isinstance(value, Mapping) else None
    return value

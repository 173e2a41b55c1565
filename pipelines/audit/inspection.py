"""All that `kendama audit` looks into: the results, the files behind them, and a rerun."""

from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain
from typing import Any

from data_lake.captures import find_capture
from data_lake.store import Lake, lineage
from data_lake.store.files import LakeError
from data_lake.store.uses import Use
from data_lake.store.version import DamageError
from kendama_core.errors import InputError
from pipelines.audit.differences import differences, predecessors
from pipelines.audit.plants import PlantResult, PlantVersion
from pipelines.audit.reproduce import reproduce
from pipelines.audit.results import Result
from pipelines.audit.runs import arm_runs
from pipelines.audit.standing import Audit, audit_lake, noting_faults
from pipelines.settings.home import Home
from pipelines.stages.stage import Progress


@dataclass(frozen=True)
class Selection:
    result: str | None = None  # an id
    capture: str | None = None  # an id or a name
    since: datetime | None = None  # made or last asked for from then on
    against: str | None = None  # the result to compare with, instead of each one's predecessor

    def is_before(self, use: Use) -> bool:
        return bool(self.since and datetime.fromisoformat(use.clock_time).astimezone() < self.since)


@dataclass
class Inspection:
    problems: list[str]
    results: list[Result] = field(default_factory=list)  # the one asked for last comes first
    rows: list[dict[str, Any]] = field(default_factory=list)  # their points, traced
    changes: dict[str, dict[str, Any]] = field(default_factory=dict)  # by a result's id
    plants: list[dict[str, Any]] = field(default_factory=list)  # the plant's tubes, traced
    margins: list[dict[str, Any]] = field(default_factory=list)  # from a plant's log, traced
    reproduced: list[dict[str, Any]] = field(default_factory=list)
    set_aside: list[dict[str, Any]] = field(default_factory=list)  # runs on an arm

    def summary(self) -> dict[str, int]:
        statuses = [row["status"] for row in self.rows]
        return {
            "captures": len({result.capture.id for result in self.results}),
            "results": len(self.results),
            **{status: statuses.count(status) for status in ("current", "stale", "superseded")},
            **({"elsewhere": statuses.count("elsewhere")} if "elsewhere" in statuses else {}),
        }


def _named(home: Home, lake: Lake, prefix: str) -> tuple[Result, Audit]:
    """A result by its id, even one of a retired capture, and the audit of that capture."""
    version = lake.resolve("catch_rates", prefix)
    audit = audit_lake(home, lake, find_capture(lake, str(version.capture)))
    for result in audit.results:
        if result.version == version:
            return result, audit
    raise LakeError(audit.problems[-1])


def inspect_lake(
    home: Home, wanted: Selection, *, verify: bool, again: bool, progress: Progress
) -> Inspection:
    """Trace the results that are wanted. With `again`, compute the first of them anew."""
    compute, lake = home.settings().compute, home.lake()
    tubes = (v for v in lake.versions("plant_tubes") if v.digest.startswith(wanted.result or "-"))
    if any(v.digest.startswith(wanted.result or "-") for v in lake.versions("plant_margins")):
        audit, results, plants = audit_lake(home, lake), list[Result](), list[PlantResult]()
    elif tube := next(tubes, None):
        audit = audit_lake(home, lake, find_capture(lake, str(tube.capture)))
        results, plants = [], [plant for plant in audit.plants if plant.version == tube]
    elif wanted.result:
        only, audit = _named(home, lake, wanted.result)
        results, plants = [only], []
    else:
        audit = audit_lake(
            home, lake, find_capture(lake, wanted.capture) if wanted.capture else None
        )
        results, plants = audit.results, audit.plants
    before = predecessors(audit.results)
    against = _named(home, lake, wanted.against)[0] if wanted.against else None
    found = Inspection([*audit.problems, *map(str, lineage.verify(lake) if verify else ())])
    found.set_aside = arm_runs(lake, only_set_aside=True)
    for result in results:
        if wanted.is_before(result.use):
            continue
        try:
            found.rows += [point.traced() for point in result.points]
        except DamageError as damage:
            found.problems.append(str(damage))
            continue
        found.results.append(result)
        if (other := against or before.get(result.version.id)) and other.version != result.version:
            what = differences(other, result)
            found.changes[result.version.id] = {"from": other.version.id, "what": what}
    plants = [plant for plant in plants if not wanted.is_before(plant.use)]
    margins = [
        margin
        for margin in audit.margins
        if margin.version.digest.startswith(wanted.result or "")
        and not wanted.is_before(margin.use)
    ]
    for traced, own in ((found.plants, plants), (found.margins, margins)):
        for plant in own:
            with noting_faults(plant.version, found.problems):
                traced.append(plant.traced())
    if again and not found.problems:
        latest: list[Result | PlantVersion]
        latest = [*found.results[:1], *plants[:1], *margins[:1]]
        if not latest:
            raise InputError("there is no result to reproduce; run `kendama campaign` first")
        for each in chain(
            *(reproduce(lake, one, compute, progress, home.named_controllers) for one in latest)
        ):
            stored = each.stored
            found.reproduced.append(
                {"table": stored.table, "version": stored.digest, "equal": not each.differing}
            )
            if each.differing:
                found.problems.append(each.difference())
    found.problems = list(dict.fromkeys(found.problems))
    return found

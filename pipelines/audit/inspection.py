"""All that `kendama audit` looks into: the results, the files behind them, and a rerun."""

from dataclasses import dataclass, field
from typing import Any

from data_lake.store import lineage
from data_lake.store.version import DamageError
from kendama_core.errors import InputError
from pipelines.audit.reproduce import reproduce
from pipelines.audit.results import Result, audit_lake
from pipelines.settings.home import Home
from pipelines.stages.stage import Progress


@dataclass
class Inspection:
    problems: list[str]
    results: list[Result] = field(default_factory=list)  # the one asked for last comes first
    rows: list[dict[str, Any]] = field(default_factory=list)  # their points, traced
    reproduced: list[dict[str, Any]] = field(default_factory=list)


def inspect_lake(
    home: Home, wanted: str | None, *, verify: bool, again: bool, progress: Progress
) -> Inspection:
    """Trace every result, or the one `wanted`. With `again`, compute the first of them anew."""
    compute, lake = home.settings().compute, home.lake()
    audit = audit_lake(home, lake)
    only = lake.resolve("catch_rates", wanted) if wanted else None
    found = Inspection([*audit.problems, *map(str, lineage.verify(lake) if verify else ())])
    for result in audit.results:
        if only in (None, result.version):
            try:
                found.rows += [point.traced() for point in result.points]
                found.results.append(result)
            except DamageError as damage:
                found.problems.append(str(damage))
    if again and not found.problems:
        if not found.results:
            raise InputError("there is no result to reproduce; run `kendama campaign` first")
        for each in reproduce(lake, found.results[0], compute, progress):
            stored = each.stored
            found.reproduced.append(
                {"table": stored.table, "version": stored.digest, "equal": each.equal}
            )
            if not each.equal:
                found.problems.append(each.difference())
    found.problems = list(dict.fromkeys(found.problems))
    return found

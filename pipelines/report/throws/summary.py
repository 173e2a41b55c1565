"""What the terminal, the UI and the report say of a result's throws."""

from typing import Any

from kendama_core.arm.drive import PERIOD
from pipelines.report.blocks import Row, Table
from pipelines.report.throws.causes import main_cause
from pipelines.report.throws.stored import Throws, records

_JUDGED, _LISTED = 200, 8  # misses of each controller


def listed(throws: Throws, rows: list[Row]) -> list[dict[str, Any]]:
    told = ("controller", "n", "throw", "caught", "miss_reason", "landing_error", "rollouts")
    return [{key: row[key] for key in told} | throws.diagnosis(row)._asdict() for row in rows]


def as_table(rows: list[dict[str, Any]]) -> Table:
    groups: dict[str, list[list[str]]] = {}
    several = len({row["rollouts"] for row in rows}) > 1
    for row in rows:
        label = f"{row['controller']}, n = {row['n']}" + f", rollouts {row['rollouts']}" * several
        cells = [str(row["throw"]), row["cause"] or "Caught.", row["advice"] or ""]
        groups.setdefault(label, []).append(cells)
    return Table("", ("throw", "cause<", "advice<"), groups)


def misses(throws: Throws) -> tuple[list[str], list[dict[str, Any]]]:
    """At each controller's largest n: a sentence on its misses, and the first of them."""
    sentences, first = [], []
    for name, n in dict(throws.played).items():
        if len(missed := throws.table(controller=name, n=n, caught=False)):
            sample = records(missed.iloc[:: -(-len(missed) // _JUDGED)])
            found = [throws.diagnosis(row) for row in sample]
            sentences.append(main_cause(f"At n = {n}, {name}", found, len(missed)))
            first += listed(throws, records(missed.head(_LISTED)))
    return sentences, first


def step_times(throws: Throws) -> list[str]:
    """Of the user's own controllers."""
    period = throws.configs.config.get("scene", {}).get("period", PERIOD)
    return [
        f"A step of {name} took {1000 * seconds:.2g} ms at the 99th percentile, and the period is "
        f"{1000 * period:g} ms." + " It could not keep up with a real arm." * (seconds > period)
        for name, seconds in throws.runs[-1].labels.get("step_times", {}).items()
    ]

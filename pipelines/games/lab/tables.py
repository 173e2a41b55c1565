"""The lab game's tables, which pool the labs."""

from collections.abc import Mapping, Sequence
from typing import Any

from kendama_core.games.lab.pooling import pool_labs
from kendama_core.words import counted
from pipelines.report.blocks import Row, Table

PUBLISHED: Mapping[int, float] = {}
_HEADER = (
    "labs",
    "samples",
    "caught",
    "rate",
    "95% interval",
    "worst lab",
    "mean bound",
    "bound from<",
    "bound held",
    "promised",
    "misses<",
)
NOTES: Sequence[str] = (
    "A simulated lab's delays, its camera's noise and the toy's bounce are assumptions.",
    "The bound on the landing error is stated before the arm moves. One from the model is a chance "
    "bound for the linearised loop, which no throw has tested; it states no probability if the "
    "support promises under 80% of frames. One from landings was earned in practice. A bound "
    "that was withdrawn counts as not held.",
)


def played(row: Row) -> str:
    return f"{row['toy']}, {row['max_joint_acceleration_degrees']:g}°/s²" + practised(row)


def practised(row: Row) -> str:
    after = f", {after_practice(row)}" if row.get("practice") else ""
    return ", rough world" * (row.get("world") == "rough") + after


def after_practice(row: Row) -> str:
    throws = row["practice"]
    return f"after {counted(throws, 'practice throw')}" if throws else "without practice"


def pool(rows: Sequence[Row]) -> list[dict[str, Any]]:
    return pool_labs(rows)


def promised(series: Mapping[str, Sequence[Row]]) -> list[Table]:
    groups = {label: [_cells(row) for row in rows] for label, rows in series.items()}
    return [Table("All labs together", _HEADER, groups)]


def _cells(row: Row) -> list[str]:
    bound = row["landing_bound_mean"]
    held = f"{row['bounds_held'] / row['rollouts']:.1%}" if has_truth(row) else "not measured"
    return [
        str(row["labs"]),
        str(row["n"]),
        f"{row['caught']}/{row['rollouts']}",
        f"{row['catch_rate']:.1%}",
        f"{100 * row['own_ci_low']:.1f}–{100 * row['own_ci_high']:.1f}",
        f"{row['worst_catch_rate']:.1%}",
        "–" if bound is None else f"{1000 * bound:.1f} mm",
        *(
            ("", "")
            if bound is None and not row["bound_probability"]
            else (row["bound_basis"], held)
        ),
        "none" if row["bound_probability"] is None else f"≥{row['bound_probability']:.1%}",
        ", ".join(f"{reason.replace('_', ' ')} {count}" for reason, count in row["misses"].items()),
    ]


def has_truth(row: Mapping[str, Any]) -> bool:
    """On an arm or its twin, no sensor measures the landing error."""
    return bool(row["source"] == "simulation")

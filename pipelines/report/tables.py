"""The report's tables as CSV that a spreadsheet opens without running any of it."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from kendama_core.rates.misses import MISS_REASONS
from pipelines.audit.results import Point

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def rate_rows(points: Iterable[Point]) -> list[dict[str, Any]]:
    rows = []
    for point in points:
        result, row = point.result, dict(point.row)
        misses = row.pop("misses")
        rows.append(
            {
                "capture": result.capture.id,
                "capture_name": result.capture.name,
                "environment": result.capture.environment,
                "result": result.version.id,
                "status": point.status,
                "observer_gain": result.observer_gain,
                "departures": result.departures,
                **row,
                **{f"miss_{reason}": misses.get(reason, 0) for reason in MISS_REASONS},
                "caveats": " ".join(result.caveats),
            }
        )
    return rows


def lineage_rows(points: Iterable[Point]) -> list[dict[str, Any]]:
    """One row for each version behind each result."""
    results = {point.result.version.id: point.result for point in points}
    return [
        {
            "result": key,
            "table": table,
            "version": version.digest,
            "seed": version.recipe.seed,
            "code_version": version.recipe.code_version,
            "run_id": version.run_id,
            "created": version.clock_time,
        }
        for key, result in results.items()
        for table, versions in result.lineage.items()
        for version in versions
    ]


def to_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerows([rows[0].keys()] if rows else [])
    writer.writerows(map(_as_text, row.values()) for row in rows)
    return text.getvalue().encode("utf-8-sig")


def _as_text(cell: Any) -> Any:
    if isinstance(cell, str) and (cell.lstrip().startswith(_FORMULA_STARTS)):
        return "'" + cell
    return cell

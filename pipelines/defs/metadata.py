"""What the Dagster UI shows for a version: its lineage, a preview of its rows and a plot."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import dagster as dg

from data_lake.store.version import Version
from data_lake.tables.schemas import SCHEMAS
from pipelines.report.plots.style import embed
from pipelines.settings.home import REPORT_FILE

PREVIEW_ROWS, PREVIEW_TEXT = 12, 80
REPORT_LINK = dg.MetadataValue.url(f"/{REPORT_FILE}")  # relative, so that it holds through a tunnel


def materialized(
    version: Version,
    plot: bytes | str | None = None,
    checks: Iterable[dg.AssetCheckResult] = (),
    data_version: str | None = None,
    **extra: Any,
) -> dg.MaterializeResult:
    """`plot` is a PNG or its address. The data version is the digest, unless another is given."""
    address = embed(plot, "image/png") if isinstance(plot, bytes) else plot
    drawn = {"plot": dg.MetadataValue.md(f"![plot]({address})")} if plot else {}
    metadata = {  # in the order that the UI shows: the preview can fill several screens
        **drawn,
        **extra,
        "version": version.id,
        "path": dg.MetadataValue.path(version.data_path),
        "dagster/row_count": version.rows,
        "dagster/column_schema": _columns(version.table),
        "parents": dg.MetadataValue.json(list(version.recipe.parents)),
        "preview": _preview(version),
    }
    return dg.MaterializeResult(
        data_version=dg.DataVersion(data_version or version.digest),
        metadata=metadata,
        check_results=list(checks),
    )


def latest_event(instance: dg.DagsterInstance, key: dg.AssetKey) -> dg.AssetMaterialization | None:
    event = instance.get_latest_materialization_event(key)
    return event.asset_materialization if event else None


def _columns(table: str) -> dg.TableSchema:
    columns = []
    for field in SCHEMAS[table]:
        meaning, unit = (field.metadata[key].decode() for key in (b"meaning", b"unit"))
        description = f"{meaning} [{unit}]" if unit else meaning
        columns.append(dg.TableColumn(field.name, str(field.type), description))
    return dg.TableSchema(columns)


def _preview(version: Version) -> dg.MetadataValue:
    first = next(version.chunks(), None)
    rows = [] if first is None else first.slice(0, PREVIEW_ROWS).to_pylist()
    records = [dg.TableRecord({name: _brief(cell) for name, cell in row.items()}) for row in rows]
    return dg.MetadataValue.table(records, schema=_columns(version.table))


def _brief(cell: Any) -> Any:
    if isinstance(cell, float):
        return float(f"{cell:.5g}")
    if isinstance(cell, str) and len(cell) > PREVIEW_TEXT:
        return cell[:PREVIEW_TEXT] + "…"
    return cell


def as_table(rows: Sequence[Mapping[str, Any]]) -> dg.MetadataValue:
    """A table shows users' text as text, where Markdown would not."""
    if not rows:
        return dg.MetadataValue.text("none")
    return dg.MetadataValue.table([dg.TableRecord(dict(row)) for row in rows])

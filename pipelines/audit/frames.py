"""Any table of the lake as a pandas DataFrame."""

from pathlib import Path

import pandas as pd

from data_lake.captures import Capture, find_capture
from data_lake.store import Lake
from data_lake.store.lineage import lineage
from data_lake.store.version import Version
from data_lake.tables.schemas import SCHEMAS
from kendama_core.errors import InputError
from pipelines.audit.results import stamps
from pipelines.audit.standing import audit_lake
from pipelines.settings.home import Home


def read_table(
    table: str, capture: str, *, result: str | None = None, home: Path | str | None = None
) -> pd.DataFrame:
    """The rows of `table` behind a capture's latest result that has any, or behind `result`.

    `capture` is a name or an id, and `home` defaults to KENDAMA_HOME. Before there is such a
    result, the rows are those of the capture's latest version of the table. The column `version`
    says where each row is stored. `attrs` holds `capture`, `result`, `stale` (the reasons, if any),
    `caveats`, `units` and `lineage`.
    """
    if table not in SCHEMAS:
        raise InputError(f"there is no table {table!r}; choose from {', '.join(SCHEMAS)}")
    place = Home(Path(home).expanduser().resolve()) if home else Home.from_environment()
    lake = place.lake()
    found = find_capture(lake, capture)
    results = audit_lake(place, lake, found).results
    results.sort(key=lambda each: all(point.status == "superseded" for point in each.points))
    fitting = (
        r for r in results if table in r.lineage and r.version.digest.startswith(result or "")
    )
    chosen = next(fitting, None)
    versions = chosen.lineage[table] if chosen else [] if result else _latest(lake, table, found)
    if not versions:
        behind = f"result {result} of " if result else ""
        raise InputError(f"{behind}capture {found.id} ({found.name}) has no {table}")

    parts = [version.read().to_pandas().assign(version=version.id) for version in versions]
    frame = pd.concat(parts, ignore_index=True)
    frame.attrs = {
        "capture": found.summary(),
        "result": chosen.version.id if chosen else None,
        "stale": chosen.stale if chosen else [],
        "caveats": chosen.caveats if chosen else [],
        "units": {column.name: column.metadata[b"unit"].decode() for column in SCHEMAS[table]},
        "lineage": stamps(chosen.lineage if chosen else lineage(lake, versions[0])),
    }
    return frame


def _latest(lake: Lake, table: str, capture: Capture) -> list[Version]:
    own = lineage(lake, capture.version).get(table) or lake.versions(table, capture.version.digest)
    return own[-1:]

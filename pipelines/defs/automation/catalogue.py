"""Two lists for people to read in the UI. The sensors keep them up to date; no run makes them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import dagster as dg

from data_lake.store.digest import json_digest
from pipelines.defs.metadata import as_table

_SHOWN = 200  # rows of a list

CAPTURE_LIST = dg.AssetSpec(
    "capture_list",
    group_name="noise",
    description="Which capture is which: the name behind each partition's id, and how its results "
    "stand. The latest comes first.",
    code_version="1",
)
REJECTED_FILES = dg.AssetSpec(
    "rejected_files",
    group_name="noise",
    description="Files of the inbox that were set aside in `rejected`, or are stuck, and why.",
    code_version="1",
)


def recalled(cursor: str | None) -> dict[str, Any]:
    """A sensor's memory. The UI lets a person type anything in its place."""
    with suppress(ValueError):
        if isinstance(memory := json.loads(cursor or "{}"), dict):
            return memory
    return {}


def listing(
    asset: dg.AssetSpec, rows: Sequence[Mapping[str, Any]], shown: dict[str, Any]
) -> Iterator[dg.AssetMaterialization]:
    """The list, unless `shown` (a sensor's memory, which this updates) says that it is known."""
    name, digest = asset.key.to_user_string(), json_digest(rows)
    if shown.get(name) != digest:
        shown[name] = digest
        metadata: dict[str, Any] = {"dagster/row_count": len(rows), "list": as_table(rows[:_SHOWN])}
        yield dg.AssetMaterialization(asset.key, metadata=metadata)

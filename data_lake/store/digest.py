"""SHA-256 digests of values, which do not depend on how a library lays them out."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa


def canonical_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False)


def json_digest(value: Any) -> str:
    return hashlib.sha256(canonical_json(value).encode()).hexdigest()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class RowsDigest:
    """Of a table's values, the same however the rows are split into chunks."""

    def __init__(self) -> None:
        self._columns: dict[str, tuple[Any, Any]] = {}

    def update(self, rows: pa.Table | pa.RecordBatch) -> None:
        for name, column in zip(rows.column_names, rows.columns, strict=True):
            nulls, values = self._columns.setdefault(name, (hashlib.sha256(), hashlib.sha256()))
            nulls.update(np.asarray(column.is_null(), dtype=np.uint8).tobytes())
            present = column.drop_null()
            if pa.types.is_string(column.type):
                encoded = (item.encode() for item in present.to_pylist())
                values.update(b"".join(len(item).to_bytes(8, "little") + item for item in encoded))
            else:
                kind = "<f8" if pa.types.is_floating(column.type) else "<i8"
                values.update(np.asarray(present).astype(kind).tobytes())

    def hexdigest(self) -> str:
        parts = {name: [part.hexdigest() for part in pair] for name, pair in self._columns.items()}
        return json_digest(parts)

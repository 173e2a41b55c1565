"""A table's rows, from Python's values to a Parquet file."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from data_lake.store.digest import RowsDigest
from data_lake.tables.schemas import SCHEMAS

ROW_GROUP = 32_768  # rows held in memory while writing


def to_table(table: str, rows: Sequence[Mapping[str, Any]] | Mapping[str, Any]) -> pa.Table:
    """Rows or columns in a table's schema. NaN and whatever is not given become null."""
    schema = SCHEMAS[table]
    if isinstance(rows, Mapping):
        columns, length = rows, len(next(iter(rows.values())))
    else:
        names = {name for row in rows for name in row}
        columns, length = {name: [row.get(name) for row in rows] for name in names}, len(rows)
    if unknown := set(columns) - set(schema.names):
        raise KeyError(f"{table} has no columns {sorted(unknown)}")
    arrays = [
        pa.array(columns[column.name], column.type, from_pandas=True)
        if column.name in columns
        else pa.nulls(length, column.type)
        for column in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)


def write_parquet(path: Path, table: str, chunks: Iterable[pa.Table]) -> tuple[int, str]:
    schema, digest, total = SCHEMAS[table], RowsDigest(), 0
    digest.update(schema.empty_table())
    held: list[pa.Table] = []
    with pq.ParquetWriter(path, schema, compression="zstd") as writer:

        def flush() -> None:
            group = pa.concat_tables(held).combine_chunks()
            digest.update(group)
            writer.write_table(group)
            held.clear()

        waiting = 0
        for chunk in chunks:
            held.append(chunk)
            total, waiting = total + len(chunk), waiting + len(chunk)
            if waiting >= ROW_GROUP:
                flush()
                waiting = 0
        if held:
            flush()
    return total, digest.hexdigest()

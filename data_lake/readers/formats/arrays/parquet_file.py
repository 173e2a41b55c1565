"""Parquet files. Structs and short lists become columns such as `pose.x` and `position.0`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from data_lake.readers.formats.libraries import decoding
from data_lake.readers.table import (
    LONGEST_VECTOR,
    PREVIEW_ROWS,
    Labeller,
    Loaded,
    Table,
    require_rows_within_limit,
    unnamed,
)
from kendama_core.arrays import Floats
from kendama_core.errors import InputError


def parquet_table(path: Path) -> Table:
    with decoding("Parquet table"), pq.ParquetFile(path) as file:
        require_rows_within_limit(file.metadata.num_rows)
        if not file.metadata.num_rows:
            raise InputError("it holds no rows")
        top = next(file.iter_batches(batch_size=PREVIEW_ROWS))
        leaves = [
            (field, name, _as_floats(values))
            for field in top.schema.names
            for name, values in _leaves(field, top[field])
        ]
    gaps = np.full(len(top), np.nan)

    def load(chosen: Sequence[int], labelled: Sequence[int]) -> Loaded:
        labellers = [(j, Labeller()) for j in labelled]
        with decoding("Parquet table"), pq.ParquetFile(path) as file:
            loaded, start = np.full((file.metadata.num_rows, len(chosen)), np.nan), 0
            fields = list(dict.fromkeys(leaves[j][0] for j in (*chosen, *labelled)))
            for batch in file.iter_batches(columns=fields):
                found = dict(leaf for field in fields for leaf in _leaves(field, batch[field]))
                for axis, j in enumerate(chosen):
                    if (values := found.get(leaves[j][1])) is not None:
                        floats = values.cast(pa.float64(), safe=False)
                        loaded[start : start + len(batch), axis] = floats.to_numpy(False)
                for j, labeller in labellers:
                    cells = found.get(leaves[j][1])
                    labeller.extend([None] * len(batch) if cells is None else cells.to_pylist())
                start += len(batch)
        return Loaded(loaded, [labeller.labels() for _, labeller in labellers])

    return Table(
        tuple(unnamed(int(name)) if name.isdecimal() else name for _, name, _ in leaves),
        tuple(values is None for _, _, values in leaves),
        np.column_stack([gaps if values is None else values for _, _, values in leaves]),
        load,
    )


def _leaves(name: str, values: pa.Array) -> Iterator[tuple[str, pa.Array]]:
    kind = values.type
    if pa.types.is_struct(kind):
        for field, inner in zip(kind, values.flatten(), strict=True):
            yield from _leaves(f"{name}.{field.name}", inner)
    elif (
        pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    ):
        longest = min(pc.max(pc.list_value_length(values)).as_py() or 1, LONGEST_VECTOR)
        padded = pc.list_slice(values, 0, longest, return_fixed_size_list=True)
        for j in range(longest):
            yield f"{name}.{j}", pc.list_element(padded, j)
    else:
        yield name, values


def _as_floats(values: pa.Array) -> Floats | None:
    """None for a column that does not hold numbers."""
    if pa.types.is_boolean(values.type):
        return None
    try:
        return np.asarray(values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    except pa.ArrowException:
        return None

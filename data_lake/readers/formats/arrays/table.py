"""Named arrays, from any source, laid side by side as the columns of a table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from math import prod
from typing import Any

import numpy as np

from data_lake.readers.names import parse_name
from data_lake.readers.table import (
    LONGEST_VECTOR,
    PREVIEW_ROWS,
    Loaded,
    Table,
    is_samples,
    labels_of,
    require_fields_within_limit,
    require_rows_within_limit,
    unnamed,
)
from kendama_core.errors import InputError

MOST_COLUMNS = 100  # of one array; a wider one is an image or the like
_TELLING_NAME = re.compile(r"(^|_)(quat|orientation|vel|accel|gyro|euler|rotation|pixel|r_?vec)")


@dataclass(frozen=True)
class _Column:
    array: str
    values: np.ndarray


def upright(array: np.ndarray) -> np.ndarray:
    """Samples down the first axis, where MATLAB's users often put them along the last."""
    array = np.squeeze(array)
    sideways = array.ndim > 1 and any(
        array.shape[0] <= most < array.shape[-1] for most in (4, LONGEST_VECTOR)
    )
    return array.T if sideways else array


def is_series(shape: Sequence[int]) -> bool:
    """Whether an array of this shape can be samples, either way up."""
    return 0 < prod(shape) <= MOST_COLUMNS * max(shape, default=0)


def arrays_table(arrays: Mapping[str, np.ndarray], units: Mapping[str, str] | None = None) -> Table:
    """Short arrays beside longer ones are settings, and are left out."""
    fields: dict[str, np.ndarray] = {}
    for name, array in arrays.items():
        for field in array.dtype.names or ():
            fields[f"{name}.{field}" if len(arrays) > 1 else field] = array[field]
        if not array.dtype.names:
            fields[name] = array
    rows = max((len(array) for array in fields.values() if array.ndim), default=0)
    if not rows:
        raise InputError("it holds no rows of numbers")
    require_rows_within_limit(rows)
    series = {
        name: array
        for name, array in fields.items()
        if array.ndim
        and is_samples(len(array), rows)
        and (len(array) == rows or is_series(array.shape))
    }
    named = _columns(series)
    columns = list(named.values())
    text = tuple(column.values.dtype.kind not in "fiu" for column in columns)

    def numbers(chosen: Sequence[int], most: int) -> Any:
        values = np.full((min(rows, most), len(chosen)), np.nan)
        for axis, j in enumerate(chosen):
            if not text[j]:
                with np.errstate(all="ignore"):
                    values[: len(columns[j].values), axis] = columns[j].values[:most]
        return values

    def load(chosen: Sequence[int], labelled: Sequence[int]) -> Loaded:
        cells = (columns[j].values for j in labelled)
        padded = (chain(own, [None] * (rows - len(own))) for own in cells)
        return Loaded(numbers(chosen, rows), list(map(labels_of, padded)))

    stated = {
        j: unit
        for j, (name, column) in enumerate(named.items())
        if (unit := (units or {}).get(column.array)) and not parse_name(name).unit
    }
    only = next(iter(series)) if len(series) == 1 else ""
    return Table(
        tuple(named),
        text,
        numbers(range(len(columns)), PREVIEW_ROWS),
        load,
        stated,
        subject=only or None,
        sparse=any(len(array) < rows for array in series.values()),
    )


def _columns(series: Mapping[str, np.ndarray]) -> dict[str, _Column]:
    columns = {}
    for name, array in series.items():
        flat = array.reshape(len(array), -1)  # OpenCV's translation vectors come as (n, 1, 3)
        if not 0 < flat.shape[1] <= MOST_COLUMNS:
            raise InputError(f"its array has shape {array.shape}; save it as (samples, axes)")
        parsed = parse_name(name)
        keeps_name = len(series) > 1 or parsed.unit or _TELLING_NAME.search(parsed.stem)
        markers = array.ndim == 3 and array.shape[1] > 1 and array.shape[2] == 3
        for j in range(flat.shape[1]):
            if array.ndim == 1 and name:
                title = name
            elif markers and len(series) == 1:
                title = f"{name or 'array'}.{j // 3}.{'xyz'[j % 3]}"
            else:
                title = f"{name}.{j}" if keeps_name else unnamed(j)
            columns[title] = _Column(name, flat[:, j])
        require_fields_within_limit(len(columns))
    return columns

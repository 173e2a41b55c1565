"""HDF5 files, which include MATLAB's from version 7.3. No link leads out of the file."""

from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from data_lake.readers.formats.arrays.table import arrays_table, is_series, upright
from data_lake.readers.formats.libraries import decoding, optional_library
from data_lake.readers.names import length_unit
from data_lake.readers.table import (
    MAX_UNPACKED_BYTES,
    Table,
    require_bytes_within_limit,
    require_depth_within_limit,
    require_fields_within_limit,
    require_rows_within_limit,
)

_MAGIC = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER = 512  # bytes before the magic
_UNIT_KEYS = ("unit", "units", "Unit", "Units")


def is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(_MATLAB_HEADER + len(_MAGIC))
    return start.startswith(_MAGIC) or start[_MATLAB_HEADER:] == _MAGIC


def hdf5_table(path: Path) -> Table:
    h5py = optional_library("h5py", "an HDF5 or MATLAB 7.3 file")
    found: dict[str, Any] = {}

    def visit(name: str, item: Any) -> None:
        require_depth_within_limit(name.count("/"))
        if isinstance(item, h5py.Dataset) and _is_wanted(name, item):
            found[name] = item
            require_rows_within_limit(max(item.shape))
            require_fields_within_limit(len(found))

    with decoding("HDF5 file"), h5py.File(path, "r", locking=False) as file:
        file.visititems(visit)  # follows neither soft nor external links
        size = sum(prod(item.shape) * item.dtype.itemsize for item in found.values())
        require_bytes_within_limit(size, MAX_UNPACKED_BYTES)
        arrays = {name: item[()] for name, item in found.items()}
        units = {name: unit for name, item in found.items() if (unit := _unit(item))}
    arrays = _with_pandas_names(arrays)
    return arrays_table({name: upright(array) for name, array in arrays.items()}, units)


def _is_wanted(name: str, dataset: Any) -> bool:
    elsewhere = dataset.external or dataset.is_virtual
    matlab_text = name.startswith("#") or dataset.attrs.get("MATLAB_class") == b"char"
    plain = dataset.dtype.kind in "fiubSV" and not dataset.dtype.hasobject
    return plain and not (elsewhere or matlab_text) and is_series(dataset.shape or ())


def _unit(item: Any) -> str | None:
    """From an attribute of the dataset, or of the nearest group above it that has one."""
    while True:
        for key in _UNIT_KEYS:
            if key in item.attrs:
                value = np.ravel(item.attrs[key])[0]
                return length_unit(value.decode() if isinstance(value, bytes) else str(value))
        if item.name == "/":
            return None
        item = item.parent


def _with_pandas_names(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """`to_hdf` keeps the names of a block of columns in an array beside it."""
    named = {}
    for name, values in arrays.items():
        items = arrays.get(name.replace("_values", "_items")) if name.endswith("_values") else None
        if items is not None and items.dtype.kind == "S" and values.shape[1:] == items.shape:
            group = name.rpartition("/")[0]
            for item, column in zip(items, values.T, strict=True):
                named[f"{group}/{item.decode(errors='replace')}"] = column
    return named or arrays

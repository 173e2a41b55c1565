"""MATLAB files up to version 7.2, read by SciPy. Structs become names such as `log.position`."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from data_lake.readers.formats.arrays.table import arrays_table, is_series, upright
from data_lake.readers.formats.libraries import decoding
from data_lake.readers.formats.text.header import unit_of_file
from data_lake.readers.names import words
from data_lake.readers.table import (
    LONGEST_VECTOR,
    MAX_UNPACKED_BYTES,
    Table,
    require_bytes_within_limit,
    require_depth_within_limit,
)
from kendama_core.errors import InputError

_HEADER = 128  # bytes, of which the last two give the byte order
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})


def matlab_table(path: Path) -> Table:
    from scipy.io import loadmat  # most captures are not MATLAB's

    require_bytes_within_limit(path.stat().st_size, MAX_UNPACKED_BYTES)
    with decoding("MATLAB file"):
        _check_structure(path.read_bytes())
        with path.open("rb") as file:
            variables = loadmat(file, squeeze_me=True)
        leaves = {
            path: array
            for name, value in variables.items()
            if not name.startswith("__") and name != "None"  # MATLAB's own objects
            for path, array in _leaves(name, np.asarray(value))
        }
    said = (value for name, value in leaves.items() if words(name)[-1:] in (("unit",), ("units",)))
    unit = unit_of_file((), map(str, said))
    arrays = {name: upright(array) for name, array in leaves.items() if is_series(array.shape)}
    if not arrays:
        raise InputError(
            "it holds no array of samples; save a MATLAB table or timeseries with writetable"
        )
    return arrays_table(arrays, dict.fromkeys(arrays, unit) if unit else None)


def _leaves(name: str, value: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """A long array of structs or cells holds a sample in each, and a short one a series in each."""
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _leaves(f"{name}.{field}", value[field])
    elif value.dtype != object:
        yield name, value
    elif value.size <= LONGEST_VECTOR:
        for i, entry in enumerate(value.flat):
            yield from _leaves(f"{name}.{i}" if value.size > 1 else name, np.asarray(entry))
    else:
        entries = [np.asarray(entry) for entry in value.flat]
        fullest = max(entries, key=np.size)
        gap = np.full(fullest.shape, np.nan)
        if all(entry.shape == fullest.shape or not entry.size for entry in entries):
            stacked = np.stack([entry if entry.size else gap for entry in entries])
            if stacked.dtype != object:
                yield from _leaves(name, stacked)


def _check_structure(data: bytes) -> None:
    """SciPy's compiled reader trusts sizes, type codes and nesting, so they are checked first."""
    tag = struct.Struct("<II" if data[_HEADER - 2 : _HEADER] == b"IM" else ">II")
    at, room = _HEADER, MAX_UNPACKED_BYTES
    while at + tag.size <= len(data):
        kind, size = tag.unpack_from(data, at)
        variable = memoryview(data)[at : at + tag.size + size]
        if kind == _COMPRESSED:
            variable = memoryview(zlib.decompressobj().decompress(variable[tag.size :], room + 1))
        room -= len(variable)
        require_bytes_within_limit(MAX_UNPACKED_BYTES - room, MAX_UNPACKED_BYTES)
        _check_elements(variable, tag, 0)
        at += tag.size + size


def _check_elements(data: memoryview, tag: struct.Struct, depth: int) -> None:
    require_depth_within_limit(depth)
    at = 0
    while at + tag.size <= len(data):
        kind, size = tag.unpack_from(data, at)
        if kind >> 16:  # up to four bytes are packed into the tag
            kind, size = kind & 0xFFFF, 0
        at += tag.size
        if kind == _MATRIX:
            _check_elements(data[at : at + size], tag, depth + 1)
        elif kind not in _DATA_TYPES or at + size > len(data):
            raise ValueError("it is damaged or cut short")
        at += size + -size % 8

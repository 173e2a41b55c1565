"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import zlib
from collections.abc import Sequence
from pathlib import Path
from tokenize import TokenError
from zipfile import BadZipFile

import numpy as np

from data_lake.readers.table import PREVIEW_ROWS, Table, require_rows_within_limit, unnamed
from kendama_core.arrays import Floats
from kendama_core.errors import InputError

_MOST_COLUMNS = 100


def numpy_table(path: Path) -> Table:
    columns = _columns(path)
    arrays = list(columns.values())
    require_rows_within_limit(len(arrays[0]))
    text = tuple(array.dtype.kind not in "fiu" for array in arrays)

    def load(chosen: Sequence[int], rows: int | None = None) -> Floats:
        values = np.full((len(arrays[0][:rows]), len(chosen)), np.nan)
        for axis, j in enumerate(chosen):
            if not text[j]:
                values[:, axis] = arrays[j][:rows]
        return values

    return Table(tuple(columns), text, load(range(len(arrays)), PREVIEW_ROWS), load)


def _columns(path: Path) -> dict[str, np.ndarray]:
    """Each column by name: of a plain array, of a record array, or of the arrays in an archive."""
    try:
        stored = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(stored, np.ndarray):
            arrays = {"": stored}
        else:
            with stored:
                arrays = {name: np.asarray(stored[name]) for name in stored.files}
    except (
        ValueError,
        EOFError,
        SyntaxError,
        TokenError,
        RuntimeError,
        BadZipFile,
        zlib.error,
    ) as error:
        if "object" in str(error).lower():
            raise InputError(
                "it holds pickled Python objects, which are never loaded; save an array of floats"
            ) from None
        raise InputError(f"it is not a readable NumPy file ({error})") from None

    fields: dict[str, np.ndarray] = {}
    for name, array in arrays.items():
        fields |= {f: array[f] for f in array.dtype.names} if array.dtype.names else {name: array}
    rows = max((len(array) for array in fields.values() if array.ndim), default=0)
    if not rows:
        raise InputError("it holds no rows")
    series = {name: array for name, array in fields.items() if array.ndim and len(array) == rows}

    columns = {}
    for name, array in series.items():
        flat = array.reshape(rows, -1)  # OpenCV's translation vectors come as (n, 1, 3)
        if not 0 < flat.shape[1] <= _MOST_COLUMNS:
            raise InputError(f"its array has shape {array.shape}; save it as (samples, axes)")
        for j in range(flat.shape[1]):
            if array.ndim == 1 and name:
                columns[name] = flat[:, j]
            else:
                columns[f"{name}.{j}" if len(series) > 1 else unnamed(j)] = flat[:, j]
    return columns

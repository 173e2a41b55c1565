"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import zlib
from pathlib import Path
from tokenize import TokenError
from zipfile import BadZipFile

import numpy as np

from data_lake.readers.formats.arrays.table import arrays_table
from data_lake.readers.table import Table
from kendama_core.errors import InputError


def numpy_table(path: Path) -> Table:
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

    return arrays_table(arrays)

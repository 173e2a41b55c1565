"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

from pathlib import Path

import numpy as np

from data_lake.readers.formats.arrays.table import arrays_table
from data_lake.readers.formats.libraries import decoding
from data_lake.readers.table import Table


def numpy_table(path: Path) -> Table:
    with decoding("NumPy file", ". Save an array of floats; pickled objects are never loaded"):
        stored = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return arrays_table({"": stored})
        with stored:
            return arrays_table({name: np.asarray(stored[name]) for name in stored.files})

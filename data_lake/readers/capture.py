"""From a file to valid positions in metres."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from kendama_core.arrays import Floats, Ints
from kendama_core.errors import InputError

MAX_ROWS = 10_000_000


@dataclass(frozen=True, eq=False)
class Reading:
    samples: Floats
    source_rows: Ints
    axes: tuple[str, ...]
    units: str
    dropped: int
    truth: tuple[float, ...] | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_capture(
    path: str | Path,
    *,
    columns: Sequence[str] | None = None,
    units: str | None = None,
    truth: Sequence[float] | None = None,
    first: int | None = None,
) -> Reading:
    try:
        table = pd.read_csv(path, header=None, nrows=1)
        table = pd.read_csv(path, header=0 if isinstance(table.iloc[0, 0], str) else None)
        table.columns = names = [str(name) for name in table.columns]
        axes = tuple(c if c in names else names[int(c)] for c in columns or names)
        values = table[list(axes)].to_numpy(float) / {"m": 1, "cm": 100, "mm": 1000}[units or "m"]
    except (OSError, ValueError, IndexError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    valid = np.isfinite(values).all(axis=1) & values.any(axis=1)
    rows = np.flatnonzero(valid)[:first]
    known = None if truth is None else tuple(truth)
    samples = values[rows] - np.asarray(known or 0.0)
    return Reading(samples, rows, axes, units or "m", int((~valid).sum()), known, (), ())

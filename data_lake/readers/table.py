"""What every file format is opened into, and the limits on its size."""

import re
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kendama_core.arrays import Floats
from kendama_core.errors import InputError

MAX_ROWS = 5_000_000  # 46 hours at 30 frames a second, and still fitted in under 2 GB
MAX_BYTES = 4_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000  # of a format that is loaded whole
MAX_DEPTH = 64  # levels of nesting
MAX_COLUMNS = 10_000
MAX_FIELDS = 2000  # of nested data, once flattened into columns
PREVIEW_ROWS = 1000  # layout and columns are judged on this many rows
LONGEST_VECTOR = 16  # a 4 by 4 matrix; a longer list is a series of samples
MOST_LABELS = 10_000  # distinct values that are told apart in a column


@dataclass
class Remarks:
    """What the reader did (`notes`) and what the user should look into (`warnings`)."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Labels(NamedTuple):
    """A column read as names: row i holds `words[codes[i]]`. Code 0 is the blank."""

    codes: NDArray[np.integer[Any]]
    words: tuple[str, ...]


class Loaded(NamedTuple):
    """Every data row of some columns: `values` with NaN where one is missing, and `labels`."""

    values: Floats
    labels: list[Labels]


@dataclass(frozen=True, eq=False)
class Table:
    """A file's columns, of which only the chosen ones are ever loaded.

    `preview` holds the first rows, with NaN for anything but a number. `load` takes the positions
    of the columns to read as numbers, and of those to read as labels.

    The rest is what a format states beyond its columns' names: the `units` of columns, the
    columns of its `targets` (markers or bodies), the `subject` that all of them describe, and the
    `topic` that was opened. A `sparse` table interleaves several streams, so a blank row is another
    stream's and no dropout; its `clock` is the column that puts them on one time axis.
    `rate` is its rows a second, and `missed` counts the lines, none of them a row, that say that a
    reading failed. A `misfit` says why the file's own names could not be given to its columns.
    """

    names: tuple[str, ...]
    is_text: tuple[bool, ...]
    preview: Floats
    load: Callable[[Sequence[int], Sequence[int]], Loaded]
    units: Mapping[int, str] = field(default_factory=dict)
    targets: Mapping[str, Sequence[int]] = field(default_factory=dict)
    subject: str | None = None
    topic: str | None = None
    sparse: bool = False
    clock: int | None = None
    rate: float | None = None
    missed: int = 0
    misfit: str | None = None


class Labeller:
    """Collects the cells of a column as labels."""

    def __init__(self) -> None:
        self._known = {"": 0}
        self._codes = array("h")

    def add(self, cell: str) -> None:
        code = self._known.get(cell)
        if code is None:
            room = len(self._known) < MOST_LABELS
            code = self._known.setdefault(cell if room else "...", len(self._known))
        self._codes.append(code)

    def extend(self, cells: Iterable[object]) -> None:
        for cell in cells:
            text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
            self.add("" if cell is None else text)

    def labels(self) -> Labels:
        merged: dict[str, int] = {}
        recode = [merged.setdefault(plain_label(cell), len(merged)) for cell in self._known]
        codes = np.array(recode, dtype=np.int16)[np.frombuffer(self._codes, dtype=np.int16)]
        return Labels(codes, tuple(merged))


def labels_of(cells: Iterable[object]) -> Labels:
    (labeller := Labeller()).extend(cells)
    return labeller.labels()


def plain_label(cell: str) -> str:
    """One spelling for `7`, `7.0`, `[7]` and `"7"`, as ids come out of different writers."""
    text = cell.strip().strip("\"'")
    whole = re.fullmatch(r"[\[(]*(-?\d{1,18})(?:[.,]0*)?[\])]*", text)
    if whole is None and re.fullmatch(r"-?\d\.\d{1,30}e\+0\d", text) and float(text).is_integer():
        return str(int(float(text)))
    return str(int(whole[1])) if whole else text


def is_samples(length: int, longest: int) -> bool:
    """Whether a list of this length, beside the file's longest, is samples and not a setting."""
    return length == longest or length > LONGEST_VECTOR or (length > 4 and 2 * length >= longest)


def unnamed(position: int) -> str:
    return f"column {position}"


def require_rows_within_limit(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows; split or shorten it")


def require_bytes_within_limit(size: int, limit: int = MAX_BYTES) -> None:
    if size > limit:
        raise InputError(
            f"it holds {size / 1e9:.1f} GB, more than the limit of {limit / 1e9:g} GB and "
            f"{MAX_ROWS:,} rows; split or shorten it"
        )


def require_depth_within_limit(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"it is nested more than the limit of {MAX_DEPTH} levels deep")


def require_fields_within_limit(fields: int) -> None:
    if fields > MAX_FIELDS:
        raise InputError(
            f"its records have more than the limit of {MAX_FIELDS:,} fields; write one sample a "
            f"record"
        )

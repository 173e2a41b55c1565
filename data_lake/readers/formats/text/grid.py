"""Rows of text cells, from any source, turned into a table of numbers."""

import math
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from data_lake.readers.formats.text.cells import (
    is_number,
    is_text,
    parse_number,
    shows_decimal_comma,
    tidy,
)
from data_lake.readers.formats.text.header import Header, Row, find_header, is_comment, is_rule
from data_lake.readers.table import PREVIEW_ROWS, Remarks, Table
from kendama_core.arrays import Floats
from kendama_core.errors import InputError

_SUMMARIES = frozenset({"total", "totals", "sum", "mean", "average", "median", "std", "min", "max"})
_MALFORMED = 0.5  # stands for a malformed number in the preview: no gap, and no counter
_COMMENT_STARTS = frozenset("#%/")


@dataclass(frozen=True)
class Grid:
    """A source of rows. Each call of `rows` starts again from the top, and yields line numbers.

    In a `spaced` grid a missing value leaves no empty cell behind, so its row comes up short.
    """

    rows: Callable[[], Iterator[tuple[int, Row]]]
    spaced: bool = False
    decimal_comma: bool = False


def grid_table(grid: Grid, remarks: Remarks, header: Header | None = None) -> Table:
    top = [row for _, row in islice(grid.rows(), PREVIEW_ROWS)]
    found = header or find_header(top)
    if found.start > 1:
        remarks.notes.append(f"Took the data from below the first {found.start} rows.")
    body = [row for row in top[found.start :] if row and not is_comment(row)]
    columns = [[row[j] if j < len(row) else "" for row in body] for j in range(len(found.names))]

    comma = grid.decimal_comma or any(shows_decimal_comma(c) for row in body for c in row)
    decimals = ["," if comma and not _only_points(column) else "." for column in columns]
    text = tuple(sum(map(is_text, c)) > sum(map(is_number, c)) for c in columns)
    preview = np.array(
        [[_glance(cell) for cell in column] for column in columns], dtype=float
    ).T.reshape(len(body), len(columns))

    def load(chosen: Sequence[int]) -> Floats:
        return _Loader(grid, found, decimals, text, remarks).load(chosen)

    return Table(found.names, text, preview, load)


def _only_points(column: list[str]) -> bool:
    return any("." in cell for cell in column) and not any("," in cell for cell in column)


def _glance(cell: str) -> float:
    """A value good enough to tell a clock from a position. Loading reports malformed numbers."""
    try:
        return parse_number(cell, "," if "," in cell else ".")
    except ValueError:
        return _MALFORMED if is_number(cell) else math.nan


def _decimal_comma(cell: str) -> float:
    return parse_number(cell, ",") if "." in cell else float(cell.replace(",", "."))


@dataclass
class _Loader:
    grid: Grid
    header: Header
    decimals: list[str]
    text: tuple[bool, ...]
    remarks: Remarks
    skipped: int = 0
    worded: int = 0
    first_worded: str = ""

    def load(self, chosen: Sequence[int]) -> Floats:
        """Well-formed rows take the quick path; any other is looked at cell by cell."""
        values = array("d")
        width = len(self.header.names)
        readers = [(j, _decimal_comma if self.decimals[j] == "," else float) for j in chosen]
        for line, row in self._data_rows():
            try:
                if len(row) != width:
                    raise ValueError
                values.extend([read(row[j]) for j, read in readers])
            except ValueError:
                values.extend(self._awkward_row(line, row, chosen))
        if self.skipped:
            self.remarks.notes.append(f"Skipped {self.skipped:,} repeated header or summary rows.")
        if self.worded:
            self.remarks.warnings.append(
                f"{self.worded:,} rows hold text or too few values in place of a position, and "
                f"were counted as dropouts. The first is {self.first_worded}."
            )
        return np.frombuffer(values).reshape(-1, len(chosen))

    def _data_rows(self) -> Iterator[tuple[int, Row]]:
        """The rows below the header, without comments, summaries and empty lines.

        In a file of one column, an empty line between two values is a dropout.
        """
        single, started, empty = len(self.header.names) == 1, False, 0
        for line, row in islice(self.grid.rows(), self.header.start, None):
            if not row:
                empty += single and started
                continue
            label = row[0].lstrip()
            if label[:1] in _COMMENT_STARTS and is_comment(row):
                continue
            if label[:1].isalpha() and label.lower().strip(": ") in _SUMMARIES:
                self.skipped += 1
                continue
            if empty:
                yield from [(line, [""])] * empty
            started, empty = True, 0
            yield line, row

    def _awkward_row(self, line: int, row: Row, chosen: Sequence[int]) -> list[float]:
        names, cells = self.header.names, [tidy(cell) for cell in row]
        if is_rule(cells) or (cells == [""] and len(names) > 1):
            return []
        if all(j < len(cells) and is_text(cells[j]) and cells[j] in names[j] for j in chosen):
            self.skipped += 1
            return []

        picked = [cells[j] if j < len(cells) else "" for j in chosen]
        short = len(cells) < len(names) - self.text[-1]
        words = any(is_text(cell) and not any(map(str.isdigit, cell)) for cell in picked)
        if words or (short and (self.grid.spaced or len(cells) <= max(chosen))):
            self.worded += 1
            self.first_worded = self.first_worded or f"line {line}: {' '.join(cells)[:60]!r}"
            return [math.nan] * len(chosen)
        # Free text in the last column may hold the delimiter without moving any number.
        if any(cells[len(names) :]) and not (self.text[-1] and not is_number(cells[-1])):
            raise InputError(
                f"line {line} has {len(cells)} values where the other rows have {len(names)}; "
                f"correct or remove it"
            )
        values = []
        for j, cell in zip(chosen, picked, strict=True):
            try:
                values.append(parse_number(cell, self.decimals[j]))
            except ValueError as error:
                raise InputError(f"line {line}: {cell[:40]!r} in {names[j]} {error}") from None
        return values

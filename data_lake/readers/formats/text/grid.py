"""Rows of text cells, from any source, turned into a table of numbers."""

import math
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from data_lake.readers.formats.text.cells import (
    is_number,
    is_text,
    parse_number,
    parse_time,
    shows_decimal_comma,
    split_unit,
    tidy,
)
from data_lake.readers.formats.text.header import (
    Header,
    Row,
    find_header,
    is_comment,
    is_rule,
    unit_of_file,
)
from data_lake.readers.formats.text.usual import Usual
from data_lake.readers.meaning.units import per_metre
from data_lake.readers.names import length_unit, parse_name, stated_units
from data_lake.readers.table import (
    MAX_COLUMNS,
    PREVIEW_ROWS,
    Labeller,
    Loaded,
    Remarks,
    Table,
    require_rows_within_limit,
)
from kendama_core.errors import InputError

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
    row_names: bool = False

    def top(self) -> list[Row]:
        return [row for _, row in islice(self.rows(), PREVIEW_ROWS)]

    def padded(self, width: int) -> "Grid":
        """For writers that leave out the empty cells at the end of a row."""

        def rows() -> Iterator[tuple[int, Row]]:
            for line, row in self.rows():
                is_row = len(row) > 1 or (row and row[0].strip() and not is_rule(row))
                yield line, row + [""] * (width - len(row)) if is_row else []

        return Grid(rows, self.spaced, self.decimal_comma)


def grid_table(grid: Grid, remarks: Remarks, header: Header | None = None) -> Table:
    top = grid.top()
    found = header or find_header(top, grid.row_names)
    if found.start > 1:
        remarks.notes.append(f"Took the data from below the first {found.start} rows.")
    body = [row for row in top[found.start :] if row and not is_comment(row)]
    if len(found.names) > MAX_COLUMNS:
        raise InputError(f"it has more than the limit of {MAX_COLUMNS:,} columns; export fewer")
    columns: list[list[str]] = [[] for _ in found.names]  # without their blanks
    preview = np.full((len(body), len(columns)), np.nan)
    for i, row in enumerate(body):
        for j, cell in enumerate(row[: len(columns)]):
            if cell:
                columns[j].append(cell)
                preview[i, j] = _glance(cell)

    comma = grid.decimal_comma or any(shows_decimal_comma(c) for row in body for c in row)
    decimals = ["," if comma and not _only_points(column) else "." for column in columns]
    text = tuple(sum(map(is_text, c)) > sum(map(is_number, c)) for c in columns)
    in_cells = {j: unit for j, column in enumerate(columns) if (unit := _unit_in_cells(column))}
    named = zip(found.names, columns, strict=True)
    beside = [
        c for name, cells in named if parse_name(name).stem in ("unit", "units") for c in cells
    ]
    units = stated_units(found.names, unit_of_file(map(" ".join, top[: found.start]), beside))

    usual = Usual.of(found.names, body, preview, text)

    def load(chosen: Sequence[int], labelled: Sequence[int]) -> Loaded:
        return _Loader(grid, found, decimals, usual, in_cells, remarks).load(chosen, labelled)

    units |= _units_in_settings(top[: found.start], len(columns)) | in_cells
    return Table(found.names, text, preview, load, units, misfit=found.misfit)


def _units_in_settings(above: list[Row], width: int) -> dict[int, str]:
    """A setting such as LabVIEW's `Y_Unit_Label`, which has each column's unit above it."""
    rows = (row for row in above if len(row) >= width and "unit_label" in row[0].lower())
    return {j: unit for row in rows for j, cell in enumerate(row) if (unit := length_unit(cell))}


def _unit_in_cells(column: list[str]) -> str | None:
    """The first unit in a column where most numbers carry one."""
    units = [split_unit(cell)[1] for cell in column if is_number(cell)]
    return next(filter(None, units)) if 2 * units.count(None) < len(units) else None


def _only_points(column: list[str]) -> bool:
    return any("." in cell for cell in column) and not any("," in cell for cell in column)


def _glance(cell: str) -> float:
    """A value good enough to tell a clock from a position. Loading reports malformed numbers."""
    cell = split_unit(cell)[0]
    try:
        return parse_number(cell, "," if "," in cell else ".")
    except ValueError:
        return _MALFORMED if is_number(cell) else parse_time(cell)


def _decimal_comma(cell: str) -> float:
    return parse_number(cell, ",") if "." in cell else float(cell.replace(",", "."))


def _in_unit(unit: str, decimal: str, cell: str) -> float:
    """A cell of a column whose numbers carry their unit, in the column's first one."""
    number, own = split_unit(cell)
    value = parse_number(number, decimal)
    if own is None and math.isfinite(value) and value not in (0, -1):
        raise ValueError("has no unit, where the other rows have one; correct it")
    return value if own in (None, unit) else value * per_metre(unit) / per_metre(own)


@dataclass
class _Loader:
    grid: Grid
    header: Header
    decimals: list[str]
    usual: Usual
    units: dict[int, str]
    remarks: Remarks
    skipped: int = 0
    worded: int = 0
    first_worded: str = ""

    def load(self, chosen: Sequence[int], labelled: Sequence[int]) -> Loaded:
        """Well-formed rows take the quick path; any other is looked at cell by cell."""
        values = array("d")
        width, gap = self.usual.width, math.nan
        readers = [(j, self._quick_reader(j)) for j in chosen]
        labellers = [(j, Labeller()) for j in labelled]
        for line, row in self._data_rows(chosen):
            try:
                if len(row) != width:
                    raise ValueError
                values.extend([read(row[j]) if row[j] else gap for j, read in readers])
            except (ValueError, IndexError):
                if not (numbers := self._awkward_row(line, row, chosen)):
                    continue
                values.extend(numbers)
            for j, labeller in labellers:
                labeller.add(row[j] if j < len(row) else "")
        require_rows_within_limit(len(values) // len(chosen))
        if self.skipped:
            self.remarks.notes.append(
                f"Skipped {self.skipped:,} rows of names, settings or summaries."
            )
        if self.worded:
            self.remarks.warnings.append(
                f"{self.worded:,} rows hold text or too few values in place of a position, and "
                f"were counted as dropouts. The first is {self.first_worded}."
            )
        labels = [labeller.labels() for _, labeller in labellers]
        return Loaded(np.frombuffer(values).reshape(-1, len(chosen)), labels)

    def _quick_reader(self, j: int) -> Callable[[str], float]:
        if j in self.units and self.decimals[j] == ".":  # any other spelling is a ValueError
            unit = self.units[j]
            return lambda cell: float(cell[: -len(unit)] if cell.endswith(unit) else "")
        if j in self.units or self.usual.text[j]:
            return self._careful_reader(j)
        return _decimal_comma if self.decimals[j] == "," else float

    def _careful_reader(self, j: int) -> Callable[[str], float]:
        if self.usual.text[j]:  # only a clock is ever asked for as numbers
            return parse_time
        if j in self.units:
            return partial(_in_unit, self.units[j], self.decimals[j])
        return partial(parse_number, decimal=self.decimals[j])

    def _data_rows(self, chosen: Sequence[int]) -> Iterator[tuple[int, Row]]:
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
            remarked = len(row) > self.usual.filled and row[-1][:1].isalpha()
            worded = remarked or not label.lstrip("-")[:1].isdigit()
            if worded and self.usual.is_no_sample(row, chosen):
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
        words = any(is_text(cell) and not any(map(str.isdigit, cell)) for cell in picked)
        in_line = self.usual.lines_up(cells, max(chosen), self.grid.spaced, _glance)
        if words or (not in_line and len(cells) <= max(self.usual.width, max(chosen))):
            self.worded += 1
            self.first_worded = self.first_worded or f"line {line}: {' '.join(cells)[:60]!r}"
            return [math.nan] * len(chosen)
        if not in_line:
            raise InputError(
                f"line {line} has {len(cells)} values where the other rows have "
                f"{self.usual.width}; correct or remove it"
            )
        values = []
        for j, cell in zip(chosen, picked, strict=True):
            try:
                values.append(self._careful_reader(j)(cell))
            except ValueError as error:
                raise InputError(f"line {line}: {cell[:40]!r} in {names[j]} {error}") from None
        return values

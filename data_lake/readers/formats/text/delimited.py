"""Text with commas, semicolons, tabs, bars or spaces between its columns."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from data_lake.readers.formats.text.cells import is_number
from data_lake.readers.formats.text.file import TextFile
from data_lake.readers.formats.text.grid import Grid
from data_lake.readers.formats.text.header import Row, is_comment
from data_lake.readers.table import PREVIEW_ROWS
from kendama_core.errors import InputError

SPACES = " "
ONE_COLUMN = "\x1f"  # a delimiter that no log holds, so that lines stay whole
_DELIMITERS = ("\t", ";", ",", "|")
_SPACES_MUST_WIN_BY = 1.25  # splitting at spaces also finds the numbers in dates and labels
_SNIFFED_LINES = 200

_TWO_INTEGERS = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
# A quoted string, a date with its time, a comment mark with its word, or a word with its unit.
_SPACED_CELL = re.compile(
    r""""[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+|(?:[#%]\s*)?\S+(?:\s+[\[(][^\s\d\])]+[\])])?"""
)
_ROW_NAME = re.compile(r'"\d+"(?![\s,;]*"[-+.\d]+"[\s,;]*(?:"|$))')  # unless all cells are quoted
_NEEDS_CARE = re.compile(r"""["#%:\[(]""")


def delimited_grid(file: TextFile, columns: Sequence[str] | None) -> Grid:
    top = list(islice(file.lines(), PREVIEW_ROWS))
    delimiter = _find_delimiter(top, "1" in (columns or ()))
    return Grid(
        lambda: _split(file.lines(), delimiter),
        spaced=delimiter == SPACES,
        decimal_comma=delimiter == ";",
        row_names=2 * sum(bool(_ROW_NAME.match(line)) for line in top) > len(top),
    )


def _find_delimiter(lines: list[str], has_two: bool) -> str:
    """The delimiter that puts the most digits into cells that are numbers."""
    lines = [line.strip() for line in lines if line.strip() and not is_comment([line])]
    sample = [line for line in lines if re.search(r"\d", line)][-_SNIFFED_LINES:]

    def digits(delimiter: str) -> int:
        rows = (row for line in sample for _, row in _split([line], delimiter))
        return sum(len(re.findall(r"\d", cell)) for row in rows for cell in row if is_number(cell))

    scores = {mark: digits(mark) for mark in _DELIMITERS if any(mark in line for line in sample)}
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or digits(SPACES) > _SPACES_MUST_WIN_BY * scores[best]:
        words = [line.split() for line in sample]
        in_columns = any(len(row) > 1 and all(map(is_number, row)) for row in words)
        return SPACES if in_columns else _if_usual(SPACES, sample)
    if scores[best] <= digits(ONE_COLUMN):
        return _comma_or_decimal(lines, has_two) if best == "," else _if_usual(best, sample)
    return best


def _if_usual(delimiter: str, sample: list[str]) -> str:
    return delimiter if 2 * sum(delimiter in line for line in sample) > len(sample) else ONE_COLUMN


def _comma_or_decimal(lines: list[str], has_two: bool) -> str:
    """A header or --columns settles whether `205,85` is one decimal number or two whole ones."""
    pairs = [i for i, line in enumerate(lines) if _TWO_INTEGERS.fullmatch(line)]
    if has_two or not pairs:
        return ","
    words = [line for line in lines[: pairs[0]] if re.search(r"(?i)[^\W\dna]", line)]
    if any(re.search(r",0\d|^-0,|[eE]", lines[i]) for i in pairs):
        return ONE_COLUMN
    if words:
        return "," if "," in words[-1] else ONE_COLUMN
    raise InputError(
        f"its line {lines[pairs[0]]!r} may be two whole numbers, or one with a decimal comma. "
        "Put the name of each column on a line above, or give --columns 0,1 if there are two"
    )


def _split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, Row]]:
    if delimiter == SPACES:
        yield from enumerate(map(_split_at_spaces, lines), start=1)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            # A quoted cell may span lines, but one that swallows whole rows was never closed.
            if reader.line_num > line and any(_holds_rows(cell, delimiter) for cell in row):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {line} opens a quotation mark that is not closed") from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    return any(is_number(part) for line in cell.split("\n")[1:] for part in line.split(delimiter))


def _split_at_spaces(line: str) -> Row:
    return _SPACED_CELL.findall(line) if _NEEDS_CARE.search(line) else line.split()

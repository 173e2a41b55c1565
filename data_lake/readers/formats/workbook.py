"""Excel workbooks."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from data_lake.readers.formats.libraries import decoding
from data_lake.readers.formats.sheets import sheet_table
from data_lake.readers.formats.text.cells import is_number
from data_lake.readers.formats.text.grid import Grid
from data_lake.readers.formats.text.header import Row
from data_lake.readers.table import PREVIEW_ROWS, Remarks, Table
from kendama_core.errors import InputError


def workbook_table(path: Path, remarks: Remarks) -> Table:
    """Open the visible sheet with the most rows of numbers at its top, or the first of equals."""
    with _workbook(path) as book:
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        counts = {sheet.title: _numeric_rows(sheet) for sheet in sheets}
    if not any(counts.values()):
        raise InputError("none of its sheets holds numbers")
    title = max(counts, key=counts.__getitem__)
    remarks.notes.append(f"Took the sheet {title!r}.")
    if others := [repr(name) for name, count in counts.items() if count > 1 and name != title]:
        remarks.warnings.append(
            f"Only the sheet {title!r} was read, not {', '.join(others)}. To read another, save "
            f"it as a file of its own."
        )

    def rows() -> Iterator[tuple[int, Row]]:
        with _workbook(path) as book:
            yield from _rows(book[title])

    width = max(len(row) for _, row in islice(rows(), PREVIEW_ROWS))
    padded = Grid(lambda: ((line, row + [""] * (width - len(row))) for line, row in rows()))
    return sheet_table(padded, remarks)


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    import openpyxl  # slow to import, and most captures are not workbooks

    with path.open("rb") as file, decoding("xlsx workbook"):
        yield openpyxl.load_workbook(file, read_only=True, data_only=True)


def _numeric_rows(sheet: Any) -> int:
    return sum(any(map(is_number, row)) for _, row in islice(_rows(sheet), PREVIEW_ROWS))


def _rows(sheet: Any) -> Iterator[tuple[int, Row]]:
    """Rows up to the last that holds anything; sheets often keep formatted empty ones after it."""
    sheet.reset_dimensions()  # some writers record a wrong size
    last = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        row = ["" if value is None else str(value) for value in values]
        while row and not row[-1]:
            row.pop()
        if row:
            yield from ((empty, []) for empty in range(last + 1, line) if last)
            yield line, row
            last = line

"""Records with named fields, from any source, laid out as a table with a column a field."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice

from data_lake.readers.formats.text.grid import Grid, grid_table
from data_lake.readers.formats.text.header import Header, Row
from data_lake.readers.table import (
    PREVIEW_ROWS,
    Remarks,
    Table,
    require_fields_within_limit,
    require_rows_within_limit,
    unnamed,
)
from kendama_core.errors import InputError

Record = dict[str, str]  # nested values under names such as `pose.x`; an empty list is "[]"
Records = Callable[[], Iterator[tuple[int, Record]]]  # from the top, with line numbers

LOST = {"": "nan"}  # a record that says the target was not seen
_ENTRY = re.compile(r"\.\d+\.")


def records_table(records: Records, remarks: Remarks, whole: bool = False) -> Table:
    """Fields are taken from the first records, or from all of them if `whole`.

    All are searched too where records hold lists, since a second target may turn up late.
    """
    counts = count_fields(islice(records(), None if whole else PREVIEW_ROWS))
    if not whole and any(key.endswith(".") or _ENTRY.search(key) for key in counts):
        counts = count_fields(records())
    return table_of_fields(records, [key for key in counts if not key.endswith(".")], remarks)


def count_fields(records: Iterator[tuple[int, Record]]) -> Counter[str]:
    """How many records have each field. An empty list is counted under its name and a dot."""
    counts: Counter[str] = Counter()
    for rows, (_, record) in enumerate(records, start=1):
        if record is not LOST:
            counts.update([f"{key}." if cell == "[]" else key for key, cell in record.items()])
        require_fields_within_limit(len(counts))
        require_rows_within_limit(rows)
    return counts


def table_of_fields(records: Records, keys: list[str], remarks: Remarks) -> Table:
    if not keys:
        raise InputError("it holds no valid row: its records have no values")

    def rows() -> Iterator[tuple[int, Row]]:
        for count, (line, record) in enumerate(records(), start=1):
            require_rows_within_limit(count)
            missing = "nan" if record is LOST else ""
            yield line, [record.get(key, missing) for key in keys]

    names = tuple(unnamed(int(key)) if key.isdecimal() and len(key) < 9 else key for key in keys)
    return grid_table(Grid(rows), remarks, Header(names, start=0))

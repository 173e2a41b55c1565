"""JSON Lines: one object or array a line. Nested values become columns such as `pose.x`."""

import json
from collections.abc import Iterator
from itertools import islice

from data_lake.readers.formats.text.cells import tidy
from data_lake.readers.formats.text.file import TextFile
from data_lake.readers.formats.text.grid import Grid, grid_table
from data_lake.readers.formats.text.header import Header, Row, is_comment
from data_lake.readers.table import PREVIEW_ROWS, Remarks, Table, unnamed
from kendama_core.errors import InputError

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_MOST_FIELDS = 1000


def is_json_lines(file: TextFile) -> bool:
    _, first = next(_content(file), (0, ""))
    if not first.startswith(("{", "[")):
        return False
    try:
        _DECODER.decode(first)
    except (ValueError, RecursionError):
        return first.startswith(("{", "[{", "[[")) or first == "["
    return True


def json_lines_table(file: TextFile, remarks: Remarks) -> Table:
    top = islice(_records(file), PREVIEW_ROWS)
    keys = list(dict.fromkeys(key for _, record in top for key in record))
    if not 0 < len(keys) <= _MOST_FIELDS:
        raise InputError(f"its records have {len(keys):,} fields; write one sample a line")

    def rows() -> Iterator[tuple[int, Row]]:
        for line, record in _records(file):
            yield line, [record.get(key, "") for key in keys]

    names = tuple(unnamed(int(key)) if key.isdecimal() else key for key in keys)
    return grid_table(Grid(rows), remarks, Header(names, start=0))


def _content(file: TextFile) -> Iterator[tuple[int, str]]:
    for line, text in enumerate(file.lines(), start=1):
        text = text.strip()
        if not text.startswith(("{", "[")):
            text = "" if is_comment([text]) or text.startswith("```") else tidy(text)
        if text:
            yield line, text


def _records(file: TextFile) -> Iterator[tuple[int, dict[str, str]]]:
    for line, text in _content(file):
        record: dict[str, str] = {}
        try:
            _flatten(_DECODER.decode(text), "", record)
        except (ValueError, RecursionError):
            raise InputError(
                f"line {line} is not a whole JSON value: {text[:40]!r}; JSON Lines has one "
                f"object or array on each line"
            ) from None
        yield line, record


def _flatten(value: object, prefix: str, record: dict[str, str]) -> None:
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(inner, str):
                record[f"{prefix}{key}"] = inner
            else:
                _flatten(inner, f"{prefix}{key}.", record)
    elif value is not None:
        record[prefix[:-1]] = str(value)

"""JSON, as one value a line or as one document. Nested values become columns such as `pose.x`."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from data_lake.readers.formats.records.table import Record, records_table
from data_lake.readers.formats.text.cells import is_number, tidy
from data_lake.readers.formats.text.file import TextFile
from data_lake.readers.formats.text.header import is_comment, unit_of_file
from data_lake.readers.names import length_unit, parse_name, stated_units
from data_lake.readers.table import (
    LONGEST_VECTOR,
    MAX_DEPTH,
    PREVIEW_ROWS,
    Remarks,
    Table,
    is_samples,
    require_bytes_within_limit,
    require_depth_within_limit,
    require_fields_within_limit,
    require_rows_within_limit,
)
from kendama_core.errors import InputError

LARGEST_DOCUMENT = 200_000_000  # bytes; a document is loaded whole, at ten times its size

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_SURELY_JSON = re.compile(r'(?:\[\s*+)*+\{\s*+["}]|\[[ \t]*+\n|(?:\[\s*+){9}')
_BETWEEN = re.compile(r"[\s,]*")


def json_table(file: TextFile, remarks: Remarks) -> Table | None:
    """None for text that is not JSON, such as Python's and NumPy's way of printing lists."""
    lines = [text for _, text in _content(iter(file.start().split("\n")))]
    if not lines or not lines[0].startswith(("{", "[")):
        return None
    surely = bool(_SURELY_JSON.match("\n".join(lines[:9])))
    if len(lines) > 1 and _is_json(lines[0]):
        file.require_rows()
        top = islice(_content(file.lines()), PREVIEW_ROWS)
        if surely or all(_is_json(text) for _, text in top):
            return records_table(lambda: _line_records(file), remarks)
        return None
    if not surely and not re.match(r'(?:\[\s*+)++(?:[-+.\w]++|"[^"]*+")\s*+,', lines[0]):
        return None
    try:
        document = _load(file)
    except json.JSONDecodeError as error:
        if not surely:
            return None
        raise InputError(f"line {error.lineno} is not valid JSON: {error.msg}") from None
    return _document_table(document, remarks)


def _is_json(text: str) -> bool:
    try:
        _DECODER.decode(text)
    except (ValueError, RecursionError):
        return False
    return True


def _content(lines: Iterator[str]) -> Iterator[tuple[int, str]]:
    for line, text in enumerate(lines, start=1):
        text = text.strip()
        if not text.startswith(("{", "[")):
            text = "" if is_comment([text]) or text.startswith("```") else tidy(text)
        if text:
            yield line, text


def _line_records(file: TextFile) -> Iterator[tuple[int, Record]]:
    for line, text in _content(file.lines()):
        record: Record = {}
        try:
            value = _DECODER.decode(text)
        except (ValueError, RecursionError):
            raise InputError(
                f"line {line} is not a whole JSON value: {text[:40]!r}; JSON Lines has one "
                f"object or array on each line"
            ) from None
        _flatten(value, "", record)
        yield line, record


def _flatten(value: object, prefix: str, record: Record, depth: int = 0) -> None:
    if isinstance(value, dict | list):
        require_depth_within_limit(depth)
        if not value and prefix:
            record[prefix[:-1]] = "[]"
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(inner, str):
                record[f"{prefix}{key}"] = inner
            elif inner is None and isinstance(key, int):  # it keeps its place among the axes
                record[f"{prefix}{key}"] = ""
            else:
                _flatten(inner, f"{prefix}{key}.", record, depth + 1)
    elif value is not None:
        record[prefix[:-1] or "0"] = str(value)


def _load(file: TextFile) -> Any:
    """The document, or a list of them where a logger appended one after another."""
    require_bytes_within_limit(file.path.stat().st_size, LARGEST_DOCUMENT)
    kept = dict(_content(file.lines()))
    text = "\n".join(kept.get(line, "") for line in range(1, max(kept) + 1))
    del kept
    values, at = [], len(text) - len(text.lstrip())
    try:
        while at < len(text):
            value, at = _DECODER.raw_decode(text, at)
            values.append(value)
            at = gap.end() if (gap := _BETWEEN.match(text, at)) else at
    except RecursionError:
        require_depth_within_limit(MAX_DEPTH + 1)
    return values[0] if len(values) == 1 else values


def _document_table(document: Any, remarks: Remarks) -> Table:
    """The lists of samples in a document, side by side. Summaries beside them are left out."""
    stated: set[str] = set()
    found = dict(_series(document, "", stated, 0))
    rows = max(map(len, found.values()), default=0)
    if not rows:
        raise InputError("it holds no valid row: there is no list of samples in it")
    require_rows_within_limit(rows)
    series = {name: s for name, s in found.items() if is_samples(len(s), rows)}
    require_fields_within_limit(len(series))

    def records() -> Iterator[tuple[int, Record]]:
        for i in range(rows):
            record: Record = {}
            for name, samples in series.items():
                if i < len(samples):
                    _flatten(samples[i], name and f"{name}.", record)
            yield i + 1, record

    if any(series):
        remarks.notes.append(f"Format: JSON, from {', '.join(list(series)[:10])}.")
    table = records_table(records, remarks)
    units = stated_units(table.names, unit_of_file((), stated)) | dict(table.units)
    return replace(table, units=units, sparse=min(map(len, series.values())) < rows)


def _series(value: Any, path: str, units: set[str], depth: int) -> Iterator[tuple[str, list[Any]]]:
    """Each list with its path. A short list of long ones is a list of axes or of runs."""
    require_depth_within_limit(depth)
    if isinstance(value, dict) and (samples := _keyed_samples(value)):
        value = samples
    if isinstance(value, dict):
        for key, inner in value.items():
            says_unit = isinstance(inner, str) and {"unit", "units"} & {
                *parse_name(key).stem.split("_")
            }
            if says_unit and (unit := length_unit(inner)):
                units.add(unit)
            yield from _series(inner, f"{path}.{key}" if path else key, units, depth + 1)
    elif isinstance(value, list):
        within = [
            found
            for i, inner in enumerate(value if len(value) <= LONGEST_VECTOR else ())
            for found in _series(inner, f"{path}.{i}" if path else str(i), units, depth + 1)
            if len(found[1]) > LONGEST_VECTOR and "covariance" not in found[0]
        ]
        yield from within or [(path, value)]


def _keyed_samples(value: dict[str, Any]) -> list[Any]:
    """Samples as pandas writes them: keyed by row or time, or as `columns` and `data`."""
    names, data = value.get("columns"), value.get("data")
    if isinstance(names, list) and isinstance(data, list):
        rows = (row if isinstance(row, list) else [] for row in data)
        return [dict(zip(map(str, names), row, strict=False)) for row in rows]
    numbered = all(is_number(key) or re.search(r"\d$", key) for key in value)
    if numbered and (
        len(value) > LONGEST_VECTOR or all(isinstance(v, str) for v in value.values())
    ):
        return list(value.values())
    return []

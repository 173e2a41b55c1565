"""The lines that a script or `tf_echo` prints, gathered into one record a sample."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from data_lake.readers.formats.records.printed_line import (
    NODE,
    NUMBER,
    ROTATION,
    UNIT,
    holds_a_fraction,
)
from data_lake.readers.formats.records.shapes import parse_by_shape
from data_lake.readers.formats.records.table import LOST, Record, table_of_fields
from data_lake.readers.formats.text.cells import is_number, is_text, tidy
from data_lake.readers.formats.text.delimited import delimited_grid
from data_lake.readers.formats.text.file import TextFile
from data_lake.readers.formats.text.header import (
    LONGEST_PREAMBLE,
    Row,
    is_comment,
    names_axes,
    unit_of_file,
)
from data_lake.readers.names import parse_name, stated_units
from data_lake.readers.table import PREVIEW_ROWS, Remarks, Table, require_fields_within_limit
from kendama_core.errors import InputError

Keys = tuple[str, ...]

_LONGEST_LINE = 4000  # characters
_MOST_WRAPPED = 12  # lines that one printed array may span
_MOST_CELLS = 20  # of a row that are searched for numbers
_LEAST_SHARE = 0.2  # of the lines with digits; the others may be a matrix or a frame rate
_COLOUR = re.compile(r"\x1b\[[\d;]*+[A-Za-z]")
_DRESSED = re.compile(
    rf"""(?i)(?:[^\W\d]|[xyz]\d)[\])"']? *+[:=][ \[(<]*+(?:[\w.]++\(\[*+ *+)?{NUMBER}(?![\w:])"""
    rf"|[\[(<] *+{NUMBER}(?:\)?, *+| ++)(?:[\w.]++\()?{NUMBER}|\[\[ *+{NUMBER} *+\]"
    rf"|(?<![\w.]){NUMBER} ?(?:{UNIT})\b"
)
_NO_TARGET = re.compile(
    r"(?i)\bno (?:ball|marker|tag|target|object|detect)|^none$|\b(?:lost|not detected)\b"
)
# Before the first sample these are more likely about a device or a file.
_LOST = re.compile(
    r"(?i)\b(?:none|nothing|occluded|fail\w*+"
    r"|not? [\w ]{0,30}(?:detected|found|tracked|seen|visible))\b"
)
_FAILED = re.compile(
    r"(?i)\b(?:out[ _]of[ _]range|time[d ]*out|too (?:far|close|near)"
    r"|no (?:echo|signal|data|reading)|invalid|error|bad|fail\w*+|overflow)\b"
)


def is_printed(file: TextFile, columns: Sequence[str] | None) -> bool:
    """Whether numbers come with labels, brackets or units, and under no header.

    Positions in `columns` that fall on plain numbers mean that the user sees a table.
    """
    lines = [_clean(line[:_LONGEST_LINE]) for line in islice(file.lines(), PREVIEW_ROWS)]
    lines = [line for line in lines if re.search(r"\d", line) and not is_comment([line])]
    dressed = _is_common([bool(_DRESSED.search(line) or ROTATION.search(line)) for line in lines])
    try:
        rows = [row for row in delimited_grid(file, columns).top() if row]
    except InputError:
        return dressed
    if not (dressed or _is_common([_hides_a_number(row) for row in rows])):
        return False
    usual = sorted(rows, key=len)[len(rows) // 2]
    if any(_is_header(row, usual, first=not i) for i, row in enumerate(rows[:LONGEST_PREAMBLE])):
        return False
    places = [int(c) if c.isdecimal() and len(c) < 9 else len(usual) for c in columns or ()]
    return not places or not all(j < len(usual) and _is_plain(usual[j]) for j in places)


def _is_common(marks: list[bool]) -> bool:
    later = marks[len(marks) // 2 :]  # titles and settings stand at the top
    return any(later) and sum(later) >= _LEAST_SHARE * len(later)


def _hides_a_number(row: Row) -> bool:
    """Whether, read as cells, the row would lose one, as `7: 0.12, -0.25, 1.40` loses its first."""
    cells = row[:_MOST_CELLS] if sum(map(is_number, row[:_MOST_CELLS])) < 3 or " " in row[0] else []
    return not is_comment(row) and any(
        is_text(c) and holds_a_fraction(c[:_LONGEST_LINE]) for c in cells
    )


def _is_header(row: Row, usual: Row, first: bool) -> bool:
    row = [row[0].lstrip("#%/ "), *row[1:]]
    if any(re.search(r"[:=]|\d\.\d", cell) or is_number(cell) for cell in row):
        return False
    one_word_each = first and all(re.fullmatch(r"[\w.]*( ?[\[(]\w+[\])])?", c) for c in row)
    # A name that stands over a word, as `VL53L0X` does over `Distance`, is part of a title.
    names = [parse_name(c) for j, c in enumerate(row) if not _is_a_word("".join(usual[j : j + 1]))]
    named = any(n.unit or n.is_clock or re.search("pos|[xyz]$|depth|vec", n.stem) for n in names)
    fits = abs(len(row) - len(usual)) <= (first and one_word_each)
    return fits and (names_axes(row) or (one_word_each and named))


def _is_a_word(cell: str) -> bool:
    return is_text(cell) and not re.search(r"\d", cell)


def _is_plain(cell: str) -> bool:
    return not is_text(cell) and bool(re.fullmatch(f"(?i){NUMBER}", cell.strip()))


def printed_table(file: TextFile, remarks: Remarks) -> Table:
    failures: list[int] = []
    lines, kept, layouts = array("q"), list[tuple[Keys, str]](), dict[Keys, Keys]()
    for line, record in _records(file, failures):  # parsed once, and kept compactly
        lines.append(line)
        kept.append((layouts.setdefault(keys := tuple(record), keys), "\n".join(record.values())))

    def records() -> Iterator[tuple[int, Record]]:
        for line, (keys, cells) in zip(lines, kept, strict=True):
            yield line, LOST if "" in keys else dict(zip(keys, cells.split("\n"), strict=True))

    counts = Counter(filter(None, chain.from_iterable(keys for keys, _ in kept)))
    require_fields_within_limit(len(counts))
    most = max(counts.values(), default=0)
    rare = [key for key, count in counts.items() if count <= 2 and 5 * count <= most]
    if vectors := [key[:-2] or key for key in rare if re.search(r"(^|\.)[x0]$", key)]:
        remarks.warnings.append(
            f"Left out numbers that are printed only once or twice: {', '.join(vectors[:5])}."
        )
    remarks.notes.append("Format: printed lines.")
    table = table_of_fields(records, [key for key in counts if key not in rare], remarks)
    titles = (line for line in islice(file.lines(), LONGEST_PREAMBLE) if not holds_a_fraction(line))
    units = stated_units(table.names, unit_of_file(titles)) | dict(table.units)
    return replace(table, units=units, sparse=True, missed=len(failures))


def _records(file: TextFile, failures: list[int]) -> Iterator[tuple[int, Record]]:
    """Lines add to one record until a field comes again, since a sample may span several.

    `failures` gains the lines that have an error, or a sample's label, in place of its numbers.
    """
    first, heading, record, started, lead = 1, "", Record(), False, None
    for line, text in _statements(file):
        fields, heading = parse_by_shape(text, heading)
        found = _has_position(fields)
        started |= found
        if not found and (_NO_TARGET.search(text) or (started and _LOST.search(text))):
            if _has_position(record):
                yield first, record
            yield line, LOST
            record = {}
            continue
        start = text.partition(" ")[0] if text[:1].isalpha() else ""
        if fields and not (len(fields) == 1 and not found and _FAILED.search(text)):
            lead = start
        elif not ("0" in fields.values() or text.endswith(":")):
            said = _FAILED.search(text) and (lead is not None or "range" in text.lower())
            failures += [line] * bool(
                said or (start and start == lead and not re.search(r"\d", text))
            )
        if not record.keys().isdisjoint(fields.keys() - {NODE}):
            yield first, record
            record = {}
        first = first if record else line
        record |= fields
    if record:
        yield first, record


def _has_position(record: Record) -> bool:
    fraction = "." in "".join([*record, *record.values()])
    return fraction or any(parse_name(key).names_an_axis for key in record)


def _statements(file: TextFile) -> Iterator[tuple[int, str]]:
    """Lines, with those of an array that NumPy wrapped joined again."""
    held: list[tuple[int, str]] = []
    depth = 0
    for line, text in enumerate(file.lines(), start=1):
        if len(text) > _LONGEST_LINE:
            raise InputError(f"line {line} is too long to be one sample; print one sample a line")
        text = _clean(text)
        if not text or is_comment([text]):
            continue
        if text.strip(",") == "..." and (held or line > 1):
            raise InputError(f"line {line} stands for rows that were not printed; save them all")
        held.append((line, text))
        depth += text.count("[") - text.count("]")
        if depth <= 0:
            yield held[0][0], " ".join(text for _, text in held)
            held, depth = [], 0
        elif len(held) > _MOST_WRAPPED:  # one array of all the samples, a row a line
            yield from ((line, text[max(text.find("[["), 0) :]) for line, text in held)
            held, depth = [], 0
    yield from held


def _clean(text: str) -> str:
    return tidy(_COLOUR.sub("", text.removesuffix("\n")))

"""Where the data start in rows of cells, and what their columns are called."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from data_lake.readers.formats.text.cells import is_gap, is_number, is_text, tidy
from data_lake.readers.names import (
    LENGTHS,
    is_unit,
    length_unit,
    names_a_flag,
    names_an_identity,
    parse_name,
)
from data_lake.readers.table import unnamed
from kendama_core.errors import InputError

Row = list[str]

LONGEST_PREAMBLE = 20  # rows
_COMMENT = re.compile(r"\s*(#|%|//)+\s*")
_STATED_UNIT = re.compile(
    r"(?i)(?:\bunits?(?: are| is)?|(?:positions?|values|coordinates|lengths)(?: are)? in)"
    r"\W{1,5}(\w+)(?![\w/])"
)
_REMARKS = re.compile(r"(?i)comment|note|remark|annotation|event|message")
_RULE = re.compile(r"\s*[-=_*`~]{3}[-=_*`~+| ]*+")


@dataclass(frozen=True)
class Header:
    """`start` counts the rows above the data: titles, comments, names and units."""

    names: tuple[str, ...]
    start: int
    misfit: str | None = None  # why the names in the file cannot be used


def is_comment(row: Row) -> bool:
    return bool(row and _COMMENT.match(row[0])) and not is_gap(row[0])


def is_rule(row: Row) -> bool:
    """Whether the row is a line of dashes or the like."""
    return bool(_RULE.fullmatch("".join(row)))


def filled_width(row: Row) -> int:
    """How many cells there are, up to the last that holds anything."""
    return next((j + 1 for j in reversed(range(len(row))) if row[j].strip()), 0)


def starts_with_a_word(row: Row) -> bool:
    return bool(row) and row[0].lstrip("\"' *")[:1].isalpha() and is_text(row[0])


def unit_of_file(titles: Iterable[str], spelled: Iterable[str] = ()) -> str | None:
    """The one unit of length that titles and comments state, or that is `spelled` elsewhere."""
    found = {*spelled, *(unit for title in titles for unit in _STATED_UNIT.findall(title))}
    units = set(filter(None, map(length_unit, found)))
    if len(units) > 1:
        raise InputError(f"it states several units ({', '.join(sorted(units))}); keep to one")
    return units.pop() if units else None


def find_header(rows: list[Row], row_names: bool = False) -> Header:
    """Judge the first rows of a file. Columns without a name are called by their position.

    With `row_names`, each row starts with a quoted number, as R writes under no name.
    """
    body = [row for row in rows if not is_comment(row) and any(map(is_number, row))]
    if not body:
        raise InputError("it holds no valid row: no numbers were found in its first rows")
    width = _usual_width(body)
    numeric = [j for j in range(width) if _mostly_numbers([r[j] for r in body if j < len(r)])]
    # Settings above a header can be all numbers, but data do not start above the axes' names.
    top = next((i for i, row in enumerate(rows[:LONGEST_PREAMBLE]) if names_axes(row)), 0)
    worded = 2 * sum(map(starts_with_a_word, body)) > len(body)
    data = (i for i in range(top, len(rows)) if worded or not starts_with_a_word(rows[i]))
    first = next((i for i in data if _is_data(rows[i], numeric)), len(rows))

    if first < len(rows) and (names := _default_pandas_names(rows[first], rows[first + 1 :])):
        return Header(names, first + 1)
    above = [i for i in range(first) if any(map(is_text, rows[i]))]
    at = _best_header(rows, above, numeric, width)
    if at is None:
        return Header(tuple(map(unnamed, range(width))), _below_titles(rows, above, width))

    cells, start = _names_in(rows[at]), at + 1
    if start < first and _is_units_row(rows[start], of_anything=True):
        units = [unit.strip("[]() ") for unit in _names_in(rows[start])] + [""] * len(cells)
        cells = [f"{n} [{unit}]" if unit else n for n, unit in zip(cells, units, strict=False)]
        start += 1
    below = [row for row in rows[first:] if any(map(is_number, row)) and not is_comment(row)]
    named, used = filled_width(cells), commonest(map(filled_width, below), width)
    if named == used - 1 and _has_row_labels(body, cells[0], row_names):
        cells = ["index", *cells]
    elif _lacks_names(cells[:named], numeric, used) or _lacks_fields(cells, below, numeric, used):
        misfit = f"its header has {named} names but its rows have {used} values"
        return Header(tuple(map(unnamed, range(width))), start, misfit)
    cells += [""] * (width - len(cells))
    cells[0] = cells[0] or "index"
    return Header(tuple(name or unnamed(j) for j, name in enumerate(cells)), start)


def _lacks_names(names: Row, numeric: list[int], used: int) -> bool:
    """Words at the end need no name, unless the last name is for words and stands over numbers."""
    if not 0 < len(names) < used:
        return False
    last = names[-1]
    for_words = is_for_remarks(last) or names_a_flag(last) or names_an_identity(last)
    return any(j in numeric for j in range(len(names) - for_words, used))


def _lacks_fields(names: Row, rows: list[Row], numeric: list[int], used: int) -> bool:
    """Whether there are names that no row reaches. Remarks may be left off, after a number."""
    # A delimiter at the end of the header is at the end of the rows too, and is no field.
    reached = (max(len(row) - (not names[-1]), filled_width(row)) for row in rows)
    spare = list(filter(None, names[max(reached, default=len(names)) :]))
    return bool(spare) and (used - 1 not in numeric or not all(map(is_for_remarks, spare)))


def is_for_remarks(name: str) -> bool:
    return bool(_REMARKS.search(name))


def commonest(values: Iterable[int], default: int) -> int:
    return next((value for value, _ in Counter(values).most_common(1)), default)


def _below_titles(rows: list[Row], above: list[int], width: int) -> int:
    """Where data without a header start. A row that is mostly numbers is no title."""
    titles = [
        i
        for i in above
        if is_comment(rows[i]) or len(rows[i]) != width or 2 * sum(map(is_number, rows[i])) <= width
    ]
    start = max(titles, default=-1) + 1
    while titles and start < len(rows) and not "".join(rows[start]).strip():
        start += 1
    return start


def _usual_width(body: list[Row]) -> int:
    """The commonest number of cells among complete rows, which titles and dropouts are not."""
    counts = [sum(map(is_number, row)) for row in body]
    typical = sorted(counts)[(len(counts) - 1) * 3 // 4]
    widths = Counter(len(row) for row, count in zip(body, counts, strict=True) if count == typical)
    return widths.most_common(1)[0][0]


def _mostly_numbers(cells: list[str]) -> bool:
    return sum(map(is_number, cells)) > sum(map(is_text, cells))


def _is_data(row: Row, numeric: list[int]) -> bool:
    """Whether the row has numbers in most of the numeric columns, and text in few."""
    cells = [row[j] for j in numeric if j < len(row)]
    numbers, texts = sum(map(is_number, cells)), sum(map(is_text, cells))
    complete = numbers == len(numeric) or 2 * numbers > len(numeric) + texts
    return complete and numbers > 0 and not is_comment(row)


def names_axes(row: Row) -> bool:
    """Whether the row has names for two or more axes, and no numbers."""
    if is_comment(row) or any(map(is_number, row)):
        return False
    return sum(parse_name(cell).names_an_axis for cell in _names_in(row)) >= 2


def _names_in(row: Row) -> Row:
    """The row's cells without a comment mark, as `rostopic` and `numpy.savetxt` put there."""
    cells = [tidy(cell).rstrip(",;").strip("\"'") for cell in row]
    if is_comment(cells):
        cells[0] = _COMMENT.sub("", cells[0], count=1)
    return cells


def _best_header(rows: list[Row], above: list[int], numeric: list[int], width: int) -> int | None:
    """The nearest row that names an axis, or else the nearest with a name for each number.

    Settings may hold such words too, so the rows below the last setting go first.
    """
    named, plain = list[int](), list[int]()
    for i in above:
        cells = _names_in(rows[i])
        filled = [cell for cell in cells if cell]
        if _is_units_row(cells, of_anything=i - 1 in named + plain):
            continue
        fits = len(filled) <= width and all(j < len(cells) for j in numeric)
        fits = fits and all(is_text(cells[j]) for j in numeric if j or cells[0])
        if names_axes(rows[i]) or (fits and any(parse_name(c).names_an_axis for c in filled)):
            named.append(i)
        elif (fits and (width > 1 or not is_comment(rows[i]))) or _names_quantities(rows[i], width):
            plain.append(i)
    settings = (i for i in above if any(map(is_number, rows[i])) and not is_comment(rows[i]))
    last = max(settings, default=-1)
    below = [i for i in named if i > last] or [i for i in plain if i > last]
    return max(below or named or plain, default=None)


def _names_quantities(row: Row, width: int) -> bool:
    """Whether a row is a header and no title, though it has a name too many or too few."""
    names = [parse_name(cell) for cell in _names_in(row) if cell]
    if is_comment(row) or any(map(is_number, row)) or min(len(names), width) < 2:
        return False
    telling = any(name.unit for name in names) or (names[0].is_clock and row[0].islower())
    return abs(len(names) - width) <= 2 and (telling or is_for_remarks(row[-1]))


def _is_units_row(row: Row, of_anything: bool) -> bool:
    filled = [cell for cell in row if is_text(cell)]
    return bool(filled) and 2 * sum(is_unit(cell, of_anything) for cell in filled) > len(filled)


def _has_row_labels(body: list[Row], first_name: str, quoted: bool) -> bool:
    """Whether the first cells count the rows, and the first name cannot be theirs."""
    labels, name = [row[0].strip('" ') for row in body[-3:]], parse_name(first_name)
    counts = all(map(str.isdecimal, labels)) and int(labels[-1]) - int(labels[0]) == len(labels) - 1
    return counts and (quoted or name.names_an_axis or name.unit in LENGTHS)


def _default_pandas_names(row: Row, later: list[Row]) -> tuple[str, ...] | None:
    """Recognise the header 0, 1, 2 that pandas writes for columns without names."""
    cells = [cell.strip() for cell in row]
    indexed = cells[0] == ""
    labels = cells[indexed:]
    if labels != [str(j) for j in range(len(labels))]:
        return None
    fractions_follow = any(re.search(r"\d[.,]\d", cell) for other in later for cell in other)
    if not (indexed or fractions_follow):
        return None
    return ("index",) * indexed + tuple(map(unnamed, range(len(labels))))

"""Where the data start in rows of cells, and what their columns are called."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from data_lake.readers.formats.text.cells import is_gap, is_number, is_text, tidy
from data_lake.readers.names import is_unit, length_unit, parse_name
from data_lake.readers.table import unnamed
from kendama_core.errors import InputError

Row = list[str]

LONGEST_PREAMBLE = 20  # rows
_COMMENT = re.compile(r"\s*(#|%|//)+\s*")
_STATED_UNIT = re.compile(
    r"(?i)(?:\bunits?(?: are| is)?|(?:positions?|values|coordinates|lengths)(?: are)? in)"
    r"\W{1,5}(\w+)(?![\w/])"
)
_RULE = re.compile(r"\s*[-=_*`~]{3}[-=_*`~+| ]*+")


@dataclass(frozen=True)
class Header:
    """`start` counts the rows above the data: titles, comments, names and units."""

    names: tuple[str, ...]
    start: int


def is_comment(row: Row) -> bool:
    return bool(row and _COMMENT.match(row[0])) and not is_gap(row[0])


def is_rule(row: Row) -> bool:
    """Whether the row is a line of dashes or the like."""
    return bool(_RULE.fullmatch("".join(row)))


def unit_of_file(titles: Iterable[str], spelled: Iterable[str] = ()) -> str | None:
    """The one unit of length that titles and comments state, or that is `spelled` elsewhere."""
    found = {*spelled, *(unit for title in titles for unit in _STATED_UNIT.findall(title))}
    units = set(filter(None, map(length_unit, found)))
    if len(units) > 1:
        raise InputError(f"it states several units ({', '.join(sorted(units))}); keep to one")
    return units.pop() if units else None


def find_header(rows: list[Row]) -> Header:
    """Judge the first rows of a file. Columns without a name are called by their position."""
    body = [row for row in rows if not is_comment(row) and any(map(is_number, row))]
    if not body:
        raise InputError("it holds no valid row: no numbers were found in its first rows")
    width = _usual_width(body)
    numeric = [j for j in range(width) if _mostly_numbers([r[j] for r in body if j < len(r)])]
    # Settings above a header can be all numbers, but data do not start above the axes' names.
    top = next((i for i, row in enumerate(rows[:LONGEST_PREAMBLE]) if names_axes(row)), 0)
    first = next((i for i in range(top, len(rows)) if _is_data(rows[i], numeric)), len(rows))

    if first < len(rows) and (names := _default_pandas_names(rows[first], rows[first + 1 :])):
        return Header(names, first + 1)
    above = [i for i in range(first) if any(map(is_text, rows[i]))]
    at = _best_header(rows, above, numeric, width)
    if at is None:
        return Header(tuple(map(unnamed, range(width))), _below_titles(rows, above, width))

    cells, start = _names_in(rows[at]), at + 1
    if start < first and _is_units_row(rows[start]):
        units = [unit.strip("[]() ") for unit in _names_in(rows[start])] + [""] * len(cells)
        cells = [f"{n} [{unit}]" if unit else n for n, unit in zip(cells, units, strict=False)]
        start += 1
    if len(cells) == width - 1 and _has_row_labels(body):
        cells = ["index", *cells]
    if len(cells) <= max(numeric, default=0):
        raise InputError(
            f"its header has {len(cells)} names but its rows have {width} values; give each "
            f"column a name, and with decimal commas put semicolons between the columns"
        )
    cells += [""] * (width - len(cells))
    cells[0] = cells[0] or "index"
    return Header(tuple(name or unnamed(j) for j, name in enumerate(cells)), start)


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
    cells = [tidy(cell).strip("\"'") for cell in row]
    if is_comment(cells):
        cells[0] = _COMMENT.sub("", cells[0], count=1)
    return cells


def _best_header(rows: list[Row], above: list[int], numeric: list[int], width: int) -> int | None:
    """The nearest row that names an axis, or else the nearest with a name for each number."""
    named, plain = [], []
    for i in above:
        cells = _names_in(rows[i])
        filled = [cell for cell in cells if cell]
        if _is_units_row(cells):
            continue
        fits = len(filled) <= width and all(j < len(cells) for j in numeric)
        fits = fits and all(is_text(cells[j]) for j in numeric if j or cells[0])
        if names_axes(rows[i]) or (fits and any(parse_name(c).names_an_axis for c in filled)):
            named.append(i)
        elif fits and (width > 1 or not is_comment(rows[i])):
            plain.append(i)
    return max(named or plain, default=None)


def _is_units_row(row: Row) -> bool:
    filled = [cell for cell in row if is_text(cell)]
    return bool(filled) and 2 * sum(map(is_unit, filled)) > len(filled)


def _has_row_labels(body: list[Row]) -> bool:
    """Whether the first cells count the rows, as R writes them, with no name above."""
    labels = [row[0].strip('" ') for row in body[-3:]]
    return all(map(str.isdecimal, labels)) and int(labels[-1]) - int(labels[0]) == len(labels) - 1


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

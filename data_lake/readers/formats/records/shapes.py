"""Parses each shape of printed line once, since most lines differ in their digits alone."""

import re
from functools import lru_cache

from data_lake.readers.formats.records.printed_line import parse_line
from data_lake.readers.formats.records.table import Record

_DIGITS = re.compile(r"(\b[0-9]+|[0-9]{3,})")  # in a word, a short run is part of a name
_LONGEST_RUN = 5  # digits: a longer run is read like one of so many


def parse_by_shape(text: str, heading: str) -> tuple[Record, str]:
    """What `parse_line` gives."""
    parts = _DIGITS.split(text)
    runs = parts[1::2]
    sizes = tuple([len(run[:_LONGEST_RUN]) for run in runs])
    if not (form := _form(tuple(parts[::2]), sizes, heading)):
        return parse_line(text, heading)
    return dict(zip(form[0], form[1].format(*runs).split("\n"), strict=False)), form[2]


@lru_cache(maxsize=4096)
def _form(
    between: tuple[str, ...], sizes: tuple[int, ...], heading: str
) -> tuple[tuple[str, ...], str, str] | None:
    """The fields' names, a format for their cells, and the next heading. None if digits name any.

    Two trial lines spell each run's place in base 5, and have no digit in common.
    """

    def trial(digits: list[int]) -> tuple[Record, str]:
        runs = [str(digit) * size for digit, size in zip(digits, sizes, strict=True)]
        return parse_line("".join(map(str.__add__, between, [*runs, ""])), heading)

    places = range(len(sizes))
    (fives, after), (ones, also) = (
        trial([i // 5 for i in places]),
        trial([5 + i % 5 for i in places]),
    )
    if len(sizes) > 25 or (list(fives), after) != (list(ones), also):
        return None
    high, low = (_DIGITS.split("\n".join(record.values())) for record in (fives, ones))
    taken = [5 * int(a[0]) + int(b[0]) - 5 for a, b in zip(high[1::2], low[1::2], strict=True)]
    if [sizes[i] for i in taken] != list(map(len, low[1::2])):  # a run was cut in two
        return None
    low[1::2] = [f"{{{i}}}" for i in taken]
    return tuple(ones), "".join(low), after

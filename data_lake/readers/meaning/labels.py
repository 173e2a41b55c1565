"""The columns beside a position that say what a row is of, and whether it can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from data_lake.readers.meaning.columns import counts_up, is_whole
from data_lake.readers.meaning.entries import beside, entry_of, in_entry, names_a_frame
from data_lake.readers.names import (
    BAD_FLAGS,
    GOOD_FLAGS,
    last_field,
    names_a_flag,
    names_an_identity,
    only_hints_at_an_identity,
    parse_name,
    split_index,
    words,
)
from data_lake.readers.table import Table

MOST_GROUPS = 20  # values of a column without a telling name that may be several targets
_MOST_UNKNOWN = 6  # such columns that are loaded
# Words that a flag may have and still be about the only target there is.
_GENERAL = frozenset(
    {"is", "was", "has", "flag", "status", "state", "data", "field", "frame", "measurement"}
    | {"ball", "marker", "tag", "target", "object", "body", "aruco"}
    | {"pose", "pos", "position", "point", "depth", "xyz", "3d"}
    | {"range", "ranging", "distance", "sensor", "reading", "code", "error", "err", "fault"}
)

Role = Literal["id", "frame", "flag", "other flag", "unknown", "asked"]


@dataclass(frozen=True)
class LabelColumn:
    """`columns` has its place for each entry of the position, or None where an entry lacks it."""

    role: Role
    columns: tuple[int | None, ...]

    @property
    def first(self) -> int:
        return next(j for j in self.columns if j is not None)


def label_columns(
    table: Table, entries: list[list[int]], taken: Sequence[int]
) -> list[LabelColumn]:
    """Those that belong with the position. `taken` are the columns that are read as numbers."""
    names, own = table.names, entries[0]
    ours = {word for j in own for word in words(names[j])}
    axes = (j for j, name in enumerate(names) if parse_name(name).names_an_axis and j not in taken)
    theirs = {
        word for j in axes if not parse_name(names[j]).is_other_quantity for word in words(names[j])
    }
    theirs -= ours
    found, unknown, listed = [], [], entry_of(names, own) is not None
    for j in neighbours(table, own):
        if j in taken:
            continue
        name, column = names[j], table.preview[:, j]
        discrete = table.is_text[j] or is_whole(column)
        if not discrete or theirs.intersection(words(name)[:-1]):
            continue
        if names_a_flag(name):
            rest = set(words(last_field(name))) - GOOD_FLAGS - BAD_FLAGS - _GENERAL - ours
            found.append(for_entries(table, j, entries, "other flag" if rest else "flag"))
        elif names_a_frame(name):
            if table.is_text[j]:
                found.append(for_entries(table, j, entries, "frame"))
        elif names_an_identity(name) and (
            listed or table.is_text[j] or not only_hints_at_an_identity(name)
        ):
            if listed or not counts_up(column):
                found.append(for_entries(table, j, entries, "id"))
        elif _may_group(table, j):
            unknown.append(for_entries(table, j, entries, "unknown"))
    return found + unknown[:_MOST_UNKNOWN]


def neighbours(table: Table, own: Sequence[int]) -> list[int]:
    """Every column but those of other entries and other topics."""
    names, entry = table.names, entry_of(table.names, own)
    topic = names[own[0]].split("/")[:2] if names[own[0]].startswith("/") else None
    found = []
    for j, name in enumerate(names):
        index = split_index(name)[1]
        if entry is None:
            related = entry_of(names, [j]) is None and not index
        else:
            related = index is None or (index == entry and beside(name, names[own[0]]))
        if related and (not name.startswith("/") or name.split("/")[:2] == topic):
            found.append(j)
    return found


def for_entries(table: Table, j: int, entries: list[list[int]], role: Role) -> LabelColumn:
    if len(entries) == 1 or split_index(table.names[j])[1] is None:
        return LabelColumn(role, (j,) * len(entries))
    indices = (entry_of(table.names, entry) for entry in entries)
    columns = tuple(in_entry(table.names, j, index) for index in indices)
    return LabelColumn(
        role, columns if any(c is not None for c in columns) else (j,) * len(entries)
    )


def _may_group(table: Table, j: int) -> bool:
    name, column = parse_name(table.names[j]), table.preview[:, j]
    if name.is_other_quantity or name.names_an_axis:
        return False
    ticks = name.is_clock and not name.stem.endswith("id")
    if table.is_text[j]:
        return not ticks or "frame" in name.stem
    values = column[np.isfinite(column)]
    rises = bool(np.all(values[1:] >= values[:-1]))
    return 1 < len(np.unique(values)) <= MOST_GROUPS and not (ticks and rises)

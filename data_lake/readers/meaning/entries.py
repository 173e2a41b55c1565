"""Arrays in a record, whose entries each have a position and perhaps an id.

A detector lists whatever it sees, in any order, so a target is followed by its id from entry to
entry: `detections.0.id` says what `detections.0.x` is of.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

from data_lake.readers.names import last_field, names_an_identity, parse_name, split_index

Names = tuple[str, ...]


def entry_of(names: Names, vector: Sequence[int]) -> int | None:
    """The index that the columns share, unless it only counts their axes."""
    split = [split_index(names[j]) for j in vector]
    shared = len({index for _, index in split}) == 1 and not split[0][0].endswith(("#", "#]"))
    return split[0][1] if shared else None


def beside(name: str, other: str) -> bool:
    """Whether two indexed columns are of one array, or of arrays in one message."""
    return _holder(name) == _holder(other)


def has_ids(names: Names, vector: Sequence[int]) -> bool:
    return entry_of(names, vector) is not None and _holder(names[vector[0]]) in _with_ids(names)


def in_entry(names: Names, j: int, index: int | None) -> int | None:
    """The column that is to that entry what column j is to its own."""
    return _places(names).get((split_index(names[j])[0], index))


def all_entries(names: Names, vector: Sequence[int]) -> list[list[int]]:
    pattern = split_index(names[vector[0]])[0]
    indices = [index for other, index in _places(names) if other == pattern]
    entries = ([in_entry(names, j, index) for j in vector] for index in indices)
    return [[j for j in entry if j is not None] for entry in entries if None not in entry]


def names_a_frame(name: str) -> bool:
    """Whether the column is the frame that positions are given in, and not the target."""
    return parse_name(last_field(name)).stem == "frame_id"


def _holder(name: str) -> str:
    return re.sub(r"[^./]*$", "", split_index(name)[0].partition("#")[0].rstrip(".[")[-300:])


@lru_cache(maxsize=1)
def _places(names: Names) -> dict[tuple[str, int | None], int]:
    return {split_index(name): j for j, name in enumerate(names)}


@lru_cache(maxsize=1)
def _with_ids(names: Names) -> set[str]:
    indexed = (name for name in names if split_index(name)[1] is not None)
    return {_holder(n) for n in indexed if names_an_identity(n) and not names_a_frame(n)}

"""Which of a table's columns hold the position."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from data_lake.readers.names import Name, parse_name
from data_lake.readers.table import Remarks, Table, unnamed
from kendama_core.arrays import Floats
from kendama_core.errors import InputError

_MOST_AXES = 3  # taken without being asked; --columns may name any number
_MOST_LISTED = 40
_MOST_PROBED = 12  # blank columns loaded whole to see if they stay blank; bounds the memory
_FEWEST_TICKS = 8  # noise is in rising order over this many rows once in 40,320 captures
_LETTER_VECTOR = re.compile(
    r"([qrvawgf]|[qv]_)\*"
)  # qx, vx, ax: a rotation, a velocity and the like


def choose_columns(table: Table, requested: Sequence[str] | None, remarks: Remarks) -> list[int]:
    """Positions of the columns asked for, or else of the only ones that can be the position."""
    if requested is None:
        return _detect(table, remarks)
    chosen = [_look_up(table, str(request).strip()) for request in requested]
    if not chosen or len(set(chosen)) < len(chosen):
        raise InputError("--columns must name one or more columns, each once")
    _require_numbers(table, chosen)
    for j in chosen:
        if _counts_up(table.preview[:, j]):
            remarks.warnings.append(
                f"{table.names[j]} only ever rises, like a time or an index. Check --columns, "
                f"whose positions count every column of the file from 0."
            )
    return chosen


def _require_numbers(table: Table, chosen: list[int]) -> None:
    for j in chosen:
        if table.is_text[j]:
            raise InputError(
                f"{table.names[j]} holds text, not numbers; correct it, or choose --columns from "
                f"{_listing(table, [i for i, text in enumerate(table.is_text) if not text])}"
            )


def _look_up(table: Table, request: str) -> int:
    """Match the name as written, then in any case, then without its unit; then as a position."""
    wanted = parse_name(request)
    for matches in (
        lambda name: name in (request, f"column {request}"),
        lambda name: name.casefold() == request.casefold(),
        lambda name: parse_name(name) in (wanted, Name(wanted.stem, wanted.unit or _unit(name))),
    ):
        found = [j for j, name in enumerate(table.names) if matches(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{request!r} could be {_listing(table, found)}; give its position to --columns"
            )
    if request.isdecimal() and int(request) < len(table.names):
        return int(request)
    everything = _listing(table, range(len(table.names)))
    raise InputError(f"it has no column {request!r}; --columns can take {everything}")


def _unit(name: str) -> str | None:
    return parse_name(name).unit


def _detect(table: Table, remarks: Remarks) -> list[int]:
    names = {j: parse_name(name) for j, name in enumerate(table.names)}
    usable = {j: name for j, name in names.items() if not name.is_other_quantity}
    vectors = [v for v in _vectors(usable) if not all(table.is_text[j] for j in v)]
    if len(vectors) > 1:
        vectors = _ever_filled(table, vectors) or vectors
    if len(vectors) == 1:
        _require_numbers(table, vectors[0])
        return vectors[0]
    if vectors:
        options = "; ".join(f"--columns {_option(table, vector)}" for vector in vectors)
        raise InputError(f"several sets of columns could be the position. Choose one: {options}")

    filled = [j for j in names if not (table.is_text[j] or np.isnan(table.preview[:, j]).all())]
    if not filled:
        raise InputError("it holds no valid row: no column has numbers in its first rows")
    others = [j for j in filled if j in usable and not usable[j].is_clock]
    labelled = [j for j in others if usable[j].unit or usable[j].names_an_axis]
    rising = [] if labelled else [j for j in others if _counts_up(table.preview[:, j])]
    left = labelled or [j for j in others if j not in rising]
    # Whole numbers beside fractions, with no name to vouch for them, may be an id or a flag.
    mixed = not labelled and len({_is_whole(table.preview[:, j]) for j in left}) > 1
    if mixed or not 0 < len(left) <= _MOST_AXES:
        raise InputError(
            f"cannot tell which columns hold the position. Name them with --columns, from "
            f"{_listing(table, filled)}"
        )
    if rising:
        remarks.notes.append(f"Left out {_listing(table, rising)}: rising like a time or an index.")
    return left


def _vectors(names: dict[int, Name]) -> list[list[int]]:
    """Sets of columns whose names differ only in their axis, each in the order x, y, z."""
    groups: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for j, name in names.items():
        for vector, axis in name.components:
            groups[vector].append((axis, j))

    found = []
    for vector, members in groups.items():
        if any(axis == 2 for axis, _ in members):
            members = [(axis, j) for axis, j in members if axis <= 2]  # z makes depth redundant
        # An axis that comes twice (in two units, say) starts a second set.
        sets: list[dict[int, int]] = []
        for axis, j in members:
            if all(axis in taken for taken in sets):
                sets.append({})
            next(taken for taken in sets if axis not in taken)[axis] = j
        if sets and len(sets[0]) > 1 and not _LETTER_VECTOR.fullmatch(vector):
            found += [[taken[axis] for axis in sorted(taken)] for taken in sets]
    return found


def _ever_filled(table: Table, vectors: list[list[int]]) -> list[list[int]]:
    """Leave out the sets that are blank from top to bottom, such as a marker never seen."""
    blank = [j for vector in vectors for j in vector if np.isnan(table.preview[:, j]).all()]
    if blank and len(blank) <= _MOST_PROBED:
        never = {
            j
            for j, column in zip(blank, table.load(blank).T, strict=True)
            if np.isnan(column).all()
        }
        return [vector for vector in vectors if not never.issuperset(vector)]
    return vectors


def _counts_up(column: Floats) -> bool:
    values = column[np.isfinite(column)]
    steps = np.diff(values)
    if len(values) < _FEWEST_TICKS:
        return len(values) > 2 and bool(np.all(steps == 1))
    return bool(np.all(steps >= 0) and np.mean(steps > 0) > 0.5)


def _is_whole(column: Floats) -> bool:
    values = column[np.isfinite(column)]
    return bool(np.all(values == np.round(values)))


def _option(table: Table, chosen: Sequence[int]) -> str:
    """The value of --columns that picks these, by name where a shell would pass it unquoted."""
    names = [table.names[j] for j in chosen]
    if all(re.fullmatch(r"[\w.]+", name) and table.names.count(name) == 1 for name in names):
        return ",".join(names)
    return f"{','.join(map(str, chosen))} ({', '.join(names)})"


def _listing(table: Table, positions: Sequence[int]) -> str:
    shown = [
        table.names[j] if table.names[j] == unnamed(j) else f"{table.names[j][:60]} ({j})"
        for j in positions[:_MOST_LISTED]
    ]
    return ", ".join(shown) + (" and more" if len(positions) > _MOST_LISTED else "")

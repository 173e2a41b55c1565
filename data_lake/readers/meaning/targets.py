"""The columns of the one target that is read, among those of several topics, markers or bodies."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from data_lake.readers.meaning.columns import candidates, warn_of_axes_left
from data_lake.readers.meaning.entries import all_entries, entry_of, has_ids
from data_lake.readers.meaning.lookup import columns_choice, look_up_all, require_numbers
from data_lake.readers.names import names_a_flag, names_an_identity, parse_name, split_index, words
from data_lake.readers.request import Choice, ChoiceError, Request
from data_lake.readers.table import Remarks, Table
from kendama_core.errors import InputError

_PLUMBING = re.compile(
    r"(?i)(?:(?:^|[\W_])(?:field|position|poses?|pos|point|translation|transform|value|at)(?![a-z]))*+[\W_]*+$"
)


@dataclass(frozen=True)
class Position:
    """The columns of a position: one set, or one for each entry of an array whose entries have ids.

    `name` is the target's, as far as the columns tell. `wanted` is a --target that they did not
    settle, and that the rows' ids must.
    """

    entries: list[list[int]]
    name: str | None
    wanted: str | None = None


def find_position(
    table: Table, request: Request, reference: Sequence[int], remarks: Remarks
) -> Position:
    scope = _within_topic(table, request.topic, reference)
    if table.targets:
        return _stated_target(table, request, scope)
    wanted = request.target
    if wanted is not None and (named := _named(table, wanted, scope)):
        scope, wanted = named, None
    elif wanted is not None and _contains(words(table.subject or ""), words(wanted)):
        wanted = None
    # Later entries are reached through the first.
    first = [j for j in scope if not (split_index(table.names[j])[1] and has_ids(table.names, [j]))]

    if request.columns is not None:
        vector = look_up_all(table, request.columns, first, "--columns")
        by_id = wanted is not None or bool(request.where)
    else:
        vectors = candidates(table, first or scope, remarks)
        asked = [words(name) for name in (request.target, request.topic) if name]
        exact = [v for v in vectors if words(label(table, v)) in asked]
        vector = _only(table, exact or vectors, wanted)
        require_numbers(table, vector)
        warn_of_axes_left(table, first, vectors, remarks)
        by_id = True
    followed = by_id and has_ids(table.names, vector)
    name = None if wanted else request.target
    name = name or request.topic or table.subject
    name = name or (None if entry_of(table.names, vector) is not None else label(table, vector))
    return Position(
        all_entries(table.names, vector) if followed else [vector], name or None, wanted
    )


def label(table: Table, vector: Sequence[int]) -> str:
    """What the names of the columns have in common, such as `/ball` for `/ball/pose/position/x`."""
    names = [table.names[j][:300] for j in vector]
    shared = "".join(c[0] for c in takewhile(lambda c: len(set(c)) == 1, zip(*names, strict=False)))
    if shared.startswith("column ") or not shared.endswith((".", "/", "_", " ", "[")):
        return ""
    short = _PLUMBING.sub("", shared)
    return short + "]" * (short.count("[") - short.count("]"))


def _within_topic(table: Table, topic: str | None, reference: Sequence[int]) -> list[int]:
    scope = [j for j in range(len(table.names)) if j not in reference]
    if table.topic is not None:  # a bag's other topic, with the truth, has its name in front
        return [j for j in scope if not table.names[j].startswith("/")] or scope
    if topic is None or "topic" in map(str.lower, table.names):
        return scope
    start = re.compile(rf"/?{re.escape(topic.strip('/'))}[./\[]")
    if within := [j for j in scope if start.match(table.names[j])]:
        return within
    if not any(name.startswith("/") for name in table.names):
        raise InputError("it has no topics; --topic is for ROS bags and PlotJuggler's export")
    choices = _choices(table, candidates(table, scope, Remarks()))
    raise ChoiceError(f"it has no topic {topic!r}", choices)


def _stated_target(table: Table, request: Request, scope: list[int]) -> Position:
    """Where the format itself says which columns are each marker's."""
    everything = set(scope)
    names = [name for name, columns in table.targets.items() if everything.issuperset(columns)]
    if (asked := request.target) is not None:
        found = (
            [name for name in names if name == asked]
            or [name for name in names if name.casefold() == asked.casefold()]
            or [name for name in names if name.rpartition(":")[2].casefold() == asked.casefold()]
        )
        if not found:
            raise ChoiceError(f"it has no target {asked!r}", (Choice("target", n) for n in names))
        names = found
    if request.columns is not None:
        within = [j for name in names for j in table.targets[name]]
        chosen = look_up_all(table, request.columns, within, "--columns")
        owners = [name for name, columns in table.targets.items() if {*chosen} <= {*columns}]
        if asked is not None and not {*owners} & {*names}:
            raise InputError(f"--columns are not those of --target {asked}; give one of the two")
        return Position([chosen], owners[0] if owners else None)
    if len(names) != 1:
        raise ChoiceError(
            f"it holds {len(names)} markers or bodies, which are never pooled",
            (Choice("target", name) for name in names),
        )
    vector = list(table.targets[names[0]])
    require_numbers(table, vector)
    return Position([vector], names[0])


def _named(table: Table, target: str, scope: list[int]) -> list[int]:
    """The columns that have the target in their name, or that are of the entry with its index."""
    found = []
    for j in scope:
        name, spelled = table.names[j], words(table.names[j])
        if target.isdecimal():
            entry = entry_of(table.names, [j])
            fits = target in spelled[:-1] if entry is None else str(entry) == target
            fits = fits and not has_ids(table.names, [j])
        else:
            fits = _contains(spelled, words(target))
        if fits and not (table.is_text[j] or names_an_identity(name) or names_a_flag(name)):
            found.append(j)
    parsed = [parse_name(table.names[j]) for j in found]
    return [] if all(name.is_other_quantity for name in parsed) else found


def _contains(spelled: tuple[str, ...], part: tuple[str, ...]) -> bool:
    return bool(part) and any(spelled[i : i + len(part)] == part for i in range(len(spelled)))


def _only(table: Table, vectors: list[list[int]], wanted: str | None) -> list[int]:
    if len(vectors) == 1:
        return vectors[0]
    problem = "several sets of columns could be the position"
    if wanted is not None:
        problem = f"no column is named for the target {wanted!r}, and {problem}"
    raise ChoiceError(problem, _choices(table, vectors))


def _choices(table: Table, vectors: list[list[int]]) -> list[Choice]:
    """For each set, the plainest option that picks it and no other."""
    labels = [label(table, vector) for vector in vectors]
    entries = [entry_of(table.names, vector) for vector in vectors]
    choices = []
    for vector, name, entry in zip(vectors, labels, entries, strict=True):
        by_columns = columns_choice(table, vector)
        alone = name and labels.count(name) == 1
        if alone and name.startswith("/"):
            choices.append(Choice("topic", name))
        elif entry is not None and entries.count(entry) == 1 and not has_ids(table.names, vector):
            choices.append(Choice("target", str(entry), name))
        elif alone and (by_columns.remark or table.names[vector[0]].endswith(".0")):
            choices.append(Choice("target", name))
        else:
            choices.append(by_columns)
    return choices

"""Noise captures in the lake, whether read from a file, filmed or simulated."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from data_lake.store import Lake, to_table
from data_lake.store.digest import RowsDigest
from data_lake.store.marks import read_mark, write_mark
from data_lake.store.version import SHORT, Recipe, Version
from kendama_core.arrays import Floats, Ints
from kendama_core.errors import InputError
from kendama_core.games import DEFAULT_GAME, GAMES, Game

TABLE = "noise_captures"
DEFAULT_ENVIRONMENT = "default"
Source = Literal["file", "camera", "twin", "simulated", "sensor"]
_LONGEST_NAME = 200  # characters
_AXES = {1: "x", 2: "xz", 3: "xyz"}


@dataclass(frozen=True)
class Capture:
    """A version of `noise_captures`, read as noise on the axes of its game."""

    version: Version

    @property
    def id(self) -> str:
        return self.version.id

    @property
    def name(self) -> str:
        """Text chosen by a user: escape it wherever it is shown."""
        return printable(read_mark(self.version, "name") or self.version.labels["name"])

    @property
    def retired(self) -> bool:
        """It is then left out of lists, refits, the audit and the report. Nothing is deleted."""
        return read_mark(self.version, "retired") is not None

    @property
    def environment(self) -> str:
        """Text chosen by a user, like `name`."""
        return str(self.version.config["environment"])

    @property
    def source(self) -> str:
        return str(self.version.config["source"])

    @property
    def truth_known(self) -> bool:
        return bool(self.version.config["truth_known"])

    @property
    def is_position(self) -> bool:
        """Or else the log of a plant's sensor, in its own units, on which no game is played."""
        return self.source != "sensor"

    @property
    def game(self) -> Game | None:
        """A capture that was filmed for a game has its details under that game's name."""
        named = (game for name, game in GAMES.items() if name in self.version.config)
        return next(named, DEFAULT_GAME) if self.is_position else None

    @property
    def filmed(self) -> bool:
        """By a camera job, on an arm or its twin."""
        return self.source in ("twin", "camera")

    @property
    def axes(self) -> str:
        """Of `noise`: "xz", "x" if one axis stands for both, or all that were stored."""
        if self.game != DEFAULT_GAME:
            return _AXES[self.version.config["axes"]]
        return "x" if self.version.config["axes"] == 1 else "xz"

    def summary(self) -> dict[str, Any]:
        told = {
            key: getattr(self, key) for key in ("id", "name", "environment", "source", "retired")
        }
        return told | {"n": self.version.rows, "created": self.version.clock_time}

    @cached_property
    def noise(self) -> Floats:
        """(rows, len(axes)) in m. Without a known truth, the capture's own mean stands in."""
        rows = self.version.read(list(self.axes))
        values = np.column_stack([column.to_numpy() for column in rows.columns])
        return values if self.truth_known else values - values.mean(axis=0)


def in_plane(values: Floats) -> Floats:
    """(x, z) along the last axis, from values on a capture's axes."""
    return values[..., [0, -1]]


def on_game_axes(values: Floats) -> Floats:
    """The lab game has all three of its capture's axes; the planar game has (x, z)."""
    return values if values.shape[-1] == 3 else in_plane(values)


def store_capture(
    lake: Lake,
    samples: Floats,
    *,
    source: Source,
    name: str,
    truth_known: bool,
    environment: str | None = None,
    source_rows: Ints | None = None,
    details: Mapping[str, Any] | None = None,
    seed: int | None = None,
    parents: Sequence[Version] = (),
    labels: Mapping[str, Any] | None = None,
    run_id: str | None = None,
) -> Capture:
    """Store samples of shape (rows, 1 to 3): x; x and z; or x, y and z.

    The same content is one capture whatever its name, unless another environment is asked for.
    `details` are part of the capture's identity, and `labels` are not.
    """
    if samples.ndim != 2 or samples.shape[1] not in _AXES:
        raise InputError(
            f"a stored capture has 1 to 3 axes, not {samples.shape[-1]}; use --columns. For a "
            "plant with more outputs, give the file itself to `kendama tube --capture`"
        )
    if len(samples) < 2 or not np.isfinite(samples).all():
        raise InputError("a capture needs at least 2 rows, all of them finite")
    columns = dict(zip(_AXES[samples.shape[1]], np.ascontiguousarray(samples.T), strict=True))
    positions = np.arange(len(samples)) if source_rows is None else source_rows
    rows = to_table(TABLE, {"source_row": positions, **columns})
    config = {"source": source, "axes": samples.shape[1], "truth_known": truth_known}
    config |= details or {}
    if environment is None:
        digest = RowsDigest()
        digest.update(rows)
        content = digest.hexdigest()
        for known in lake.versions(TABLE):
            if known.rows_digest == content and config.items() <= known.config.items():
                return Capture(known)
    config["environment"] = environment or DEFAULT_ENVIRONMENT
    recipe = Recipe(TABLE, [parent.ref for parent in parents], config, seed)
    return Capture(lake.write(recipe, rows, labels={"name": name, **(labels or {})}, run_id=run_id))


def list_captures(lake: Lake, retired_too: bool = False) -> list[Capture]:
    captures = map(Capture, lake.versions(TABLE))
    return [capture for capture in captures if retired_too or not capture.retired]


def matching_captures(lake: Lake, given: str) -> list[Capture]:
    """Those with this id; else with this name, the retired last; else whose id begins so."""
    captures = list_captures(lake, retired_too=True)
    by_id = [capture for capture in captures if given and capture.version.digest.startswith(given)]
    if by_id and len(given) >= SHORT:
        return by_id
    named = [capture for capture in captures if capture.name == given]
    return [capture for capture in named if not capture.retired] or named or by_id


def find_capture(lake: Lake, given: str) -> Capture:
    """By its id, the start of its id, or its name."""
    found = matching_captures(lake, given)
    if len(found) == 1:
        return found[0]
    if found:
        ids = ", ".join(capture.id for capture in found[-8:])
        raise InputError(f"{len(found)} captures match {given!r}; give one by its id: {ids}")
    raise InputError(f"no capture has the id or name {given!r}; see `kendama captures list`")


def require_in_use(capture: Capture) -> Capture:
    if capture.retired:
        raise InputError(
            f"capture {capture.id} is retired; bring it back with "
            f"`kendama captures restore {capture.id}`"
        )
    return capture


def check_name(lake: Lake, name: str, owns: Callable[[Capture], bool]) -> None:
    """Refuse a name that could not be typed, or that would pick another capture than its owner."""
    if not name.strip() or len(name) > _LONGEST_NAME or not name.isprintable():
        raise InputError(f"a name is 1 to {_LONGEST_NAME} printable characters; got {name[:40]!r}")
    if re.fullmatch(f"[0-9a-f]{{{SHORT},}}", name):
        raise InputError(f"the name {name!r} would be taken for an id; choose another")
    for other in list_captures(lake):
        if other.name == name and not owns(other):
            raise InputError(f"capture {other.id} is already called {name!r}; rename or retire it")


def rename_capture(lake: Lake, capture: Capture, name: str) -> None:
    check_name(lake, name, lambda other: other.id == capture.id)
    write_mark(capture.version, "name", name)


def retire_capture(capture: Capture, retired: bool = True) -> None:
    write_mark(capture.version, "retired", "" if retired else None)


def printable(text: str) -> str:
    """A name without control characters or undecodable bytes, which no page or terminal wants."""
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in text)

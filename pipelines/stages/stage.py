"""A stage: a pure function from parent versions and a part of the settings to a table."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pyarrow as pa

from data_lake.captures import Capture
from data_lake.store import Lake
from data_lake.store.version import Recipe, Version
from kendama_core.arrays import Floats
from kendama_core.errors import KendamaError
from kendama_core.sets.box import Box
from pipelines.stages.code_version import code_version

if TYPE_CHECKING:  # a recipe holds the settings' values, so their schema is no part of its code
    from pipelines.settings import Settings
    from pipelines.stages.workers import Workers

Progress = Callable[[int, int], None]  # done, total


class MissingParentError(KendamaError):
    """A table that this one is made from has not been built."""


class UnmeasuredError(MissingParentError):
    """An arm must measure something first."""


@dataclass(frozen=True)
class Inputs:
    """All that a stage may look at. Settings that it did not declare are at their defaults."""

    settings: Settings
    parents: Sequence[Version]
    workers: Workers
    progress: Progress = lambda done, total: None
    named: Sequence[str] = ()  # the user's own controllers, which alone may be run

    def all(self, table: str) -> list[Version]:
        return [parent for parent in self.parents if parent.table == table]

    def one(self, table: str) -> Version:
        return self.all(table)[0]

    @property
    def capture(self) -> Capture:
        return Capture(self.one("noise_captures"))


@dataclass(frozen=True)
class Product:
    rows: pa.Table | Iterable[pa.Table]
    facts: Mapping[str, Any] = field(default_factory=dict)
    # What would differ in another run, such as a time. It is read once the rows have been.
    labels: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Verdict:
    passed: bool
    message: str


@dataclass(frozen=True)
class Check:
    """A claim about a stored version. One that blocks stops the run; the others warn."""

    name: str
    description: str
    judge: Callable[[Lake, Version], Verdict | None]  # None: it cannot be run here
    blocking: bool = False


class Scope(Protocol):
    """The part of a `Chain` in which a stage's measurements are looked for."""

    @property
    def lake(self) -> Lake: ...
    @property
    def settings(self) -> Settings: ...
    @property
    def capture(self) -> Capture | None: ...
    @property
    def stages(self) -> Mapping[str, Stage]: ...


@dataclass(frozen=True)
class Measured:
    """Parents that only an arm can give. They are found in the lake, not among a run's steps."""

    find: Callable[[Scope], list[Version]]
    changed: str  # why a result is stale once they are others


@dataclass(frozen=True)
class Stage:
    table: str
    parents: tuple[str, ...]  # tables
    reads: Mapping[str, Any]  # settings, in the form of pydantic's `include`
    make: Callable[[Inputs], Product]  # defined in the stage's own module
    measured: Measured | None = None
    checks: Sequence[Check] = ()
    needed: Callable[[Settings], bool] = lambda settings: True
    stays_put: bool = False  # later stages keep its first version that came out the same

    @cached_property
    def code_version(self) -> str:
        """As it was when first asked for, which is when the definitions were loaded."""
        return code_version(self.make.__module__)

    def config(self, settings: Settings) -> dict[str, Any]:
        return settings.model_dump(mode="json", include=dict(self.reads))

    def recipe(self, settings: Settings, parents: Sequence[Version]) -> Recipe:
        config = self.config(settings)
        seed = config.get("campaign", {}).get("seed")
        return Recipe(self.table, [p.ref for p in parents], config, seed, self.code_version)


def axis_columns(name: str, values: Floats) -> dict[str, float]:
    """One axis stands for both of the plane's."""
    middle = {f"{name}_y": float(values[1])} if len(values) == 3 else {}
    return {f"{name}_x": float(values[0]), f"{name}_z": float(values[-1])} | middle


def box_columns(prefix: str, box: Box) -> dict[str, float]:
    """The columns that hold a box; none for an empty one."""
    if box.is_empty:
        return {}
    return axis_columns(f"{prefix}_lower", box.lower) | axis_columns(f"{prefix}_upper", box.upper)


def stored_box(row: Mapping[str, Any], prefix: str) -> Box:
    """The inverse of `box_columns`, for a box that is not empty."""
    axes = "xz" if row.get(f"{prefix}_lower_y") is None else "xyz"
    lower, upper = ([row[f"{prefix}_{end}_{axis}"] for axis in axes] for end in ("lower", "upper"))
    return Box(np.array(lower), np.array(upper))

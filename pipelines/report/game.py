"""What the report and the terminal need of a game: its parts `tables` and `replay`."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from data_lake.store import Lake
from data_lake.store.version import Version
from kendama_core.games import game_with
from kendama_core.rates.outcomes import Outcomes
from pipelines.report.blocks import Row, Table
from pipelines.stages.stage import Inputs

if TYPE_CHECKING:
    import pandas as pd

Drawing = Callable[[str], bytes]  # from a title to a GIF


class Tables(Protocol):
    NOTES: Sequence[str]  # on how to read them
    PUBLISHED: Mapping[int, float]  # % caught by others, against n

    def played(self, row: Row) -> str:
        """In a few words, what a row's controller played."""

    def pool(self, rows: Sequence[Row]) -> list[dict[str, Any]]:
        """Rows of several captures together, in a game where that means something."""

    def promised(self, series: Mapping[str, Sequence[Row]]) -> list[Table]:
        """What the controllers promised beside what happened, for pooled rows if there are any."""


class Replays(Protocol):
    def simulated(self, inputs: Inputs, row: Row) -> tuple[Drawing, Outcomes]:
        """A stored throw, played again."""

    def logged(
        self, lake: Lake, configs: Version, ticks: pd.DataFrame, frames: pd.DataFrame
    ) -> Drawing:
        """On an arm nobody knows where the ball truly was, so it is drawn where it was seen."""


def tables_of(row: Row) -> Tables:
    tables: Tables = game_with(row["rig"]).part("pipelines", "tables")
    return tables


def series_label(row: Row) -> str:
    return f"{row['controller']}, {tables_of(row).played(row)} ({row['source']})"


def by_series(rows: Iterable[Row]) -> Mapping[str, Sequence[Row]]:
    ordered = sorted(rows, key=lambda row: (series_label(row), row["n"]))
    return {label: list(own) for label, own in itertools.groupby(ordered, series_label)}

"""What the report and the terminal need of a game: its part `tables`."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

from kendama_core.games import game_with
from pipelines.report.blocks import Row, Table


class Tables(Protocol):
    NOTES: Sequence[str]  # on how to read them
    PUBLISHED: Mapping[int, float]  # % caught by others, against n

    def played(self, row: Row) -> str:
        """In a few words, what a row's controller played."""

    def pool(self, rows: Sequence[Row]) -> list[dict[str, Any]]:
        """Rows of several captures together, in a game where that means something."""

    def promised(self, series: Mapping[str, Sequence[Row]]) -> list[Table]:
        """What the controllers promised beside what happened, for pooled rows if there are any."""


def tables_of(row: Row) -> Tables:
    tables: Tables = game_with(row["rig"]).part("pipelines", "tables")
    return tables


def series_label(row: Row) -> str:
    return f"{row['controller']}, {tables_of(row).played(row)} ({row['source']})"


def by_series(rows: Iterable[Row]) -> Mapping[str, Sequence[Row]]:
    ordered = sorted(rows, key=lambda row: (series_label(row), row["n"]))
    return {label: list(own) for label, own in itertools.groupby(ordered, series_label)}

"""Every point of catch rate against n in the lake, with its lineage and its standing."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from data_lake.captures import Capture
from data_lake.store import Lake
from data_lake.store.digest import json_digest
from data_lake.store.lineage import lineage
from data_lake.store.uses import Use, last_use
from data_lake.store.version import DamageError, Version
from kendama_core.errors import InputError
from pipelines.audit.staleness import Lineage, changes, stale_reasons
from pipelines.settings import resolve
from pipelines.settings.home import Home
from pipelines.stages.caveats import caveats
from pipelines.stages.chain import Chain
from pipelines.stages.tables import STAGES
from pipelines.stages.tables.rates import stored_rates

_SUMMARY = ("source", "controller", "rig", "game", "n", "rollouts", "caught", "catch_rate")
_NAMED_APART = ("campaign.", "support.epsilon", "tube.observer_gain")


@dataclass
class Result:
    """One version of catch_rates."""

    version: Version
    lineage: Lineage
    use: Use
    stale: list[str] = field(default_factory=list)
    settings_are_valid: bool = True
    points: list["Point"] = field(default_factory=list)

    def one(self, table: str) -> Version:
        return self.lineage[table][0]

    @cached_property
    def capture(self) -> Capture:
        return Capture(self.one("noise_captures"))

    @property
    def source(self) -> str:
        return str(self.version.facts["source"])

    @property
    def rollouts(self) -> list[Version]:
        return [*self.lineage.get("sim_rollouts", ()), *self.lineage.get("hardware_rollouts", ())]

    @property
    def epsilon(self) -> float:
        """As asked for; a row's own may have been raised."""
        return float(self.one("confidence_supports").config["support"]["epsilon"])

    @property
    def observer_gain(self) -> Any:
        return self.one("rpi_sets").config["tube"]["observer_gain"]

    @cached_property
    def departures(self) -> str:
        """Every other setting that is not the benchmark's, as "key = value, ..."."""
        benchmark = resolve({"rig": {"name": self.points[0].row["rig"]}})
        found = {
            key: value
            for table in STAGES.keys() & self.lineage.keys()
            for key, value in changes(STAGES[table].config(benchmark), self.one(table).config)
            if value is not None and not key.startswith(_NAMED_APART)
        }
        return ", ".join(f"{key} = {json.dumps(found[key])}" for key in sorted(found))

    @cached_property
    def caveats(self) -> list[str]:
        return caveats(self.capture, self.one("noise_fits"), self.one("confidence_supports"))

    @property
    def can_be_refitted(self) -> bool:
        return self.settings_are_valid and any(point.status == "stale" for point in self.points)

    @cached_property
    def _source_rows(self) -> Any:
        return self.capture.version.read(["source_row"])["source_row"].to_numpy()

    def rows_used(self, n: int) -> dict[str, Any]:
        """The capture's rows behind one n. Window w is rows [w n, (w + 1) n)."""
        facts = self.one("noise_fits").facts
        windows = facts["windows"][str(n)]
        return {
            "windows": [[window * n, (window + 1) * n] for window in range(windows)],
            "source_rows": [int(self._source_rows[0]), int(self._source_rows[windows * n - 1])],
            "held_out": [facts["held_out_from"], self.capture.version.rows],
        }


@dataclass
class Point:
    result: Result
    row: Mapping[str, Any]
    superseded_by: str | None = None

    @property
    def status(self) -> str:
        return "superseded" if self.superseded_by else "stale" if self.result.stale else "current"

    @property
    def note(self) -> str:
        return f"by {self.superseded_by}" if self.superseded_by else "; ".join(self.result.stale)

    @property
    def series(self) -> tuple[Any, ...]:
        """Points with the same series and n answer the same question."""
        result, played = self.result, (self.row[key] for key in _SUMMARY[:4])
        tuning = (result.epsilon, str(result.observer_gain))
        return (result.capture.id, *played, result.departures, *tuning)

    def summary(self) -> dict[str, Any]:
        return {
            "result": self.result.version.id,
            "capture": self.result.capture.id,
            **{key: self.row[key] for key in _SUMMARY},
            "status": self.status,
            "note": self.note,
        }

    def traced(self) -> dict[str, Any]:
        """The whole row, with every version that it rests on."""
        result = self.result
        return {
            **self.row,
            **self.summary(),
            "capture_name": result.capture.name,
            "environment": result.capture.environment,
            "departures": result.departures,
            "caveats": result.caveats,
            "capture_rows": result.rows_used(self.row["n"]),
            "lineage": {
                table: [_stamp(version) for version in versions]
                for table, versions in result.lineage.items()
            },
        }


def _stamp(version: Version) -> dict[str, Any]:
    return {
        "version": version.digest,
        "seed": version.recipe.seed,
        "code_version": version.recipe.code_version,
        "run_id": version.run_id,
        "created": version.created,
    }


@dataclass(frozen=True)
class Audit:
    results: list[Result]  # the one asked for last comes first
    problems: list[str]

    @property
    def points(self) -> list[Point]:
        return [point for result in self.results for point in result.points]


def audit_lake(home: Home, lake: Lake) -> Audit:
    results, damage = [], []
    for version in lake.versions("catch_rates"):
        try:
            results.append(_trace(home, lake, version))
        except DamageError as error:
            damage.append(error)
    results.sort(key=lambda result: result.use.time, reverse=True)

    # A point gives way to a later answer to its question, or to a later run of its request.
    answers: dict[Any, str] = {}
    for result in results:
        own = result.version.id
        request = (result.capture.id, result.source, json_digest(result.use.overrides))
        refit = answers.setdefault(request, own) if result.source == "simulation" else own
        for point in result.points:
            if refit != own:
                point.superseded_by = refit
            elif (later := answers.setdefault((point.series, point.row["n"]), own)) != own:
                point.superseded_by = later
    return Audit(results, list(dict.fromkeys(map(str, [*lake.damage, *damage]))))


def _trace(home: Home, lake: Lake, version: Version) -> Result:
    result = Result(version, lineage(lake, version), last_use(lake, version))
    result.points = [Point(result, row) for row in stored_rates(version)]
    try:
        chain = Chain(lake, home.settings(result.use.overrides), result.capture)
    except InputError as error:
        result.stale, result.settings_are_valid = [f"its settings no longer hold: {error}"], False
    else:
        result.stale = stale_reasons(chain, result.lineage)
    return result

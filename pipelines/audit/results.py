"""A version of catch_rates and its points, each with its lineage."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from data_lake.captures import Capture
from data_lake.store.uses import Use
from data_lake.store.version import Version
from kendama_core.games import DEFAULT_GAME, Game
from pipelines.audit.staleness import Lineage
from pipelines.audit.variants import departures, variant
from pipelines.settings import Settings
from pipelines.stages.caveats import caveats
from pipelines.stages.game import stages_of
from pipelines.stages.stage import Stage

_SUMMARY = ("source", "controller", "rig", "game", "n", "rollouts", "caught", "catch_rate")
_LIMIT = "max_joint_acceleration_degrees"


@dataclass
class Result:
    """One version of catch_rates."""

    version: Version
    lineage: Lineage
    use: Use
    stale: list[str] = field(default_factory=list)
    settings: Settings | None = None  # that it would be asked with today; None if they are invalid
    outdated: bool = False  # its throws would now be played otherwise
    points: list["Point"] = field(default_factory=list)
    elsewhere: str | None = None  # the other home whose config it follows

    def one(self, table: str) -> Version:
        return self.lineage[table][0]

    @cached_property
    def capture(self) -> Capture:
        return Capture(self.one("noise_captures"))

    @property
    def game(self) -> Game:
        return self.capture.game or DEFAULT_GAME

    @property
    def stages(self) -> Mapping[str, Stage]:
        return stages_of(self.game)

    @property
    def source(self) -> str:
        return str(self.version.facts["source"])

    @property
    def rollouts(self) -> list[Version]:
        return [*self.lineage.get("sim_rollouts", ()), *self.lineage.get("hardware_rollouts", ())]

    @property
    def taught_by(self) -> list[str]:
        """The stored throws that its controllers have learned from, by reference."""
        fits = [version for version in self.lineage.get("practice_fits", ()) if version.rows]
        return [ref for v in fits for ref in v.recipe.parents if ref != self.capture.version.ref]

    @property
    def epsilon(self) -> float:
        """As asked for; a row's own may have been raised."""
        return float(self.one("confidence_supports").config["support"]["epsilon"])

    @property
    def observer_gain(self) -> Any:
        """None in a game that has no tube MPC."""
        sets = self.lineage.get("rpi_sets")
        return sets[0].config["tube"]["observer_gain"] if sets else None

    @cached_property
    def departures(self) -> str:
        return departures(self.lineage)

    @cached_property
    def variant(self) -> str:
        return variant(self.lineage)

    @cached_property
    def caveats(self) -> list[str]:
        return caveats(self.capture, self.one("noise_fits"), self.one("confidence_supports"))

    @property
    def can_be_refitted(self) -> bool:
        return self.settings is not None and any(point.status == "stale" for point in self.points)

    @cached_property
    def _source_rows(self) -> Any:
        return self.capture.version.read(["source_row"])["source_row"].to_numpy()

    @cached_property
    def _supports(self) -> list[dict[str, Any]]:
        return self.one("confidence_supports").records()

    def rows_used(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """The capture's samples behind a point. Throws take the windows in turn, from the first.

        Window w is the samples [w n, (w + 1) n). `file_rows` are the first and last of each in
        the file's own data rows, from 1; they differ where the file had dropouts or other targets.
        """
        n, rows = point["n"], self._source_rows
        windows = [[window * n, (window + 1) * n] for window in range(point["windows"])]
        return {
            "windows": windows,
            "file_rows": [
                [int(rows[first]) + 1, int(rows[stop - 1]) + 1] for first, stop in windows
            ],
            "source_rows": [int(rows[0]), int(rows[windows[-1][1] - 1])],
            "held_out": [self.one("noise_fits").facts["held_out_from"], self.capture.version.rows],
        }

    def support(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """The least box that holds the supports of the windows behind a point."""
        own = [r for r in self._supports if r["n"] == point["n"] and r["window"] < point["windows"]]
        axes = [axis for axis in "xyz" if own[0].get(f"support_lower_{axis}") is not None]
        return {
            "axes": axes,
            "lower": [min(row[f"support_lower_{axis}"] for row in own) for axis in axes],
            "upper": [max(row[f"support_upper_{axis}"] for row in own) for axis in axes],
            "method": own[0]["method"],
            "coverage": min(row["coverage"] for row in own),
        }


@dataclass
class Point:
    result: Result
    row: Mapping[str, Any]
    superseded_by: str | None = None

    @property
    def status(self) -> str:
        own = "elsewhere" if self.result.elsewhere else "stale" if self.result.stale else "current"
        return "superseded" if self.superseded_by else own

    @property
    def note(self) -> str:
        return f"by {self.superseded_by}" if self.superseded_by else "; ".join(self.result.stale)

    @property
    def series(self) -> tuple[Any, ...]:
        """Points with the same series and n answer the same question."""
        result, played = self.result, (self.row[key] for key in _SUMMARY[:4])
        tuning = (result.epsilon, str(result.observer_gain))
        lab = (self.row["toy"] or "", self.row[_LIMIT] or 0, self.row["practice"] or 0)
        return (result.capture.id, *played, *lab, result.departures, *tuning)

    def summary(self) -> dict[str, Any]:
        return {
            "result": self.result.version.id,
            "capture": self.result.capture.id,
            "controller_version": self.result.one("controller_configs").id,
            **{key: self.row[key] for key in _SUMMARY},
            "status": self.status,
            "note": self.note,
        }

    def samples(self) -> dict[str, str]:
        """The way from this rate to the samples behind it, for a table."""
        spans, box = self.result.rows_used(self.row)["file_rows"], self.result.support(self.row)
        sides = zip(box["axes"], box["lower"], box["upper"], strict=True)
        return {
            "windows": str(len(spans)),
            "file's rows": f"{spans[0][0]}-{spans[-1][1]}",
            "supports (mm)": ", ".join(
                f"{a} {1e3 * low:.1f}..{1e3 * high:.1f}" for a, low, high in sides
            ),
            "practice": str(self.row["practice"] or ""),
            "status": f"superseded {self.note}" if self.superseded_by else self.status,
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
            "capture_rows": result.rows_used(self.row),
            "support": result.support(self.row),
            "taught_by": result.taught_by,
            "lineage": stamps(result.lineage),
        }


def stamps(lineage: Lineage) -> dict[str, list[dict[str, Any]]]:
    return {table: [_stamp(version) for version in versions] for table, versions in lineage.items()}


def _stamp(version: Version) -> dict[str, Any]:
    return {
        "version": version.digest,
        "seed": version.recipe.seed,
        "code_version": version.recipe.code_version,
        "run_id": version.run_id,
        "created": version.clock_time,
        **({"controller_files": own} if (own := version.config.get("controller_files")) else {}),
    } | {key: version.labels[key] for key in ("files", "alignment") if version.labels.get(key)}

"""Which results are current, which are stale, and which have given way to better evidence."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from data_lake.captures import Capture, list_captures
from data_lake.store import Lake
from data_lake.store.digest import json_digest
from data_lake.store.files import file_state
from data_lake.store.lineage import lineage
from data_lake.store.uses import last_use
from data_lake.store.version import DamageError, Version
from hardware_jobs.records.cells import set_aside
from kendama_core.errors import InputError, cause_of
from pipelines.audit.margins import MarginResult, judged, traced_margin
from pipelines.audit.names import told_apart
from pipelines.audit.plants import PlantResult, PlantVersion, latest_first, trace_plant
from pipelines.audit.results import Point, Result
from pipelines.audit.runs import RUNS
from pipelines.audit.staleness import in_order_of_standing, other_home, stale_reasons
from pipelines.settings.home import Home
from pipelines.stages.chain import Chain
from pipelines.stages.tables.rates import stored_rates

_rates_read: dict[Path, tuple[object, list[dict[str, Any]]]] = {}


@dataclass(frozen=True)
class Audit:
    captures: list[Capture]  # that are in use, oldest first, with names that tell them apart
    results: list[Result]  # the one asked for last comes first
    problems: list[str]
    plants: list[PlantResult]  # likewise
    faults: dict[str, str]  # a problem of each capture that has any, by its digest
    margins: list[MarginResult]  # the one asked for last comes first

    @property
    def points(self) -> list[Point]:
        return [point for result in self.results for point in result.points]

    def summary(self) -> list[dict[str, Any]]:
        """A row for each point, and for each version of the plant's tubes or margins."""
        every: list[Point | PlantVersion] = [
            *self.points,
            *self.plants,
            *self.margins,
        ]
        return [each.summary() for each in every]

    def digest(self, lake: Lake) -> str:
        """Changes when the audit or the report would say something else."""
        names = [[capture.id, capture.name] for capture in self.captures]
        aside = [set_aside(run) for run in lake.versions(RUNS) if set_aside(run) is not None]
        return json_digest([self.summary(), names, aside, sorted(self.problems)])

    def of(self, capture: Capture) -> tuple[list[Result], list[PlantResult]]:
        return self._by_capture[capture.version.digest]

    @cached_property
    def _by_capture(self) -> dict[str | None, tuple[list[Result], list[PlantResult]]]:
        found: dict[str | None, tuple[list[Result], list[PlantResult]]]
        found = defaultdict(lambda: ([], []))
        for result in self.results:
            found[result.version.capture][0].append(result)
        for plant in self.plants:
            found[plant.version.capture][1].append(plant)
        return found


@contextmanager
def noting_faults(version: Version, problems: list[str]) -> Iterator[None]:
    """A fault in one version is a problem to tell of, and must not hide all the others."""
    try:
        yield
    except DamageError as damage:
        problems.append(str(damage))
    except Exception as error:  # noqa: BLE001
        problems.append(f"{version.table} {version.id} cannot be shown: {cause_of(error)}")


def audit_lake(home: Home, lake: Lake, capture: Capture | None = None) -> Audit:
    """The results of one capture, or of all that are not retired."""
    results: list[Result] = []
    plants: list[PlantResult] = []
    faults: dict[str, list[str]] = defaultdict(list)
    own = capture.version.digest if capture else None
    known = [capture] if capture else list_captures(lake, retired_too=True)
    retired = set() if capture else {each.version.digest for each in known if each.retired}
    named = told_apart([each for each in known if each.version.digest not in retired])
    for version in (*lake.versions("catch_rates", own), *lake.versions("plant_tubes", own)):
        if version.capture not in retired:
            with noting_faults(version, faults[str(version.capture)]):
                if version.table == "plant_tubes":
                    plants.append(trace_plant(home, lake, version))
                else:
                    results.append(_trace(home, lake, version))
    margins, of_logs = list[MarginResult](), list[str]()
    for version in () if capture else lake.versions("plant_margins"):
        with noting_faults(version, of_logs):
            if not (margin := traced_margin(lake, version)).capture.retired:
                margins.append(margin)
    for result in results:
        result.capture = named.get(str(result.version.capture), result.capture)
    results.sort(key=lambda result: result.use.time, reverse=True)
    _give_way_to_refits(in_order_of_standing(lake, results))
    _give_way_to_more_throws([point for result in results for point in result.points])
    problems = [*map(str, lake.damage), *(text for found in faults.values() for text in found)]
    first = {digest: found[0] for digest, found in faults.items() if found}
    in_order = latest_first(lake, plants)
    problems = list(dict.fromkeys([*problems, *of_logs]))
    return Audit(
        list(named.values()), results, problems, in_order, first, judged(home, lake, margins)
    )


def _give_way_to_refits(results: list[Result]) -> None:
    """A request that was answered again is no longer due, and what it outdated is superseded."""
    latest: dict[Any, Result] = {}
    for result in results:
        request = (result.capture.id, json_digest(result.use.overrides), result.elsewhere)
        if result.source != "simulation" or (refit := latest.setdefault(request, result)) is result:
            continue
        if result.outdated:
            for point in result.points:
                point.superseded_by = refit.version.id
        elif not result.elsewhere:
            result.stale = []


def _give_way_to_more_throws(points: list[Point]) -> None:
    """Of the answers to one question, the one with the most throws stands; the latest, if tied.

    A stale answer hides no current one, and stays in view until a current one has as many throws.
    One that follows another home's config hides only that home's.
    """
    questions = defaultdict(list)
    for point in points:
        if not point.superseded_by:
            questions[point.series, point.row["n"]].append(point)
    for answers in questions.values():
        answers.sort(key=lambda point: (-point.row["rollouts"], bool(point.result.stale)))
        standing: list[Result] = []
        for point in answers:
            if better := next((other for other in standing if _hides(other, point.result)), None):
                point.superseded_by = better.version.id
            else:
                standing.append(point.result)


def _hides(better: Result, other: Result) -> bool:
    return not better.stale or (bool(other.stale) and better.elsewhere == other.elsewhere)


def _trace(home: Home, lake: Lake, version: Version) -> Result:
    result = Result(version, lineage(lake, version), last_use(lake, version))
    result.points = [Point(result, row) for row in _rates(version)]
    try:
        chain = Chain.of(home, lake, result.capture, result.use.overrides)
    except InputError as error:
        reasons = {f"its settings no longer hold: {error}": True}
    else:
        result.settings, reasons = chain.settings, stale_reasons(chain, result.lineage)
    # Throws on an arm follow the config of the home that threw them, whichever one counted them.
    asked = result.use if result.source == "simulation" else last_use(lake, result.rollouts[-1])
    result.elsewhere, result.stale = other_home(lake, asked, list(reasons))
    result.outdated = any(reasons.values())
    return result


def _rates(version: Version) -> list[dict[str, Any]]:
    """A run audits the lake twice and a sensor at every change, so a file is read only once."""
    path = version.data_path
    state = file_state(path)
    if path not in _rates_read or _rates_read[path][0] != state:
        _rates_read[path] = state, stored_rates(version)
    return _rates_read[path][1]


def verdict(results: list[Result]) -> str | None:
    """Why some of the simulated ones among these results are stale, if any are."""
    simulated = (result for result in results if result.source == "simulation")
    stale = [r for r in simulated if any(point.status == "stale" for point in r.points)]
    return " ".join(f"Result {r.version.id} is stale: {'; '.join(r.stale)}." for r in stale) or None

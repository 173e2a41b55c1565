"""The report's section on the lab game, which pools the labs that share their settings."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from data_lake.captures import Capture
from data_lake.store import Lake
from kendama_core.games.lab.pooling import pool_labs
from kendama_core.games.lab.simulation.noise import CameraNoise
from kendama_core.words import counted
from pipelines.audit.results import Point
from pipelines.audit.staleness import changes
from pipelines.games.lab import findings, plots, practice_plots, tables
from pipelines.report.blocks import Part
from pipelines.report.figures import picture
from pipelines.report.findings import enough_samples
from pipelines.report.game import by_series, series_label
from pipelines.report.plots import rates
from pipelines.report.sections import Section, point_label, standing_label

_USUAL_CAMERA = CameraNoise().model_dump(mode="json")
_KIND = ("source", "controller", "toy", "world", "max_joint_acceleration_degrees")


def describe(section: Section) -> None:
    """A lab's throws are drawn with those of the other labs."""


def overview(lake: Lake, points: Sequence[Point], sections: list[Section]) -> Part:
    pooled = series(points)
    pictures = [picture(*figure) for figure in _figures(points)]
    details = [picture(*figure) for figure in _details(points)]
    rows, latest = _like_the_latest(points)
    in_n = [row for row in rows if (row["practice"] or 0) == (latest["practice"] or 0)]
    in_practice = [row for row in rows if row["n"] == latest["n"]]
    variant = points[0].result.variant + _camera(points[0].result.capture)
    found = [*findings.found(in_practice, variant.lstrip(", ")), enough_samples(in_n)]
    notes = [*tables.NOTES]
    return Part("The lab game", tables.promised(pooled), notes, pictures, pooled, found, details)


def _like_the_latest(points: Sequence[Point]) -> tuple[list[dict[str, Any]], Mapping[str, Any]]:
    """Pooled rows in order of their practice and n, and the latest result's at its largest n."""
    latest = max(
        (p for p in points if p.result is points[0].result),
        key=lambda p: (p.row["n"], p.row["controller"] == "planned"),
    )
    alike = [p for p in points if all(p.row[key] == latest.row[key] for key in _KIND)]
    return pool_labs(next(iter(_by_variant(alike).values()))), latest.row


def series(points: Iterable[Point]) -> dict[str, list[dict[str, Any]]]:
    """Pooled rows by label, each in order of n."""
    found = {}
    for variant, rows in _by_variant(points).items():
        for label, own in by_series(pool_labs(rows)).items():
            found[label + variant] = [dict(row) for row in own]
    return found


def _by_variant(points: Iterable[Point]) -> dict[str, list[Mapping[str, Any]]]:
    """The rows, each lab once, under a label for the settings that they share."""
    groups: dict[tuple[str, float, str, str], dict[Any, Mapping[str, Any]]] = defaultdict(dict)
    for point in points:
        result, row = point.result, point.row
        place = (
            row["source"],
            row["controller"],
            row["lab"],
            row["toy"],
            row["max_joint_acceleration_degrees"],
            row["n"],
            tables.practised(row),
        )
        shared = (
            result.departures,
            result.epsilon,
            _camera(result.capture),
            _standing(point),
        )
        groups[shared].setdefault(place, row)
    epsilons = {key[1] for key in groups}
    return {
        (f", {departures}" if departures else "")
        + (f", ε {epsilon:g}" if len(epsilons) > 1 else "")
        + camera
        + stale: list(rows.values())
        for (departures, epsilon, camera, stale), rows in groups.items()
    }


def _standing(point: Point) -> str:
    """Simulated labs are pooled, each with its own controller. An arm's is named."""
    if point.result.source == "simulation":
        return f", {point.status}" if point.result.stale else ""
    return standing_label(point)


def _camera(capture: Capture) -> str:
    """A rig that was measured is pooled with no other. The benchmark's camera goes unnamed."""
    if capture.filmed:
        return f", capture {capture.id[:6]}"
    if (name := CameraNoise(**capture.version.config["lab"]["noise"]).name) not in ("good", None):
        return f", {name} camera"
    differing = changes(_USUAL_CAMERA, capture.version.config["lab"]["noise"], "noise.lab.")
    return "".join(
        f", {key} = {json.dumps(value)}" for key, value in differing if value is not None
    )


def _figures(points: Sequence[Point]) -> Iterator[tuple[Any, ...]]:
    """Title, caption, what draws it and from what. The first of the points is the latest."""
    if rates.is_curve(pooled := series(points)):
        caption = "Thick bars are 95% intervals for the labs that played, thin ones for a new lab."
        yield "Catch rate against n", caption, rates.catch_rate, pooled
    yield from _practice(points)
    if rates.is_curve(by_limit := _by_limit(points)):
        title, caption = "Catch rate against the acceleration limit", "Each at its largest n."
        yield title, caption, plots.against_acceleration, by_limit


def _details(points: Sequence[Point]) -> Iterator[tuple[Any, ...]]:
    pooled, latest = series(points), points[0].result
    if missed := rates.having("misses", pooled):
        yield "Misses by reason", "Each miss is counted once.", rates.misses, missed
    bounded = {label: rows for label, rows in pooled.items() if tables.has_truth(rows[0])}
    if rates.is_curve(bounded):
        caption = "Before practice it follows from the support, W and the fits."
        yield "The bound on the landing error", caption, rates.landing_bounds, bounded
    fits = {point.row["lab"]: point.result.one("rig_fits") for point in reversed(points)}
    if simulated := [fit for seed, fit in fits.items() if seed is not None]:
        caption = (
            "What identification found in each simulated lab, with bars of two standard deviations."
        )
        yield "Learned against true values", caption, plots.learned_against_true, simulated
    caption = "The latest result's. What it leaves of each limit is the feedback's."
    yield "The plan", caption, plots.game_plan, latest.one("game_plans"), latest.one("rig_fits")


def _practice(points: Sequence[Point]) -> Iterator[tuple[Any, ...]]:
    """Of the labs that are like the latest to have practised, each at its longest practice."""
    if not (practised := [point for point in points if point.row["practice"]]):
        return
    alike = [p for p in points if all(p.row[key] == practised[0].row[key] for key in _KIND)]
    longest = sorted((p for p in alike if p.row["practice"]), key=lambda p: p.row["practice"])
    fits = list({p.result.capture.id: p.result.one("practice_fits") for p in longest}.values())
    curves, n = defaultdict(list), max(point.row["n"] for point in longest)
    for variant, rows in _by_variant(p for p in alike if p.row["n"] == n).items():
        for row in pool_labs(rows):
            label = series_label(row | {"practice": 0}) + variant.removesuffix(", stale")
            curves[f"{label}, n = {n}"].append(row)
    ordered = {label: sorted(rows, key=lambda r: r["practice"]) for label, rows in curves.items()}
    caption = (
        "Coloured points are throws that came after practice, with 95% intervals, from every "
        "campaign that is like the last to practise. Grey lines are each lab's longest practice."
    )
    yield "The learning curve", caption, practice_plots.learning_curve, ordered, fits
    label = point_label(practised[0])
    same = [p for p in reversed(practised) if point_label(p) == label]
    own = {p.result.capture.id: p.result for p in same}.values()
    earlier = "" if practised[0].result is points[0].result else "an earlier campaign, "
    caption = (
        f"The practice throws, as the camera measured them, of {earlier}{label}: "
        f"{counted(len(own), 'result')}, {', '.join(result.version.id for result in own)}."
    )
    landed = [result.one("practice_fits") for result in own]
    yield "Where the balls landed", caption, practice_plots.landings, landed


def _by_limit(points: Iterable[Point]) -> dict[str, list[dict[str, Any]]]:
    found: dict[str, dict[float, dict[str, Any]]] = defaultdict(dict)
    for variant, rows in _by_variant(points).items():
        for row in pool_labs(rows):  # in order of the limit, and then of n
            played = f"{row['controller']}, {row['toy']}{tables.practised(row)}"
            label = f"{played} ({row['source']}){variant}"
            found[label][row["max_joint_acceleration_degrees"]] = row
    return {label: list(rows.values()) for label, rows in found.items()}

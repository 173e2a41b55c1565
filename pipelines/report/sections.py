"""What goes into the report: a section for each capture."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from matplotlib.figure import Figure

from data_lake.captures import Capture
from data_lake.store import Lake
from kendama_core.games import Game
from pipelines.audit.results import Point, Result
from pipelines.report import findings
from pipelines.report.blocks import Part, Picture, Table
from pipelines.report.figures import picture
from pipelines.report.game import series_label, tables_of
from pipelines.report.plots import noise, rates, sensor
from pipelines.stages import claims
from pipelines.stages.checks import diagnosis


@dataclass
class Section:
    capture: Capture
    series: dict[str, list[Point]]  # by label, each in order of n
    latest: Result
    findings: list[tuple[str, str]] = field(default_factory=list)  # lead and sentence
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)

    def add(self, title: str, caption: str, draw: Callable[..., Figure], *data: Any) -> None:
        self.pictures.append(picture(title, caption, draw, *data))

    @property
    def promised(self) -> list[Table]:
        """A game that pools its captures tells of its promises for all together."""
        tables = tables_of(row := self.latest.points[0].row)
        return [] if tables.pool([row]) else tables.promised(self.rows)

    @property
    def caveats(self) -> list[str]:
        points = (point for own in self.series.values() for point in own)
        return list(dict.fromkeys(text for point in points for text in point.result.caveats))

    @property
    def rows(self) -> rates.Series:
        return {label: [point.row for point in own] for label, own in self.series.items()}


class Report(Protocol):
    """A game's part `report`."""

    def describe(self, section: Section) -> None:
        """Add its own findings and figures for one capture."""

    def overview(self, lake: Lake, points: Sequence[Point], sections: list[Section]) -> Part:
        """Of all its points, whose first is the latest, and of the captures on the page."""


def report_of(game: Game) -> Report:
    report: Report = game.part("pipelines", "report")
    return report


def by_capture(points: Iterable[Point]) -> list[Section]:
    """In the order of the points, whose first is the latest."""
    grouped = defaultdict(list)
    for point in points:
        grouped[point.result.capture.id].append(point)
    return [
        Section(own[0].result.capture, _labelled(own), own[0].result) for own in grouped.values()
    ]


def _labelled(points: list[Point]) -> dict[str, list[Point]]:
    swept = len({point.series[-2:] for point in points}) > 1
    series = defaultdict(list)
    for point in sorted(points, key=lambda point: (point.series, point.row["n"])):
        result = point.result
        gain = "" if result.observer_gain is None else f", L {result.observer_gain}"
        settings = f", ε {result.epsilon:g}{gain}" if swept else ""
        series[point_label(point) + settings + standing_label(point)].append(point)
    return dict(series)


def standing_label(point: Point) -> str:
    """A stale result may share its n with a current one, and an arm's with several."""
    if not point.result.stale:
        return ""
    return f", controller {point.result.one('controller_configs').id}, {point.status}"


def point_label(point: Point) -> str:
    return ", ".join(filter(None, (series_label(point.row), point.result.departures)))


def describe(section: Section, lake: Lake) -> None:
    """Add the findings and the figures of the latest result."""
    result, capture = section.latest, section.capture
    fits, supports = result.one("noise_fits"), result.one("confidence_supports")
    section.findings = [(label, findings.trend(own)) for label, own in section.series.items()]
    verdicts = (
        *(diagnosis(finding["name"], lake, fits) for finding in fits.facts["findings"]),
        claims.supports_hold_held_out_rows(capture, fits, supports),
        claims.camera_is_unchanged(lake, capture),
    )
    section.warnings = [
        *dict.fromkeys(
            f"{point.status.capitalize()} ({label}): {point.note}."
            for label, own in section.series.items()
            for point in own
            if point.result.stale
        ),
        *(verdict.message for verdict in verdicts if not verdict.passed),
    ]
    promised = findings.promises(supports, [point.row for point in result.points])
    section.notes = [*promised, *findings.campaign_notes(capture, fits)]

    report_of(result.game).describe(section)
    title, caption = "The noise, its fit and its support", "Those of the first window."
    section.add(title, caption, noise.histogram, capture, fits, supports)
    if len(set(supports.read(["n"])["n"].to_pylist())) > 1:
        section.add("Support against n", "One dot for each window.", noise.support_widths, supports)
    if capture.source != "simulated":
        section.add("The noise over time and distance", sensor.CAPTION, sensor.of_capture, capture)

"""The top of the report: the cameras side by side."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from data_lake.captures import Capture
from pipelines.audit.results import Point
from pipelines.report.plots import cameras
from pipelines.report.sections import Picture, Section, picture

_IN_THE_PLOT = 8  # rows; there are no more colours that can be told apart
_LONGEST_LABEL = 34  # characters of a name


@dataclass
class Line:
    """One capture in one game. Each controller's points are in order of n."""

    capture: Capture
    game: str
    points: dict[str, list[Point]] = field(default_factory=dict)

    @property
    def widest(self) -> Point:
        """The point with the largest n."""
        return max((own[-1] for own in self.points.values()), key=lambda point: point.row["n"])

    @property
    def half_widths(self) -> str:
        box = self.widest.result.support(self.widest.row)
        sides = zip(box["lower"], box["upper"], strict=True)
        return ", ".join(f"{500 * (upper - lower):.1f}" for lower, upper in sides)


def lines(sections: Iterable[Section]) -> list[Line]:
    found: dict[tuple[str, str], Line] = {}
    for section in sections:
        for label, points in section.series.items():
            controller, _, game = label.partition(", ")
            line = found.setdefault((section.capture.id, game), Line(section.capture, game))
            line.points[controller] = points
    return list(found.values())


def comparison(shown: list[Line]) -> Picture:
    """The rows that share the most common game, so that only the camera differs."""
    games = defaultdict(list)
    for line in shown:
        games[line.game].append(line)
    game, alike = max(games.items(), key=lambda item: len(item[1]))
    curves = {
        f"{line.capture.id[:6]} {line.capture.name[:_LONGEST_LABEL]}": {
            name: [(point.row["n"], point.row["catch_rate"]) for point in own]
            for name, own in line.points.items()
        }
        for line in alike[:_IN_THE_PLOT]
    }
    caption = f"{game[0].upper()}{game[1:]}. Each capture's own section has the intervals."
    return picture("Cameras compared", caption, cameras.compare, curves)

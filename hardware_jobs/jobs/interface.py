"""What the jobs need of a game: the part `jobs` in its folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

from data_lake.store import Lake
from data_lake.store.version import Version
from hardware_jobs.robot.game import ArmGame
from hardware_jobs.robot.throw import Tick
from hardware_jobs.station import Station
from kendama_core.arrays import Floats
from kendama_core.games import GAMES

Row = dict[str, Any]


class Referee(Protocol):
    """Judges the throws of one stored controller, from the sensors alone."""

    period: float

    def judge(self, ticks: Sequence[Tick]) -> Row:
        """`miss_reason`, and any other column that only a complete throw has."""

    def measure(self, ticks: Sequence[Tick]) -> Row:
        """The game's own columns of any throw."""

    def residuals(self, ticks: Sequence[Tick]) -> Floats:
        """(ticks, axes) m: the cup's motion in each tick, less the model's; NaN where unknown."""

    def remarks(self, row: Row) -> list[str]:
        """What a person should hear at once."""


class Jobs(Protocol):
    SAMPLES: int  # of a capture, by default
    FILMS_IN_MOTION: bool

    def calibrate(self, station: Station) -> tuple[Row, Row]:
        """The row of camera_calibrations, and its facts."""

    def film(self, lake: Lake, station: Station, calibration: Version, samples: int) -> Row:
        """Arguments of `store_capture`: the samples, and whatever else describes them."""

    def recorded(
        self,
        lake: Lake,
        game: ArmGame,
        path: Path,
        samples: int | None,
        truth: Sequence[float] | None,
    ) -> Row:
        """As `film`, from a recording in place of the devices."""

    def referee(self, spec: str) -> Referee: ...


def jobs_of(game: str) -> Jobs:
    jobs: Jobs = GAMES[game].part("hardware_jobs", "jobs")
    return jobs

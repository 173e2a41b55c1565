"""What a single throw needs of its game: the part `replay`."""

from collections.abc import Sequence
from typing import Any, Protocol

from data_lake.store import Lake
from data_lake.store.version import Version
from hardware_jobs.robot.throw import Tick as ArmTick
from pipelines.report.blocks import Row
from pipelines.report.throws.causes import Tolerances
from pipelines.report.throws.trace import Log, Tick, Trace


class Replays(Protocol):
    def task(self, lake: Lake, configs: Version, spec: str) -> Any:
        """The `Task` of a stored controller."""

    def simulated(self, batch: Any, run: Any, ticks: Sequence[Tick]) -> Log: ...

    def logged(self, ticks: Sequence[ArmTick]) -> Log: ...

    def trace(self, task: Any, log: Log) -> Trace:
        """The estimate is the built-in controller's, which is shown the same ticks again."""

    def sensed(self, task: Any, ticks: Sequence[ArmTick], row: Row) -> Row:
        """For a throw on an arm: the columns that a simulation takes from the truth."""

    def tolerances(self, task: Any, row: Row) -> Tolerances: ...

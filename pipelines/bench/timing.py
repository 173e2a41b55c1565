"""Side-by-side timing."""

import platform
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

from pipelines.stages.workers import core_count


@dataclass(frozen=True)
class Comparison:
    name: str
    seconds: float
    baseline: str
    baseline_seconds: float

    @property
    def ratio(self) -> float:
        """Above 1 if Kendama is the faster."""
        return self.baseline_seconds / self.seconds


def in_turn(
    *jobs: Callable[[], object], rounds: int, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """The median time of each job. They take turns, so a busy spell slows them all alike."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds):
        for job, own in zip(jobs, times, strict=True):
            start = clock()
            job()
            own.append(clock() - start)
    return [statistics.median(own) for own in times]


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def machine() -> str:
    return (
        f"{platform.system()} {platform.machine()}, {core_count()} cores, "
        f"Python {platform.python_version()}"
    )

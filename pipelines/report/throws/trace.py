"""One throw as series on one clock, whatever the game and wherever it was played."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hardware_jobs.robot.throw import Tick as ArmTick
from kendama_core.arrays import Floats
from kendama_core.control.frames import Frame

Tick = tuple[Any, Floats]  # what a controller was shown, as a batch of one, and its command


@dataclass(frozen=True, eq=False)
class Log:
    """A simulation goes on after its controller's last tick, so it has more rows than `ticks`."""

    ticks: Sequence[Tick]
    times: Floats  # (rows,) from the release
    arm: Floats  # (rows, ...): the joints' angles, or the planar cup's place and velocity
    ball: Floats | None = None  # (rows, axes). Only a simulation knows it

    def padded(self, values: Sequence[Any], rest: float = np.nan) -> Floats:
        """From a value for each tick to one for each row."""
        found = np.full((len(self.times), *np.shape(values[0])), rest)
        found[: len(values)] = values
        return found

    @property
    def frames(self) -> tuple[Floats, Floats]:
        """The stamps and the ball, of those that showed it."""
        rows = [(f.stamp, *f.ball[0]) for seen, _ in self.ticks for f in seen.frames]
        found = np.reshape(rows, (len(rows), -1 if rows else 4))
        found = found[np.isfinite(found).all(axis=1)]
        return found[:, 0], found[:, 1:]

    def on_rows(self, times: Floats, values: Floats) -> Floats:
        """Each value in the row that is nearest to its time, and NaN in the others."""
        found = np.full((len(self.times), values.shape[1]), np.nan)
        found[np.abs(self.times - times[:, None]).argmin(axis=1)] = values
        return found


class Rod(NamedTuple):
    """A part to be drawn, as a capsule."""

    ends: Floats  # (rows, 2, 3)
    radius: float
    colour: str


class Panel(NamedTuple):
    """A plot against time."""

    title: str
    lines: Mapping[str, Floats]
    limits: Sequence[float | Floats] = ()
    dotted: bool = False


@dataclass(frozen=True, eq=False)
class Trace:
    """`ticks` has the time, and x, y and z of ball, cup, anchor, plan, estimate and frame."""

    ticks: pd.DataFrame
    rods: Sequence[Rod]
    panels: Sequence[Panel]
    ball_radius: float
    string_length: float
    eye: Floats  # the direction from which it is first seen
    told: dict[str, Any] = field(default_factory=dict)  # its title, and its verdict in words

    def path(self, name: str) -> Floats:
        """(rows, 3). On an arm, the ball is drawn where it was seen."""
        found = self.ticks.reindex(columns=[f"{name}_{axis}" for axis in "xyz"])
        if f"{name}_y" not in self.ticks and f"{name}_x" in self.ticks:
            found[f"{name}_y"] = 0.0
        if name == "ball" and "ball_x" not in self.ticks:
            found = pd.DataFrame(self.path("frame")).interpolate(limit_direction="both")
        return np.asarray(found, dtype=float)


def arrived(tick: ArmTick) -> tuple[Frame, ...]:
    return tuple(Frame(stamp, np.array([ball])) for stamp, *ball in tick.frames)


def columns(name: str, values: Floats, axes: Sequence[Any] = "xyz") -> dict[str, Floats]:
    return {f"{name}_{axis}": column for axis, column in zip(axes, values.T, strict=True)}


def resample(times: Floats, points: Floats, wanted: Floats) -> Floats:
    """NaN outside the times at which the points are known."""
    if not (known := np.isfinite(points).all(axis=1)).any():
        return np.full((len(wanted), points.shape[1]), np.nan)
    axes = (np.interp(wanted, times[known], axis, np.nan, np.nan) for axis in points[known].T)
    return np.column_stack(list(axes))

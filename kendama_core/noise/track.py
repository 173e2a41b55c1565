"""Positions against time, and a reference's position at any time that it covers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kendama_core.arrays import Bools, Floats

LONGEST_GAP = 3.5  # usual periods: a reference is always interpolated across two lost frames
BUNCHED = 0.3  # of the mean step: stamps that are closer than this arrived together
_JUDGED_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Track:
    """(n, axes) `positions` at (n,) `times` in seconds, which must rise."""

    times: Floats
    positions: Floats

    @cached_property
    def period(self) -> float:
        return float(np.median(np.diff(self.times)))

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])

    @cached_property
    def motion(self) -> float:
        """The usual distance from the middle of the path."""
        away = self.positions - np.median(self.positions, axis=0)
        return float(np.quantile(np.linalg.norm(away, axis=1), 0.75))

    @cached_property
    def jitter(self) -> float:
        """The usual length of an error that is new in each row."""
        bends = np.linalg.norm(np.diff(self.positions[:_JUDGED_ROWS], 2, axis=0), axis=1)
        return float(np.median(bends) / np.sqrt(6))

    @cached_property
    def at(self) -> Any:
        """The position at given times; with a second argument of 1, the velocity."""
        from scipy.interpolate import CubicSpline  # slow to import, and only a reference needs it

        return CubicSpline(self.times, self.positions)

    def covers(self, times: Floats) -> Bools:
        after = np.searchsorted(self.times, times).clip(1, len(self.times) - 1)
        near = self.times[after] - self.times[after - 1] <= LONGEST_GAP * self.period
        return np.asarray(near & (times >= self.times[0]) & (times <= self.times[-1]))

    def bridged(self, slack: float) -> "Track":
        """With a straight line across each gap in which the target cannot stray by `slack`.

        How far it strays in so long is measured on the rows that the track has.
        """
        steps = np.diff(self.times)
        rows, longest = np.arange(min(len(steps), _JUDGED_ROWS)), 0.0
        for span in np.unique(np.geomspace(2, len(rows) / 4 + 2, 40).astype(int)):
            first, middle, last = rows[: -2 * span], rows[span:-span], rows[2 * span :]
            if not len(middle) or _strays(self.times, self.positions, first, middle, last) > slack:
                break
            longest = float(np.median(self.times[last] - self.times[first]))
        gaps = np.flatnonzero((steps > LONGEST_GAP * self.period) & (steps <= longest))
        added = [
            np.linspace(self.times[gap], self.times[gap + 1], round(steps[gap] / self.period) + 1)[
                1:-1
            ]
            for gap in gaps
        ]
        times = np.sort(np.concatenate([self.times, *added]))
        return Track(
            times, np.column_stack([np.interp(times, self.times, x) for x in self.positions.T])
        )


def spread_bursts(times: Floats, positions: Floats) -> Floats:
    """Stamps that were given as rows arrived in bursts, put back at even steps before each burst's
    last. The stamps are kept if the motion is plainly smoother by them."""
    steps = np.diff(times)
    if len(steps) < 10 or not (steps >= 0).all():
        return times
    usual = steps.clip(max=np.quantile(steps, 0.99)).mean()
    ends = np.flatnonzero(np.r_[steps > BUNCHED * usual, True])
    if not 2 < len(ends) < 0.9 * len(times):
        return times
    sizes = np.diff(ends, prepend=-1)
    periods = np.r_[np.inf, np.diff(times[ends])] / sizes
    periods = np.where(periods > 2 * usual, np.median(periods), periods)  # after a true gap
    before = ends.repeat(sizes) - np.arange(len(times))
    even: Floats = times[ends].repeat(sizes) - before * periods.repeat(sizes)
    rows = np.arange(min(len(times), _JUDGED_ROWS) - 2)
    strays = [_strays(own, positions, rows, rows + 1, rows + 2) for own in (even, times)]
    return even if strays[0] < 1.2 * strays[1] or not steps.all() else times


def _strays(times: Floats, positions: Floats, first: Any, middle: Any, last: Any) -> float:
    """How far the middle rows lie from the straight lines between the others, in all but a few."""
    along = (times[middle] - times[first]) / np.maximum(times[last] - times[first], 1e-12)
    line = positions[first] + along[:, None] * (positions[last] - positions[first])
    return float(np.quantile(np.linalg.norm(positions[middle] - line, axis=1), 0.95))

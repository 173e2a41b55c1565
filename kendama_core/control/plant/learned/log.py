"""A log as a row for each tick, and the check that it can determine a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Bools, Floats
from kendama_core.control.plant.disturbance import signals
from kendama_core.errors import InputError

FEWEST_TICKS = 40
GAP = 2.5  # usual steps between rows, or ticks if those are longer: nothing is read across more
SAME_RATE = 0.05  # of a period
SPIKE_JITTERS, SPIKE_SPANS, FAR_SPANS = 12.0, 0.25, 3.0
UNEXPLAINED = 0.01  # the least share of an input's variance that must be its own
EXPERIMENT = (
    "Log the plant while you step each input on its own, up and down, ten times or more, and hold "
    "each step until the outputs have clearly moved"
)


@dataclass(frozen=True, eq=False)
class Log:
    """Row k has the outputs read at tick k and the input sent after them. NaN marks a loss."""

    inputs: Floats
    outputs: Floats
    names: Sequence[str]  # of the inputs, and then the outputs
    times: Floats | None = None  # of each row, in the unit of the period. None: a row is a tick

    @staticmethod
    def of(inputs: ArrayLike, outputs: ArrayLike, m: int, p: int, times: ArrayLike | None) -> "Log":
        u, y = signals("input", inputs, m), signals("output", outputs, p)
        clock = None if times is None else signals("time", times, 1)[:, 0]
        if len({len(each) for each in (u, y, clock) if each is not None}) > 1:
            raise InputError("the log's inputs, outputs and times need the same number of rows")
        return Log(u, y, [f"u[{i}]" for i in range(m)] + [f"y[{i}]" for i in range(p)], clock)

    @property
    def step(self) -> float:
        """The usual time from one row to the next."""
        steps = np.zeros(0) if self.times is None else np.diff(self.times)
        if not (steps > 0).any():
            return 1.0
        return float(np.median(steps[steps > 0]))

    def without_spikes(self) -> "Log":
        """A reading that leaps far from its neighbours and back is the sensor's fault."""
        from scipy.ndimage import median_filter

        y = filled(self.outputs)
        low, high = np.quantile(y, [0.05, 0.95], axis=0)
        span, off = high - low, np.abs(y - median_filter(y, size=(5, 1), mode="mirror"))
        far = np.maximum(low - y, y - high) > FAR_SPANS * span
        leaps = off > np.maximum(SPIKE_JITTERS * np.quantile(off, 0.8, axis=0), SPIKE_SPANS * span)
        return replace(self, outputs=np.where((far | leaps) & (span > 0), np.nan, self.outputs))

    def every(self, tick: float, phase: float = 0.0) -> "Log":
        """The outputs at each tick, and each input's mean over it. Without times, `tick` rows."""
        times = np.arange(len(self.inputs), dtype=float) if self.times is None else self.times
        rows = np.flatnonzero(np.isfinite(times))
        rows = rows[np.diff(times[rows], prepend=-np.inf) != 0]
        steps, gap = np.diff(times[rows]), GAP * max(tick, self.step)
        # A pause is cut short, so a night's break adds few empty ticks. A clock's reset is a pause.
        times = np.append(0.0, np.cumsum(np.where(steps < 0, 2 * gap, steps.clip(max=10 * gap))))
        ticks = tick * (phase + np.arange(int(times[-1] / tick + SAME_RATE) + 1))
        u = [_mean_held(times, column, ticks, tick, gap) for column in self.inputs[rows].T]
        y = [_sampled(times, column, ticks, gap) for column in self.outputs[rows].T]
        return Log(np.column_stack(u), np.column_stack(y), self.names)

    @property
    def whole(self) -> Bools:
        return np.asarray(np.isfinite(np.hstack([self.inputs, self.outputs])).all(axis=1))

    def require_length(self) -> None:
        if (count := int(self.whole.sum())) < FEWEST_TICKS:
            raise InputError(
                f"the log has {count} whole ticks, and at least {FEWEST_TICKS} are needed; "
                "thousands are better. Log for longer, or give the plant a shorter period"
            )

    def require_excitation(self) -> None:
        self.require_length()
        u, y = self.inputs[self.whole], self.outputs[self.whole]
        for name, column in zip(self.names, np.hstack([u, y]).T, strict=True):
            if np.ptp(column) <= 1e-9 * np.abs(column).max():
                raise InputError(f"{name} never moved, so the log shows no model. {EXPERIMENT}")
        u, y = ((each - each.mean(axis=0)) / each.std(axis=0) for each in (u, y))
        variances, mixes = np.linalg.eigh(u.T @ u / len(u))
        if variances[0] < UNEXPLAINED:
            together = " and ".join(compress(self.names, abs(mixes[:, 0]) > 0.2))
            raise InputError(
                f"{together} moved together, so the log cannot tell which did what. {EXPERIMENT}"
            )
        for name, column in zip(self.names, u.T, strict=False):
            known = np.column_stack([y[2:], y[1:-1], y[:-2], column[1:-1], np.ones(len(y) - 2)])
            change = np.diff(column)[1:]
            left = change - known @ np.linalg.lstsq(known, change)[0]
            if left @ left < UNEXPLAINED * (change @ change):
                raise InputError(
                    f"{name} only followed the outputs, as under a controller whose set-point "
                    f"stays put, so the log cannot tell cause from effect. {EXPERIMENT}"
                )


def filled(values: Floats) -> Floats:
    """With a straight line through each gap of each column."""
    rows, known = np.arange(len(values)), np.isfinite(values)
    if not known.any(axis=0).all():
        raise InputError("one of the log's columns holds no numbers")
    pairs = zip(values.T, known.T, strict=True)
    return np.column_stack([np.interp(rows, rows[kept], column[kept]) for column, kept in pairs])


def _in_gap(times: Floats, ticks: Floats, gap: float) -> Bools:
    before = np.searchsorted(times, ticks + 1e-6 * gap) - 1
    return np.asarray((before < 0) | (np.diff(times, append=ticks[-1])[before] > gap))


def _sampled(times: Floats, values: Floats, ticks: Floats, gap: float) -> Floats:
    """The nearest row's. A mean of two rows would look less noisy than the sensor is."""
    known = np.isfinite(values)
    times, values = times[known], values[known]
    nearest = np.rint(np.interp(ticks, times, np.arange(len(times)))).astype(int)
    return np.where(np.abs(times[nearest] - ticks) > gap / (2 * GAP), np.nan, values[nearest])


def _mean_held(times: Floats, values: Floats, ticks: Floats, tick: float, gap: float) -> Floats:
    known = np.isfinite(values)
    times, values = times[known], values[known]
    ends = np.append(times, max(times[-1], ticks[-1]) + tick)
    area = np.append(0.0, np.cumsum((values - values[0]) * np.diff(ends)))
    mean = (np.interp(ticks + tick, ends, area) - np.interp(ticks, ends, area)) / tick
    return np.where(_in_gap(times, ticks, gap), np.nan, values[0] + mean)

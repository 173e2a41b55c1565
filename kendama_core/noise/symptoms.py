"""Tests for the ways in which a real camera departs from independent, continuous readings.

Each test takes the axes that vary and returns what it saw in plain words, or None.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, ndtri

from kendama_core.arrays import Floats
from kendama_core.noise.autocorrelation import (
    FALSE_ALARM,
    NEGLIGIBLE_REPEATS,
    correlation_time,
    count_repeats,
    fresh_rows,
    repeats_by_chance,
    significant_lag,
    ties,
)

FEWEST_SAMPLES = 20  # below this the tests that rest on large-sample laws stay silent
COARSE_TIE_CHANCE = 0.07  # the chance of a tie when normal noise is rounded to a quarter of its sd
DRIFT_BLOCKS = 4
NEGLIGIBLE_DRIFT = 0.1  # in sd
NEGLIGIBLE_AXIS_CORRELATION = 0.1
MOTION_RATIO = 5.0  # spread over jitter; AR(1) noise reaches it at a correlation of 0.96


@dataclass(frozen=True, eq=False)
class Trace:
    """The varying axes of a capture: `values` and their standard scores `z`, both (axes, n)."""

    names: tuple[str, ...]
    values: Floats
    z: Floats
    effective_n: int

    @property
    def n(self) -> int:
        return self.values.shape[1]

    @property
    def level(self) -> float:
        """The false alarm rate that a test may spend on one axis."""
        return FALSE_ALARM / len(self.names)


def quantisation(trace: Trace) -> str | None:
    """Readings that keep coming back to a handful of values."""
    for name, values in zip(trace.names, trace.values, strict=True):
        distinct, tie_chance = ties(values)
        visits = 1 + np.count_nonzero(np.diff(values))
        # Repeated frames cause ties too, but a value that has been left does not return.
        if tie_chance > COARSE_TIE_CHANCE and visits > 1.25 * distinct:
            return (
                f"Quantisation: {name} takes only {distinct:,} distinct values in {trace.n:,} "
                f"samples, so the camera's resolution shapes the noise."
            )
    return None


def repeated_frames(trace: Trace) -> str | None:
    """More rows equal the one before than would if they were shuffled, or the tracker sticks."""
    steps = trace.n - 1
    repeats = count_repeats(trace.values)
    if repeats <= NEGLIGIBLE_REPEATS * steps:
        return None
    chance, by_luck = repeats_by_chance(trace.values)
    if repeats / steps <= by_luck and fresh_rows(trace.values) == trace.n:
        return None
    return (
        f"Repeated frames: {repeats / steps:.0%} of the rows equal the row before, where chance "
        f"would give {chance:.0%}. The tracker may be sticking, or the logger outrunning it."
    )


def time_correlation(trace: Trace) -> str | None:
    found = significant_lag(trace.z)
    if found is None:
        return None
    axis, lag, correlation = found
    return (
        f"Correlation in time: {trace.names[axis]} has an autocorrelation of {correlation:.2f} at "
        f"lag {lag}. The {trace.n:,} samples are worth about {trace.effective_n:,} independent "
        f"ones, as far as their mean is concerned."
    )


def drift(trace: Trace) -> str | None:
    """Quarters of the capture whose means differ by more than the noise within them explains."""
    if trace.n < FEWEST_SAMPLES:
        return None
    length = trace.n // DRIFT_BLOCKS
    for name, z in zip(trace.names, trace.z, strict=True):
        blocks = z[: length * DRIFT_BLOCKS].reshape(DRIFT_BLOCKS, length)
        means = blocks.mean(axis=1)
        if np.ptp(means) <= NEGLIGIBLE_DRIFT:
            continue
        residual = (blocks - means[:, None]).ravel()
        frames = correlation_time(residual) if trace.effective_n < trace.n else 1.0
        within = residual @ residual / (residual.size - DRIFT_BLOCKS)
        ratio = length * means.var(ddof=1) / max(within * frames, np.finfo(float).eps)
        freedom = max(residual.size / frames - DRIFT_BLOCKS, DRIFT_BLOCKS)
        if fdtrc(DRIFT_BLOCKS - 1, freedom, ratio) < trace.level:
            return (
                f"Drift: the mean of {name} moves by {np.ptp(means):.1f} sd between quarters of "
                f"the capture. If that goes on, later samples will leave any box fitted here."
            )
    return None


def axis_correlation(trace: Trace) -> str | None:
    """Fisher's test on the most correlated pair of axes, at the effective n."""
    axes = len(trace.names)
    if axes < 2 or trace.n < FEWEST_SAMPLES:
        return None
    correlations = np.triu(trace.z @ trace.z.T / (trace.n - 1), k=1)
    i, j = np.unravel_index(np.abs(correlations).argmax(), correlations.shape)
    score = -ndtri(FALSE_ALARM / (axes * (axes - 1)))
    chance = math.tanh(score / math.sqrt(max(trace.effective_n - 3, 1)))
    if abs(correlations[i, j]) <= max(chance, NEGLIGIBLE_AXIS_CORRELATION):
        return None
    return (
        f"Correlation between axes: {trace.names[i]} and {trace.names[j]} correlate at "
        f"{correlations[i, j]:.2f}. A box still bounds them, but with nearly empty corners."
    )


def moving_target(trace: Trace) -> str | None:
    """A spread far larger than the jitter from one new reading to the next."""
    if trace.n < FEWEST_SAMPLES:
        return None
    for name, z in zip(trace.names, trace.z, strict=True):
        steps = np.diff(z)
        ratio = math.sqrt(2 * np.count_nonzero(steps) / (steps @ steps))
        if ratio > MOTION_RATIO:
            return (
                f"Moving target: {name} spreads {ratio:.0f} times as far as it jitters from frame "
                "to frame. If the target stood still, that is the sensor's own wander; if not, the "
                "box holds its motion too."
            )
    return None

"""The paper's support: percentile bootstrap intervals for the mean and the sd."""

import math

import numpy as np

from kendama_core.arrays import Floats

RESAMPLES = 1000
PAPER_FACTOR = 3.08  # the authors' half-width, in sd
LARGEST_RESAMPLE = 20_000
DRAWS_AT_ONCE = 250_000  # bounds the working memory to a few megabytes


def bootstrap_bounds(series: Floats, epsilon: float, seed: int) -> tuple[Floats, Floats]:
    """[mean_lo - 3.08 sd_hi, mean_hi + 3.08 sd_hi] for each axis of an (axes, n) array.

    Two departures from the paper: epsilon is split between the axes, and a long capture is
    resampled m = LARGEST_RESAMPLE rows at a time, with the scatter scaled by sqrt(m / n).
    """
    axes, n = series.shape
    mean, sd = series.mean(axis=1), series.std(axis=1, ddof=1)
    size = min(n, LARGEST_RESAMPLE)
    means, sds = _resampled_moments(series, size, np.random.default_rng(seed))

    tail, shrink = epsilon / axes / 2, math.sqrt(size / n)
    mean_lo, mean_hi = mean + shrink * (np.quantile(means, [tail, 1 - tail], axis=1) - mean)
    sd_hi = sd + shrink * (np.quantile(sds, 1 - tail, axis=1) - sd)
    return mean_lo - PAPER_FACTOR * sd_hi, mean_hi + PAPER_FACTOR * sd_hi


def _resampled_moments(
    series: Floats, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Mean and sd of each resample, both (axes, RESAMPLES)."""
    means, sds = np.empty((2, len(series), RESAMPLES))
    batch = DRAWS_AT_ONCE // size
    for start in range(0, RESAMPLES, batch):
        stop = min(start + batch, RESAMPLES)
        rows = rng.integers(series.shape[1], size=(stop - start, size))
        for axis, values in enumerate(series):
            drawn = values[rows]
            means[axis, start:stop] = drawn.mean(axis=1)
            sds[axis, start:stop] = drawn.std(axis=1, ddof=1)
    return means, sds

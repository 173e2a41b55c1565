"""Correlation in time, and the number of independent samples that a capture is worth."""

import math

import numpy as np
from scipy.special import ndtri

from kendama_core.arrays import Floats
from kendama_core.noise.samples import standardise, varies

FALSE_ALARM = 0.005  # chance that one statistical test flags clean samples, over all axes
LAGS = 4  # looks past lag 1 for logs in which several cameras take turns
NEGLIGIBLE_CORRELATION = 0.03  # changes the effective n by about 6%
MOSTLY_REPEATS = 0.5  # share of rows
SHORT_LAGS = 2**14  # nearly always enough, and far cheaper than all lags of a long capture
CLIP = 3.0  # in sd: stops one outlier from masking the correlation of the rest


def effective_size(series: Floats) -> int:
    """Effective n of an (axes, n) array: that of its worst axis, or n if it looks independent.

    Where most rows repeat the one before, only the rows that bring a new reading count.
    """
    live = varies(series)
    if not live.any():
        return 1
    n, z = series.shape[1], standardise(series[live])
    repeats = count_repeats(z)
    size = n - repeats if repeats > MOSTLY_REPEATS * (n - 1) else n
    if significant_lag(z) is None:
        return size
    frames = max(correlation_time(np.clip(axis, -CLIP, CLIP)) for axis in z)
    return max(1, min(size, int(n / frames)))


def count_repeats(series: Floats) -> int:
    """How many samples of an (axes, n) array equal the one before on every axis."""
    return int(np.count_nonzero((series[:, 1:] == series[:, :-1]).all(axis=0)))


def significant_lag(z: Floats) -> tuple[int, int, float] | None:
    """(axis, lag, correlation) of the strongest short lag, if chance cannot explain it."""
    axes, n = z.shape
    lags = range(1, min(LAGS, n - 1) + 1)
    x = np.clip(z, -CLIP, CLIP)
    x -= x.mean(axis=1, keepdims=True)
    products = np.array([np.einsum("ij,ij->i", x[:, lag:], x[:, :-lag]) for lag in lags])
    correlations = products / np.einsum("ij,ij->i", x, x)  # (lags, axes)
    row, axis = np.unravel_index(np.abs(correlations).argmax(), correlations.shape)
    chance = -ndtri(FALSE_ALARM / (2 * axes * len(lags))) / math.sqrt(n)
    if abs(correlations[row, axis]) <= max(chance, NEGLIGIBLE_CORRELATION):
        return None
    return int(axis), lags[row], float(correlations[row, axis])


def correlation_time(values: Floats) -> float:
    """Frames per independent sample: 1 + 2 (sum of autocorrelations), and at least 1.

    The sum stops at the first pair of lags that is not positive (Geyer's initial sequence).
    """
    n, centred = len(values), values - values.mean()
    for lags in (min(SHORT_LAGS, n), n):
        covariance = _lagged_products(centred, lags)[: lags - lags % 2]
        if covariance[0] <= 0:
            return 1.0
        pairs = (covariance[0::2] + covariance[1::2]) / covariance[0]
        positive = np.logical_and.accumulate(pairs > 0)
        if lags == n or not positive[-1]:
            break
    return max(1.0, float(2 * pairs[positive].sum() - 1))


def _lagged_products(x: Floats, lags: int) -> Floats:
    """The sum of x[i] x[i + lag] for each lag below `lags`, a block of rows at a time."""
    block = min(len(x), 3 * lags)
    size = 1 << (block + lags - 1).bit_length()
    if block == len(x):
        return np.fft.irfft(np.abs(np.fft.rfft(x, size)) ** 2, size)[:lags]
    spectrum = sum(
        np.fft.rfft(x[start : start + block], size).conj()
        * np.fft.rfft(x[start : start + block + lags], size)
        for start in range(0, len(x), block)
    )
    return np.fft.irfft(spectrum, size)[:lags]

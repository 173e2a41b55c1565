"""Confidence intervals for a catch rate whose throws share windows of a capture."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from kendama_core.arrays import Floats

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


def own_interval(caught: int, throws: int) -> tuple[float, float]:
    """For the very controllers that played: Clopper and Pearson's interval.

    Controllers that differ from each other make the count vary less than a binomial one.
    """
    low = betaincinv(caught, throws - caught + 1, _TAIL) if caught else 0.0
    high = betaincinv(caught + 1, throws - caught, 1 - _TAIL) if caught < throws else 1.0
    return float(low), float(high)


def catch_interval(caught: ArrayLike, throws: ArrayLike) -> tuple[float, float]:
    """For the chance of a catch with a controller from a new capture, from each window's counts.

    Windows that all did well cannot rule out a rare one that fails outright, however many throws
    they had. So this is Gaffke's (2005) interval for a bounded mean: the windows' rates and one
    unseen window, at its worst or its best, are averaged with uniformly random weights. If every
    window catches all or none, it is Clopper and Pearson's with the window as the unit.
    """
    k, m = np.asarray(caught, dtype=float), np.asarray(throws, dtype=float)
    pooled = k.sum() / m.sum()
    low = _weighted_mean_quantile(np.append(k / m, 0.0), _TAIL)
    high = _weighted_mean_quantile(np.append(k / m, 1.0), 1 - _TAIL)
    return float(min(low, pooled)), float(max(high, pooled))


def _weighted_mean_quantile(values: Floats, level: float) -> float:
    """By the Beta law of the same range, mean and variance, which is exact for two values."""
    least, span = values.min(), np.ptp(values)
    if span == 0:
        return float(least)
    unit = (values - least) / span
    mean = unit.mean()
    size = mean * (1 - mean) * (len(unit) + 1) / unit.var() - 1
    return float(least + span * betaincinv(size * mean, size * (1 - mean), level))

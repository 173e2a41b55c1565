"""Confidence intervals for a catch rate whose throws share windows of a capture."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

CONFIDENCE = 0.95


def catch_interval(caught: ArrayLike, throws: ArrayLike) -> tuple[float, float]:
    """The interval of Korn and Graubard (1998), from the counts of each window.

    It is Clopper and Pearson's, at the number of independent throws that would give the variance
    seen between windows. With one window it describes that window's controller alone.
    """
    k, m = np.asarray(caught, dtype=float), np.asarray(throws, dtype=float)
    windows, total, tail = len(m), m.sum(), (1 - CONFIDENCE) / 2
    rate, size = k.sum() / total, total
    if windows > 1 and rate == 0:
        size = windows  # whole windows fail together, as when their sets are empty
    elif windows > 1 and rate < 1:
        variance = windows / (windows - 1) * ((k - rate * m) ** 2).sum() / total**2
        few_windows = (special.stdtrit(total - 1, tail) / special.stdtrit(windows - 1, tail)) ** 2
        if variance > 0:
            size = np.clip(few_windows * rate * (1 - rate) / variance, windows, total)
    hits, misses = size * rate, size * (1 - rate)
    low = special.betaincinv(hits, misses + 1, tail) if rate > 0 else 0.0
    high = special.betaincinv(hits + 1, misses, 1 - tail) if rate < 1 else 1.0
    return float(low), float(high)

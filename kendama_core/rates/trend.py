"""What more samples buy: whether the catch rate moves with n, and when the sets begin to exist."""

from bisect import bisect_left

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from kendama_core.arrays import Floats
from kendama_core.noise import calibration_factor
from kendama_core.noise.truncated_normal import CUT, SD_PER_SIGMA
from kendama_core.sets.box import Box
from kendama_core.sets.tube import TubeModel, build_tube

KURTOSIS = 2.8289  # of a normal cut at 3 sigma
FEWEST_SAMPLES, MOST_SAMPLES = 10, 1_000_000  # the range in which `samples_needed` looks


def trend_test(n: ArrayLike, caught: ArrayLike, throws: ArrayLike) -> tuple[float, float]:
    """The z score and two-sided p-value of a trend in log n, from the counts of each window.

    This is the Cochran-Armitage test with the window as the unit: the variance is the one seen
    between windows, and never less than the binomial one.
    """
    x, k, m = np.log(n), np.asarray(caught, dtype=float), np.asarray(throws, dtype=float)
    rate = k.sum() / m.sum()
    x = x - np.average(x, weights=m)
    scores = x * (k - rate * m)
    variance = max((scores**2).sum(), rate * (1 - rate) * (m * x * x).sum())
    z = scores.sum() / np.sqrt(variance) if variance > 1e-12 else 0.0
    return float(z), float(2 * ndtr(-abs(z)))


def samples_needed(
    model: TubeModel, sigma: Floats, epsilon: float, chance: float = 0.95
) -> int | None:
    """The least n at which a calibrated support gives feasible sets with this chance, if any does.

    The support is k(n) sample deviations wide, and a sample deviation is taken to be normal.
    """
    limits = _widest_feasible(model, CUT * sigma)
    if limits is None:
        return None

    def enough(n: int) -> bool:
        room = limits / (calibration_factor(n, epsilon, len(sigma)) * SD_PER_SIGMA * sigma) - 1
        return bool(ndtr(room / np.sqrt((KURTOSIS - 1) / (4 * n))).prod() >= chance)

    sizes = range(FEWEST_SAMPLES, MOST_SAMPLES)
    found = bisect_left(sizes, True, key=enough)
    return sizes[found] if found < len(sizes) else None


def _widest_feasible(model: TubeModel, true: Floats) -> Floats | None:
    """For each axis, the widest support that works while the other axes are at their true width."""
    if not build_tube(model, Box.symmetric(true)).feasible:
        return None
    limits = true.copy()
    for axis, outer in enumerate(model.state_limits.bounds.reach):
        trial = true.copy()
        while outer - limits[axis] > 1e-4 * outer:
            trial[axis] = (limits[axis] + outer) / 2
            if build_tube(model, Box.symmetric(trial)).feasible:
                limits[axis] = trial[axis]
            else:
                outer = trial[axis]
    return limits

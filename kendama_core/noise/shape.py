"""Tests of the noise's shape on each axis: its tails, its skew, and a second cluster.

Like those in symptoms.py, each returns what it saw in plain words, or None.
"""

import math

import numpy as np
from scipy.special import bdtr, ndtri, stdtrit

from kendama_core.arrays import Floats
from kendama_core.noise.autocorrelation import FALSE_ALARM
from kendama_core.noise.calibration import calibration_factor
from kendama_core.noise.symptoms import FEWEST_SAMPLES, Trace

ROWS_FOR_SHAPE = 50_000  # a longer capture is sampled, except for its extremes
NEGLIGIBLE_KURTOSIS = 0.3  # in excess of a normal's
NEGLIGIBLE_SKEW = 0.2
SKEW_CLIP = 2.5  # sd: keeps heavy but even tails from passing for skew
VALLEY_DEPTH = 0.6  # the rows between two clusters, as a share of those at the smaller one
LEAST_STEPS_APART = 3  # clusters closer than this are the steps of a coarse camera


def beyond_the_cut(trace: Trace) -> bool:
    """Whether a sample lies further out than a normal cut at 3 sigma could put it."""
    return bool(_reach(trace).max() > calibration_factor(trace.n, FALSE_ALARM, len(trace.names)))


def far_samples(trace: Trace) -> str | None:
    """A sample further out than an ordinary normal allows (Grubbs)."""
    n, reach = trace.n, _reach(trace)
    if n < 3:
        return None
    t = -stdtrit(n - 2, trace.level / (2 * n))
    limit = (n - 1) / math.sqrt(n) * t / math.sqrt(n - 2 + t * t)
    if reach.max() > limit:
        axis = reach.argmax()
        beyond = np.count_nonzero(np.abs(trace.z[axis]) > limit)
        return (
            f"Heavy tails or outliers: {trace.names[axis]} reaches {reach[axis]:.1f} sd from its "
            f"mean, with {beyond:,} of {n:,} samples beyond the {limit:.1f} sd of a normal."
        )
    return None


def excess_kurtosis(trace: Trace) -> str | None:
    if trace.n < FEWEST_SAMPLES:
        return None
    z, worth = _sampled(trace)
    kurtosis = (z**2 * z**2).mean(axis=1) / np.maximum((z**2).mean(axis=1) ** 2, 1e-300)
    chance = _kurtosis_limit(max(worth, FEWEST_SAMPLES), trace.level)
    if kurtosis.max() > max(chance, 3 + NEGLIGIBLE_KURTOSIS):
        return (
            f"Heavy tails: {trace.names[kurtosis.argmax()]} has an excess kurtosis of "
            f"{kurtosis.max() - 3:.1f}, where a normal has none, so outliers are to be expected."
        )
    return None


def skew(trace: Trace) -> str | None:
    """A third moment that is large, and significant against its own scatter."""
    rows, worth = _sampled(trace)
    if worth < FEWEST_SAMPLES:
        return None
    for name, z in zip(trace.names, np.clip(rows, -SKEW_CLIP, SKEW_CLIP), strict=True):
        if not np.ptp(z):
            continue
        x = (z - z.mean()) / z.std()
        influence = x * (x * x - 3)
        chance = -stdtrit(worth - 1, trace.level / 2) * influence.std() / math.sqrt(worth)
        if abs(skewness := influence.mean()) > max(chance, NEGLIGIBLE_SKEW):
            return (
                f"Skew: {name} has a longer tail {'above' if skewness > 0 else 'below'} its mean "
                f"(skewness {skewness:.1f}), so a box centred on the mean fits it badly."
            )
    return None


def two_clusters(trace: Trace) -> str | None:
    """Split an axis where that explains most variance, and look for a valley between the parts.

    With one mode, the middle of three equal bins never holds less than both of the others.
    """
    if trace.n < FEWEST_SAMPLES:
        return None
    for name, z in zip(trace.names, _sampled(trace)[0], strict=True):
        x, n = np.sort(z - z.mean()), len(z)
        below, steps = np.arange(1, n), np.diff(x)
        split = 1 + int(np.argmax(np.cumsum(x)[:-1] ** 2 / (below * (n - below))))
        low, high = x[:split].mean(), x[split:].mean()
        if not steps.any() or high - low < LEAST_STEPS_APART * np.median(steps[steps > 0]):
            continue
        centres = np.linspace(low, high, 3)
        starts, stops = (np.searchsorted(x, centres + side * (high - low) / 6) for side in (-1, 1))
        left, middle, right = stops - starts
        peak = min(left, right)
        if middle < VALLEY_DEPTH * peak and bdtr(middle, middle + peak, 0.5) < trace.level / 2:
            return (
                f"Two clusters: {name} has {split / n:.0%} of its samples in one and "
                f"{1 - split / n:.0%} in another, {high - low:.1f} sd higher. The tracker may be "
                "flipping between two poses or two targets; a box must span both."
            )
    return None


def _reach(trace: Trace) -> Floats:
    return np.maximum(trace.z.max(axis=1), -trace.z.min(axis=1))


def _sampled(trace: Trace) -> tuple[Floats, int]:
    """Standard scores of at most ROWS_FOR_SHAPE rows, and their effective n."""
    if trace.n <= ROWS_FOR_SHAPE:
        return trace.z, trace.effective_n
    rows = np.random.default_rng(0).choice(trace.n, ROWS_FOR_SHAPE, replace=False)
    return trace.z[:, rows], min(trace.effective_n, ROWS_FOR_SHAPE)


def _kurtosis_limit(n: int, level: float) -> float:
    """Upper quantile of the kurtosis of n normal samples (Anscombe and Glynn's approximation)."""
    mean = 3 * (n - 1) / (n + 1)
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    skew = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
    skew *= math.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    a = 6 + 8 / skew * (2 / skew + math.sqrt(1 + 4 / skew**2))
    root = 1 - 2 / (9 * a) + ndtri(level) * math.sqrt(2 / (9 * a))
    return float(mean + math.sqrt(variance * (a - 4) / 2) * ((1 - 2 / a) / root**3 - 1))

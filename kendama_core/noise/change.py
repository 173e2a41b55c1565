"""Whether two captures come from the same camera, judged by their location and their scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.noise.autocorrelation import CLIP, correlation_time
from kendama_core.noise.glitches import robust_scale
from kendama_core.noise.samples import as_series

FALSE_ALARM = 0.015  # over all axes and both tests, before small differences are ignored
SHIFT_THAT_MATTERS = 0.5  # sd
RATIO_THAT_MATTERS = 1.25
FINEST_SD = 1e-6  # m: no camera resolves less
FEWEST_ROWS = 20
FEWEST_BLOCKS, MOST_BLOCKS = 3, 30
BLOCK_LENGTH = 8  # correlation times, so that the blocks' means are nearly independent
ROWS_FOR_SETUP = 20_000  # enough to find a capture's robust sd and correlation time
SD_PER_DEVIATION = math.sqrt(math.pi / 2)  # of a normal, per mean absolute deviation


@dataclass(frozen=True)
class Change:
    changed: bool
    worse: bool  # the noise moved or grew, so a support of the earlier capture no longer fits
    message: str


def compare_captures(
    earlier: ArrayLike,
    later: ArrayLike,
    axes: Sequence[str],
    *,
    location: bool = True,
    lengths: bool = True,
) -> Change:
    """Compare (n, axes) samples. Without `location`, only their scale is compared.

    A difference counts if it is both significant and large enough to matter. Readings are clipped,
    so that glitches weigh little, and the test is Welch's on the means of blocks of rows, so that
    it needs neither normal nor independent noise.
    """
    first, second = as_series(earlier, minimum=1), as_series(later, minimum=1)
    if not len(first) == len(second) == len(axes):
        raise InputError(f"cannot compare {len(first)} axes with {len(second)} as {list(axes)}")
    if min(first.shape[1], second.shape[1]) < FEWEST_ROWS:
        return Change(False, False, f"fewer than {FEWEST_ROWS} rows cannot show a change")
    level = FALSE_ALARM / (len(axes) * (1 + location))
    found: list[tuple[str, bool]] = []
    per_unit, unit = (1000, " mm") if lengths else (1, "")
    for name, *pair in zip(axes, first, second, strict=True):
        robust = [robust_scale(values[:: len(values) // ROWS_FOR_SETUP + 1]) for values in pair]
        reach = CLIP * max(scale for _, scale in robust)
        (mean, spread), (later_mean, later_spread) = (
            _block_means(np.clip(values, centre - reach, centre + reach))
            for values, (centre, _) in zip(pair, robust, strict=True)
        )
        sd, later_sd = (max(SD_PER_DEVIATION * s.mean(), FINEST_SD) for s in (spread, later_spread))
        shift, ratio = later_mean.mean() - mean.mean(), later_sd / sd
        if location and abs(shift) > SHIFT_THAT_MATTERS * sd and _differ(mean, later_mean, level):
            moved = f"{per_unit * shift:.3g}{unit} ({abs(shift) / sd:.1f} sd)"
            found.append((f"the mean of {name} moved by {moved}", True))
        if max(ratio, 1 / ratio) > RATIO_THAT_MATTERS and _differ(spread, later_spread, level):
            sizes = f"from about {per_unit * sd:.3g} to {per_unit * later_sd:.3g}{unit}"
            found.append((f"the sd of {name} went {sizes} ({ratio:.2f} times)", ratio > 1))
    if found:
        return Change(True, any(worse for _, worse in found), "; ".join(text for text, _ in found))
    shifts = f"a shift of over {SHIFT_THAT_MATTERS:g} sd, or of " if location else ""
    return Change(False, False, f"no sign of {shifts}a scale {RATIO_THAT_MATTERS:g} times apart")


def _block_means(values: Floats) -> tuple[Floats, Floats]:
    """Of the values, and of their absolute deviations."""
    n = len(values)
    frames = correlation_time(values[:ROWS_FOR_SETUP])
    blocks = min(max(int(n / (BLOCK_LENGTH * frames)), FEWEST_BLOCKS), MOST_BLOCKS)
    rows = values[: n - n % blocks].reshape(blocks, -1)
    offsets = rows - rows.mean()
    # On skewed noise an error in the mean moves every deviation; this term carries that.
    through_mean = (2 * np.mean(offsets < 0) - 1) * offsets.mean(axis=1)
    return rows.mean(axis=1), np.abs(offsets).mean(axis=1) + through_mean


def _differ(a: Floats, b: Floats, level: float) -> bool:
    """Each side's variance gets the t quantile of its own count, which errs on the safe side."""
    squares = (stdtrit(len(x) - 1, level / 2) ** 2 * x.var(ddof=1) / len(x) for x in (a, b))
    return bool(abs(a.mean() - b.mean()) > math.sqrt(sum(squares)))

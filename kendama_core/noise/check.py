"""Whether later samples bear out a support."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc

from kendama_core.errors import InputError
from kendama_core.noise.autocorrelation import effective_size
from kendama_core.noise.samples import as_series
from kendama_core.noise.truncated_normal import KEPT_MASS
from kendama_core.sets.box import Box

GRAZING_SHARE = 1 - KEPT_MASS  # per axis: what a normal that is not cut puts beyond 3 sigma
LARGEST_TOLERATED_SHARE = 0.05  # a box that leaks more is of no use, however little it promised
FAR_OUTSIDE = 1.5  # in half-widths from the centre: no near miss of the true edge explains this
SIGNIFICANCE = 0.001
FEWEST_TRIALS = 50  # a camera that jumps or freezes must not be excused by its tiny effective n


@dataclass(frozen=True)
class SupportCheck:
    outside: int
    total: int
    passed: bool
    message: str


def check_support(
    support_box: Box,
    coverage: float,
    samples: ArrayLike,
    *,
    ceiling: float = LARGEST_TOLERATED_SHARE,
) -> SupportCheck:
    """Test a box that promised the share `coverage` against (n, axes) samples it has not seen.

    It fails when significantly more samples fall outside than are tolerated (a binomial test at
    the effective n), or when it promised the whole support and any sample lies far outside.
    No more than the share `ceiling` is tolerated, however little was promised.
    """
    series = as_series(samples, minimum=1)
    axes, total = series.shape
    if axes != support_box.dimension:
        raise InputError(f"the support has {support_box.dimension} axes; the samples have {axes}")
    if not 0 <= coverage <= 1:
        raise InputError(f"coverage must lie between 0 and 1; got {coverage}")

    outside = total - int(np.count_nonzero(support_box.contains(series.T)))
    tolerated = min(max(1 - coverage, axes * GRAZING_SHARE), ceiling)
    count = f"{outside:,} of {total:,} later samples ({outside / total:.2%}) fall outside the box"
    verdict = "The camera has changed, or the fit did not see all of its noise: capture it again."

    if outside > tolerated * total:
        trials = max(effective_size(series), min(total, FEWEST_TRIALS))
        escapes = outside * trials / total
        if betainc(escapes, trials - escapes + 1, tolerated) < SIGNIFICANCE:
            message = f"{count}, where {tolerated:.2%} is tolerated. {verdict}"
            return SupportCheck(outside, total, False, message)
    if coverage == 1 and outside:
        offsets = np.abs(series - support_box.centre[:, None]).max(axis=1)
        if np.any(offsets > FAR_OUTSIDE * support_box.half_widths):
            message = f"{count}, and some far outside, though it was to hold them all. {verdict}"
            return SupportCheck(outside, total, False, message)
    message = f"{count}, which is consistent with the {tolerated:.2%} tolerated."
    return SupportCheck(outside, total, True, message)

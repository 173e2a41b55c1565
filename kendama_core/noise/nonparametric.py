"""A support that assumes nothing about the shape of the noise."""

import math

from scipy.special import betaincinv

from kendama_core.arrays import Floats

AIMED_ESCAPE = 1e-4  # share of samples that the margin would let out of an exponential tail
LEAST_MARGIN = 0.25  # of the range: even a long capture has not seen tomorrow's light
GREATEST_MARGIN = 0.95  # of the range: keeps the box under three times as wide as the samples


def promised_share(effective_n: int, epsilon: float, axes: int) -> float:
    """Share of future samples inside the samples' bounding box, with confidence 1 - epsilon.

    n independent samples cut space into n + 1 statistically equivalent blocks, and each face of
    the box gives up at most one. The rest hold a Beta(n + 1 - 2 axes, 2 axes) share, whatever
    the distribution and however the axes depend on each other. Ties only raise that share.
    """
    blocks_inside = effective_n + 1 - 2 * axes
    if blocks_inside < 1:
        return 0.0
    return float(betaincinv(blocks_inside, 2 * axes, epsilon))


def nonparametric_bounds(series: Floats, effective_n: int, share: float) -> tuple[Floats, Floats]:
    """The range of each axis of an (axes, n) array, plus a margin on both sides.

    The promise rests on the range alone; the margin is for what the capture has not seen. Under
    exponential tails of scale b the range is about 2 b log(n / 2), and going b log(r) further
    divides the escaping share by r. The margin takes that share from 1 - `share` to AIMED_ESCAPE.
    """
    low, high = series.min(axis=1), series.max(axis=1)
    reduction = max((1 - share) / AIMED_ESCAPE, 1.0)
    wanted = math.log(reduction) / (2 * math.log(max(effective_n, 3) / 2))
    margin = min(max(wanted, LEAST_MARGIN), GREATEST_MARGIN) * (high - low)
    return low - margin, high + margin

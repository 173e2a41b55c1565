"""The factor k for which mean ± k sd holds the whole support of a truncated normal.

The box holds the support exactly when T = (3 sigma + |mean - mu|) / sd is at most k, and the law
of T depends on n alone. We integrate that law from the saddlepoint density of the sample's first
two moments. It needs no random numbers and keeps its relative accuracy far into the tail; for an
uncut normal it would be exact at every n.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import exprel, ndtr

from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.noise.truncated_normal import CUT, KEPT_MASS

MEAN_NODES = 24
SCALE_NODES = 320
TAIL_DEPTH = 60.0  # the grid reaches down to densities of about exp(-60)
SMALLEST_TABULATED = 1e-15  # smaller miss probabilities are extrapolated


def calibration_factor(n: int, epsilon: float, axes: int) -> float:
    """k such that mean ± k sd of n samples holds the support with probability 1 - epsilon.

    The probability is for all of the independent axes at once. k never rises with epsilon.
    """
    require_epsilon(epsilon)
    if n < 2 or axes < 1:
        raise InputError(f"calibration needs n >= 2 and axes >= 1; got n={n} and axes={axes}")
    per_axis = -math.expm1(math.log1p(-epsilon) / axes)
    log_level = math.log(max(per_axis, 1e-300))
    log_miss, log_k = _miss_curve(int(n))
    if log_level >= log_miss[0]:
        return math.exp(np.interp(log_level, log_miss, log_k))
    # log k is concave in -log(miss), so its tangent errs on the wide side.
    slope = (log_k[1] - log_k[0]) / (log_miss[1] - log_miss[0])
    return math.exp(log_k[0] + slope * (log_level - log_miss[0]))


def require_epsilon(epsilon: float) -> None:
    if not 0 < epsilon < 1:
        raise InputError(f"epsilon must lie strictly between 0 and 1; got {epsilon}")


@lru_cache(maxsize=1024)
def _miss_curve(n: int) -> tuple[Floats, Floats]:
    """log P(T > k), rising, and the log k at which it is reached."""
    # The density is even in the mean, so the midpoint rule on its positive half will do.
    step = min(CUT, 9 / math.sqrt(n)) / MEAN_NODES
    centre = (np.arange(MEAN_NODES)[:, None] + 0.5) * step
    depth, width = TAIL_DEPTH / (n - 1), 2 / math.sqrt(n)
    ends = -depth - 1.2 * math.sqrt(depth), min(2.0, 3 * width)
    low, high = (math.asinh(end / width) for end in ends)
    log_scale = width * np.sinh(np.linspace(low, high, SCALE_NODES))

    log_density, log_t = _saddlepoint(n, centre, np.exp(log_scale))  # (centres, scales)
    log_density = np.maximum(log_density - log_density.max(), -600.0)
    # Within a cell the density is taken as exponential, which is what it is in the tail.
    cells = np.exp(log_density[:, :-1]) * exprel(np.diff(log_density)) * np.diff(log_scale)
    log_mass = np.log(np.cumsum(cells, axis=1))

    # Along each row T falls as the scale grows: the mass so far is the mass with a larger T.
    log_k = log_t[0, 1:]
    miss = np.zeros_like(log_k)
    for row_t, row_mass in zip(log_t[:, 1:], log_mass, strict=True):
        miss += np.exp(np.interp(-log_k, -row_t, row_mass))
    miss /= miss[-1]
    kept = miss >= SMALLEST_TABULATED
    return np.log(miss[kept]), log_k[kept]


def _saddlepoint(n: int, centre: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """Log density over (centre, log scale), up to a constant, and log T.

    Tilting the standard model by (x, x²) gives normal(centre, scale) cut at the same ±3. A sample
    has the moments of that law with density exp(-n KL) sqrt(det cov(x, x²)) in the tilt.
    """
    a, b = (-CUT - centre) / scale, (CUT - centre) / scale
    mass = ndtr(b) - ndtr(a)
    edge_a, edge_b = (np.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * mass) for z in (a, b))
    m1 = edge_a - edge_b  # m1 to m4 are the moments of (x - centre) / scale
    m2 = 1 + a * edge_a - b * edge_b
    m3 = 2 * m1 + a * a * edge_a - b * b * edge_b
    m4 = 3 * m2 + a * a * a * edge_a - b * b * b * edge_b

    spread = m2 - m1 * m1
    mean, variance = centre + scale * m1, scale * scale * spread
    divergence = (variance + mean * mean - m2) / 2 - np.log(scale * mass / KEPT_MASS)
    determinant = spread * (m4 - m2 * m2) - (m3 - m1 * m2) ** 2
    log_density = -n * divergence + np.log(np.sqrt(determinant) / scale)
    return log_density, np.log((CUT + mean) / np.sqrt(variance * n / (n - 1)))

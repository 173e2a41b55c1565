"""The paper's noise model: on each axis, normal(mean, sigma) cut at mean ± 3 sigma."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Floats
from kendama_core.noise.samples import as_series

CUT = 3.0  # in sigmas
KEPT_MASS = math.erf(CUT / math.sqrt(2))
SD_PER_SIGMA = math.sqrt(1 - CUT * math.sqrt(2 / math.pi) * math.exp(-(CUT**2) / 2) / KEPT_MASS)


@dataclass(frozen=True, eq=False)
class TruncatedNormal:
    """Independent axes, each with the mean and sigma of the normal before it was cut."""

    mean: Floats
    sigma: Floats

    def pdf(self, axis: int, x: ArrayLike) -> Floats:
        """Density of one axis at x. An axis with no spread has no density and gives zeros."""
        offset, sigma = np.asarray(x, dtype=float) - self.mean[axis], self.sigma[axis]
        if sigma == 0:
            return np.zeros_like(offset)
        z = offset / sigma
        density = np.exp(-z * z / 2) / (sigma * math.sqrt(2 * math.pi) * KEPT_MASS)
        return np.where(np.abs(z) <= CUT, density, 0.0)


def fit_truncated_normal(samples: ArrayLike) -> TruncatedNormal:
    """Match the mean and sd of (n, axes) samples. Their sd estimates 0.98658 sigma."""
    series = as_series(samples)
    return TruncatedNormal(series.mean(axis=1), series.std(axis=1, ddof=1) / SD_PER_SIGMA)


def sample_truncated_normal(
    rng: np.random.Generator, mean: ArrayLike, sigma: ArrayLike, size: int | tuple[int, ...]
) -> Floats:
    """Draw an array of shape `size`, against whose last axis `mean` and `sigma` broadcast."""
    z = rng.standard_normal(size)
    flat = z.reshape(-1)
    rejected = np.flatnonzero(np.abs(flat) > CUT)
    while rejected.size:
        flat[rejected] = rng.standard_normal(rejected.size)
        rejected = rejected[np.abs(flat[rejected]) > CUT]
    z *= np.asarray(sigma, dtype=float)
    z += np.asarray(mean, dtype=float)
    return z

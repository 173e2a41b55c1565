"""Confidence supports: boxes that bound the noise, each with the promise that it carries."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.noise.autocorrelation import effective_size
from kendama_core.noise.bootstrap import bootstrap_bounds
from kendama_core.noise.calibration import calibration_factor, require_epsilon
from kendama_core.noise.diagnosis import Diagnosis, diagnose
from kendama_core.noise.nonparametric import nonparametric_bounds, promised_share
from kendama_core.noise.samples import ROUND_OFF, as_series, varies
from kendama_core.sets.box import Box

METHODS = ("auto", "calibrated", "bootstrap", "nonparametric")
FEWEST_TO_CONFIRM = 200  # with fewer samples, even very heavy tails can pass the diagnosis
FLAT_HALF_WIDTH = 0.001  # m, for an axis with no spread: one depth step of a RealSense camera


@dataclass(frozen=True, eq=False)
class ConfidenceSupport:
    """A box around the noise.

    With confidence 1 - `epsilon` it holds the share `coverage` of future samples, under the
    conditions that `promise` states. `method` is the one really used, so never "auto".
    """

    lower: Floats
    upper: Floats
    n: int
    effective_n: int
    epsilon: float
    method: str
    promise: str
    coverage: float
    warnings: tuple[str, ...]

    @property
    def box(self) -> Box:
        return Box(self.lower, self.upper)


def confidence_support(
    samples: ArrayLike,
    epsilon: float = 0.05,
    method: str = "calibrated",
    *,
    seed: int = 0,
    diagnosis: Diagnosis | None = None,
) -> ConfidenceSupport:
    """Bound the noise of (n, axes) samples, given in metres and in the order recorded.

    The box holds every sample, has a positive width on every axis, and never grows with
    `epsilon`, which is for all axes together. Only the bootstrap uses `seed`. `auto` diagnoses
    the samples, unless it is handed their `diagnosis`.
    """
    require_epsilon(epsilon)
    if method not in METHODS:
        raise InputError(f"unknown support method {method!r}; choose from {', '.join(METHODS)}")
    series = as_series(samples)
    axes, n = series.shape

    warnings = []
    if method == "auto":
        diagnosis = diagnosis or diagnose(series.T)
        method = "calibrated" if diagnosis.model_holds else "nonparametric"
        effective_n = diagnosis.effective_n
        if not diagnosis.model_holds:
            warnings.append(
                f"The noise is not the model's truncated normal "
                f"({', '.join(diagnosis.violations).replace('_', ' ')}), so the support is "
                f"distribution-free and its promise is weaker."
            )
    else:
        effective_n = effective_size(series)

    coverage = 1.0
    if method == "calibrated":
        k = calibration_factor(max(effective_n, 2), epsilon, axes)
        mean, half_width = series.mean(axis=1), k * series.std(axis=1, ddof=1)
        lower, upper = mean - half_width, mean + half_width
    elif method == "bootstrap":
        lower, upper = bootstrap_bounds(series, epsilon, seed)
        if effective_n < n:
            warnings.append(
                f"The bootstrap treats all {n:,} samples as independent, but the effective n is "
                f"{effective_n:,}, so its box may be too narrow."
            )
    else:
        coverage = promised_share(effective_n, epsilon, axes)
        lower, upper = nonparametric_bounds(series, effective_n, coverage)

    lower, upper, repairs = _hold_samples(series, lower, upper)
    if not varies(series).any():
        coverage = 0.0
    promise = _promise(method, epsilon, coverage, effective_n)
    return ConfidenceSupport(
        lower, upper, n, effective_n, epsilon, method, promise, coverage, (*warnings, *repairs)
    )


def _hold_samples(series: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats, list[str]]:
    """Widen the bounds to hold every sample and to have some width, and say where we did."""
    low, high, live = series.min(axis=1), series.max(axis=1), varies(series)
    repairs = []
    if np.any(live & ((low < lower) | (high > upper))):
        outside = ((series < lower[:, None]) | (series > upper[:, None]))[live].any(axis=0)
        repairs.append(
            f"The fitted box left out {np.count_nonzero(outside):,} of its own samples and was "
            f"widened to hold them. The tails may be heavier than the model's."
        )
    if not live.all():
        repairs.append(
            f"An axis with zero spread was given a half-width of {FLAT_HALF_WIDTH:g} m. "
            f"That is a placeholder, not a measurement."
        )
    padding = np.maximum(FLAT_HALF_WIDTH, ROUND_OFF * np.abs(high))
    lower = np.where(live, np.minimum(lower, low), low - padding)
    upper = np.where(live, np.maximum(upper, high), high + padding)
    return lower, upper, repairs


def _promise(method: str, epsilon: float, coverage: float, effective_n: int) -> str:
    if coverage == 0:
        return (
            f"The box holds the samples seen, but an effective n of {effective_n} is too small "
            f"to promise anything about future ones."
        )
    confidence = f"{100 * (1 - epsilon):.10g}%"
    if method != "nonparametric":
        about = "roughly " if method == "bootstrap" else ""
        doubt = f", which {effective_n} samples are too few to confirm"
        return (
            f"With {about}{confidence} confidence the box holds the whole support of the noise, on "
            f"all axes at once, provided that the noise is a normal cut at 3 sigma"
            f"{doubt if effective_n < FEWEST_TO_CONFIRM else ''}."
        )
    return (
        f"With {confidence} confidence the box holds at least {math.floor(coverage * 1e4) / 100:g}%"
        f" of future samples, whatever the shape of the noise, provided that it stays as recorded "
        f"(effective n = {effective_n:,}); the rest may fall outside."
    )

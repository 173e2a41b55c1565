"""Confidence supports: boxes that bound the noise, each with the promise that it carries."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Bools, Floats, Ints
from kendama_core.errors import InputError
from kendama_core.noise.autocorrelation import effective_size
from kendama_core.noise.bootstrap import bootstrap_bounds
from kendama_core.noise.calibration import calibration_factor, require_epsilon
from kendama_core.noise.diagnosis import Diagnosis
from kendama_core.noise.glitches import set_aside_message
from kendama_core.noise.nonparametric import nonparametric_bounds, promised_share
from kendama_core.noise.samples import ROUND_OFF, as_series, varies
from kendama_core.noise.tolerance import tolerance_box
from kendama_core.noise.wander import SLOWEST_SHOWN
from kendama_core.sets.box import Box
from kendama_core.words import counted

METHODS = ("auto", "calibrated", "bootstrap", "nonparametric", "tolerance")
SHARE_METHODS = ("auto", "tolerance")
FEWEST_TO_CONFIRM = 200  # with fewer samples, even very heavy tails can pass the diagnosis
FLAT_HALF_WIDTH = 0.001  # m, for an axis with no spread: one depth step of a RealSense camera
PLACEHOLDER = (
    f"An axis with zero spread was given a half-width of {FLAT_HALF_WIDTH:g}. "
    f"That is a placeholder, not a measurement."
)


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
    set_aside: tuple[int, ...] = ()  # positions of the samples left out as glitches, from 0
    wander_room: tuple[float, ...] = ()  # by axis: what a tolerance box has added to each side

    @property
    def box(self) -> Box:
        return Box(self.lower, self.upper)


def confidence_support(
    samples: ArrayLike,
    epsilon: float = 0.05,
    method: str = "auto",
    *,
    seed: int = 0,
    diagnosis: Diagnosis | None = None,
    share: float | None = None,
    row_numbers: ArrayLike | None = None,
    period: float | None = None,
) -> ConfidenceSupport:
    """Bound the noise of (n, axes) samples, given in metres and in the order recorded.

    The box has a positive width on every axis, and never grows with `epsilon`, which is for all
    axes together. `auto` is `tolerance`, which aims at `share` if one is given and names glitches
    by their `row_numbers` (by default, from 0). The other methods hold every sample. Only the
    bootstrap uses `seed`. The samples' `diagnosis`, if at hand, saves some work. With the
    `period` of a row, in seconds, the promise gives times as well as rows.
    """
    require_epsilon(epsilon)
    if method not in METHODS:
        raise InputError(f"unknown support method {method!r}; choose from {', '.join(METHODS)}")
    require_share(share, method)
    series = as_series(samples)
    axes, n = series.shape
    if method in SHARE_METHODS:
        numbers = None if row_numbers is None else np.asarray(row_numbers)
        if numbers is not None and numbers.shape != (n,):
            raise InputError(f"got {numbers.size} row numbers for {n} samples")
        return _tolerance_support(series, epsilon, share, diagnosis, numbers, period)

    warnings, effective_n = [], effective_size(series)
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


def require_share(share: float | None, method: str) -> None:
    if share is not None and not 0 < share < 1:
        raise InputError(f"share must lie strictly between 0 and 1, such as 0.99; got {share}")
    if share is not None and method not in SHARE_METHODS:
        raise InputError(f"a share can be asked of the tolerance method only, not of {method}")


def _tolerance_support(
    series: Floats,
    epsilon: float,
    share: float | None,
    diagnosis: Diagnosis | None,
    row_numbers: Ints | None,
    period: float | None,
) -> ConfidenceSupport:
    n, live = series.shape[1], varies(series)
    box = tolerance_box(series, epsilon, share, diagnosis.effective_n if diagnosis else None)
    coverage, aside, warnings = box.share if live.any() else 0.0, box.set_aside, []
    if len(aside):
        warnings.append(set_aside_message(aside if row_numbers is None else row_numbers[aside], n))
    if share is not None and coverage < share:
        remedy = (
            "Glitches alone are more than it leaves out: ask for less, or mend the tracker."
            if len(aside) >= (1 - share) * n
            else "Record more samples, or ask for less."
        )
        warnings.append(
            f"A share of {100 * share:.10g}% was asked for, but these samples can show only "
            f"{percent_down(coverage)}. {remedy}"
        )
    flat = ~varies(np.column_stack([box.lower, box.upper])) | ~live
    lower, upper = _pad(box.lower, box.upper, flat)
    promise = _promise("tolerance", epsilon, coverage, box.effective_n)
    if coverage:
        promise += (
            " The capture could not show longer runs of glitches than it has, nor a wander with a "
            f"time constant over {describe_rows(max(SLOWEST_SHOWN * n, 1), period)}."
        )
    return ConfidenceSupport(
        *(lower, upper, n, box.effective_n, epsilon, "tolerance", promise, coverage),
        warnings=(*warnings, *[PLACEHOLDER] * bool(flat.any())),
        set_aside=tuple(aside.tolist()),
        wander_room=tuple(box.room.tolist()),
    )


def _pad(lower: Floats, upper: Floats, flat: Bools) -> tuple[Floats, Floats]:
    padding = flat * np.maximum(FLAT_HALF_WIDTH, ROUND_OFF * np.abs(upper))
    return lower - padding, upper + padding


def percent_down(share: float) -> str:
    """Rounded down, so that the words never promise more than the number."""
    return f"{math.floor(share * 1e4 + 1e-9) / 100:g}%"


def describe_rows(rows: float, period: float | None) -> str:
    """A length of recording, such as "400 rows (13 s)"."""
    text = counted(rows, "row")
    if not period:
        return text
    seconds = rows * period
    size, unit = (3600, "h") if seconds >= 5400 else (60, "min") if seconds >= 90 else (1, "s")
    return f"{text} ({float(f'{seconds / size:.2g}'):g} {unit})"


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
        repairs.append(PLACEHOLDER)
    lower = np.where(live, np.minimum(lower, low), low)
    upper = np.where(live, np.maximum(upper, high), high)
    return *_pad(lower, upper, ~live), repairs


def _promise(method: str, epsilon: float, coverage: float, effective_n: int) -> str:
    if coverage == 0:
        return (
            f"The box describes the samples seen, but an effective n of {effective_n} is too small "
            f"to promise anything about future ones."
        )
    confidence = f"{100 * (1 - epsilon):.10g}%"
    if method in ("calibrated", "bootstrap"):
        about = "roughly " if method == "bootstrap" else ""
        doubt = f", which {effective_n} samples are too few to confirm"
        return (
            f"With {about}{confidence} confidence the box holds the whole support of the noise, on "
            f"all axes at once, provided that the noise is a normal cut at 3 sigma"
            f"{doubt if effective_n < FEWEST_TO_CONFIRM else ''}."
        )
    return (
        f"With {confidence} confidence the box holds at least {percent_down(coverage)}"
        f" of future samples, whatever the shape of the noise, provided that it stays as recorded"
        f" (effective n = {effective_n:,}); the rest may fall outside."
    )

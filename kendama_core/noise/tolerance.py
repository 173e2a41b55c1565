"""A support for a stated share of frames, which settles as n grows and sets glitches aside."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri

from kendama_core.arrays import Floats, Ints
from kendama_core.noise.glitches import find_glitches, pilot_rows, worth_of_a_row
from kendama_core.noise.shares import share_behind_gate, share_of_any_box

TAIL = 0.001  # the share left beyond each face, unless a share is asked for
FEWEST_FOR_MARGIN = 10  # an effective n below this would make the margin absurd


@dataclass(frozen=True, eq=False)
class ToleranceBox:
    lower: Floats
    upper: Floats
    share: float  # with confidence 1 - epsilon
    effective_n: int
    set_aside: Ints  # positions of the glitches


def tolerance_box(
    series: Floats, epsilon: float, share: float | None, effective_n: int | None = None
) -> ToleranceBox:
    """Bound an (axes, n) array. `effective_n` is that of its diagnosis, if there is one.

    The promise rests on order statistics of the rows that are no glitches. The box is then widened
    to the normal tolerance interval, which short or coarse captures need as a margin.
    """
    axes, n = series.shape
    wild, pilot = find_glitches(series), pilot_rows(n)
    if effective_n is None:
        rest = np.compress(~wild, series, axis=1) if wild.any() else series
        effective_n = max(1, round(n * worth_of_a_row(rest, wild)))
        del rest
    worth = effective_n / n  # of one row

    counted = ~wild
    counted[pilot] = False  # they drew the gate, so they cannot also test it
    rows, kept = n - len(pilot), int(np.count_nonzero(counted))
    law = share_behind_gate if len(pilot) else share_of_any_box

    def proven(trim: int) -> float:
        return law(worth * rows, worth * (rows - kept + 2 * axes * trim), axes, epsilon)

    if share is None:
        trim, tail = int(TAIL * n), TAIL
    else:
        short = bisect_left(range(kept // 2), True, key=lambda trim: proven(trim) < share)
        trim, tail = max(short - 1, 0), (1 - share) / (2 * axes)
    trim = min(trim, (kept - 1) // 2)

    k = normal_factor(max(effective_n, FEWEST_FOR_MARGIN), tail, epsilon / axes)
    lower, upper = np.empty((2, axes))
    for axis, column in enumerate(series):
        values = column[counted]
        mean, margin = values.mean(), k * values.std(ddof=1)
        values.partition([trim, kept - 1 - trim])
        lower[axis] = min(values[trim], mean - margin)
        upper[axis] = max(values[kept - 1 - trim], mean + margin)

    glitches = series[:, wild].T
    aside = np.flatnonzero(wild)[((glitches < lower) | (glitches > upper)).any(axis=1)]
    return ToleranceBox(lower, upper, min(proven(trim), share or 1.0), effective_n, aside)


def normal_factor(n: int, tail: float, epsilon: float) -> float:
    """k such that mean ± k sd leaves at most 2 `tail` of a normal outside (Howe, 1969)."""
    return float(-ndtri(tail) * math.sqrt((n - 1) * (1 + 1 / n) / chdtri(n - 1, 1 - epsilon)))

"""The Allan deviation of a capture, and what it says about how long to record."""

import math
from dataclasses import dataclass

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.noise.glitches import without_glitches
from kendama_core.noise.shares import share_behind_gate
from kendama_core.noise.support import ConfidenceSupport, describe_rows
from kendama_core.noise.tolerance import TAIL
from kendama_core.noise.wander import FEWEST_ROWS, SLOWEST_SHOWN

USEFUL_SHARES = (0.95, 0.99)  # unless one is asked for: the first that a support falls short of
_TIMES_A_DECADE = 5
_FEWEST_AVERAGES = 4  # that fit into the capture, at the longest averaging time
_FALLEN = 0.5  # of its peak: a curve that ends this low has passed the wander's time constant
_MOST_ROWS = 5_000_000


@dataclass(frozen=True, eq=False)
class AllanDeviation:
    """Half the mean square difference between the means of m rows and of the next m, rooted.

    Independent noise gives sd / sqrt(m). A wander makes the curve turn up, and peak at about
    twice its time constant.
    """

    rows: Floats  # (times,): each m
    deviation: Floats  # (axes, times)


def allan_deviation(samples: Floats) -> AllanDeviation:
    """Of (n, axes) samples, from overlapping averages, and without the glitches."""
    series = without_glitches(samples.T)
    longest = max(series.shape[1] // _FEWEST_AVERAGES, 1)
    count = 1 + math.ceil(_TIMES_A_DECADE * math.log10(longest))
    times = np.unique(np.geomspace(1, longest, count).round().astype(int))
    found = np.empty((len(series), len(times)))
    for axis, values in enumerate(series):
        sums = np.r_[0, np.cumsum(values - values.mean())]
        for i, m in enumerate(times):
            step = max(m // 8, 1)  # closer starts add nothing but work
            changes = sums[2 * m :: step] - 2 * sums[m:-m:step] + sums[: -2 * m : step]
            found[axis, i] = math.sqrt(np.mean(changes**2) / 2) / m
    return AllanDeviation(times.astype(float), found)


def recording_advice(
    support: ConfidenceSupport,
    allan: AllanDeviation,
    period: float | None = None,
    asked: float | None = None,
) -> list[str]:
    """Sentences on how long to record, for a tolerance support. `period` is a row's, in s."""
    n, times = support.n, round(1 / SLOWEST_SHOWN)
    curves = allan.deviation[np.flatnonzero(support.wander_room)]
    if n < FEWEST_ROWS:
        found = f"It takes {describe_rows(FEWEST_ROWS, period)} to tell a wander from noise."
    elif all(map(_has_fallen, curves)):
        found = "Any wander that this capture shows averages out within it."
    else:
        found = (
            "The noise wanders, and its Allan deviation has not fallen again by the end of the "
            f"curve. Record {describe_rows(times * n, period)} to see how far the wander goes."
        )
    advice = [
        found,
        "To allow for a slower wander, such as a warm-up or a thermostat's cycle, record for "
        f"{times} times its time constant.",
    ]
    for share in (asked,) if asked else USEFUL_SHARES:
        if support.coverage < share and (rows := _rows_for(support, share, asked is None)):
            takes = f"would take {describe_rows(rows, period)}"
            return [*advice, f"A share of {100 * share:.10g}% {takes}."]
    if asked:
        enough = f"These {n:,} samples are" if support.coverage >= asked else "No capture is"
        advice.append(f"{enough} enough for a share of {100 * asked:.10g}%.")
    return advice


def _has_fallen(curve: Floats) -> bool:
    """Whether it ends well below the most that it rose to, after its first rise."""
    rises = np.flatnonzero(np.diff(curve) > 0)
    return bool(curve[-1] < _FALLEN * curve[rises[0] if len(rises) else len(curve) // 2 :].max())


def _rows_for(support: ConfidenceSupport, share: float, trimmed: bool) -> float | None:
    """If rows stay worth as much and glitch as often. None if no capture would do."""
    axes, worth = len(support.lower), support.effective_n / support.n
    outside = len(support.set_aside) / support.n + 2 * axes * TAIL * trimmed
    for rows in np.geomspace(1.2 * support.n, max(_MOST_ROWS, 2 * support.n), 100):
        counted = 0.9 * worth * rows
        if share_behind_gate(counted, outside * counted, axes, support.epsilon) >= share:
            return float(f"{rows:.2g}")
    return None

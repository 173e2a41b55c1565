"""Glitches: rare readings so far from the rest that no useful box could hold them."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from kendama_core.arrays import Bools, Floats, Ints
from kendama_core.noise.autocorrelation import effective_size
from kendama_core.noise.samples import ROUND_OFF

GATE = 8.0  # robust sd from the median
BULK = 0.9  # the share of rows that sets the robust sd, so up to a tenth can be glitches
CLUSTER = (0.96, 0.98)  # if the rows between these shares bunch, they are a second cluster
CLUSTER_WIDTH, CLUSTER_REACH = 3.0, 50.0  # robust sd: how tightly they bunch, and how far out
STICKING, RECURRING = 0.4, 0.005  # shares of the rows: at the median, and at any other value
FEWEST_TO_JUDGE = 10  # rows
ALL_ROWS_UP_TO = 1000  # a longer capture draws its gate from a pilot
PILOT_SHARE, LARGEST_PILOT = 0.1, 5000
RUN_GAP = 3  # frames: glitches no further apart are one run
MOST_NAMED = 10  # rows in a message


def pilot_rows(n: int) -> Ints:
    """The rows that set the gate of a long capture; none if it is short, and all of them do.

    They are scattered, so that they see the whole capture and fall in step with no period of it.
    """
    size = 0 if n < ALL_ROWS_UP_TO else min(int(PILOT_SHARE * n), LARGEST_PILOT)
    return np.random.default_rng(0).choice(n, size, replace=False)


def find_glitches(series: Floats) -> Bools:
    """Whether each sample of an (axes, n) array lies beyond the gate on any axis."""
    n = series.shape[1]
    wild, pilot = np.zeros(n, dtype=bool), pilot_rows(n)
    if n < FEWEST_TO_JUDGE:
        return wild
    for values in series:
        centre, scale = robust_scale(values[pilot] if len(pilot) else values)
        if scale > 0:
            wild |= (values < centre - GATE * scale) | (values > centre + GATE * scale)
    return wild if wild.mean() < 0.5 else np.zeros(n, dtype=bool)  # the many are no glitches


def robust_scale(values: Floats) -> tuple[float, float]:
    """The median, and an sd that glitches do not move but a second cluster does.

    A tracker that sticks to one value has little spread in its bulk, so there the other values
    set the sd, those that it keeps returning to first. It is zero only if all values are the same.
    """
    centre = float(np.quantile(values, 0.5, method="lower"))
    distance = np.abs(values - centre)
    steps = distance[distance > ROUND_OFF * max(abs(centre), ROUND_OFF)]
    if not len(steps):
        return centre, 0.0
    bulk, near, far = np.quantile(distance, [BULK, *CLUSTER], method="lower")
    scale = max(bulk / ndtri((1 + BULK) / 2), steps.min())
    if len(steps) <= (1 - STICKING) * len(values):
        levels, visits = np.unique(steps, return_counts=True)
        usual = levels[visits >= max(2, RECURRING * len(values))]
        typical = np.quantile(usual if len(usual) else steps, 0.5, method="lower")
        scale = max(scale, typical / ndtri(0.75))
    if far - near <= CLUSTER_WIDTH * scale and near <= CLUSTER_REACH * scale:
        scale = max(scale, near / ndtri((1 + CLUSTER[0]) / 2))
    return centre, float(scale)


def without_glitches(series: Floats) -> Floats:
    """An (axes, n) array less its glitches; the array itself if it has none."""
    wild = find_glitches(series)
    return np.compress(~wild, series, axis=1) if wild.any() else series


def worth_of_a_row(kept: Floats, wild: Bools) -> float:
    """In independent samples: the less of what the (axes, n) rows kept and the glitches suggest."""
    return min(effective_size(kept) / kept.shape[1], 1 / run_length(wild))


def run_length(marked: Bools) -> float:
    """The length of the run that a marked row is in, on average; 1 if none is marked.

    It is the factor by which runs raise the variance of a count of marked rows.
    """
    rows = np.flatnonzero(marked)
    if not len(rows):
        return 1.0
    ends = np.flatnonzero(np.diff(rows) > RUN_GAP) + 1
    lengths = np.diff(ends, prepend=0, append=len(rows))
    return float(lengths @ lengths / len(rows))


def set_aside_message(rows: Sequence[int] | Ints, total: int, count: int | None = None) -> str:
    """Count and name the rows. `count` is for when `rows` holds only the first of them."""
    count = len(rows) if count is None else count
    named = ", ".join(str(row) for row in rows[:MOST_NAMED])
    more = f" and {count - MOST_NAMED:,} more" if count > MOST_NAMED else ""
    return (
        f"Set aside {count:,} of {total:,} rows ({count / total:.2%}) as glitches, over {GATE:g} "
        f"robust sd from the median: row{'s' * (count > 1)} {named}{more}. The box does not hold "
        f"them, and its stated share allows for more like them."
    )

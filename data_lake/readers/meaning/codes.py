"""Numbers that stand for "no reading": a far value that repeats exactly, as noise never does."""

import numpy as np

from kendama_core.arrays import Bools, Floats

# None, failure, the largest 16-bit depth in mm, cm and m, and other habits. Even one is a code.
USUAL_CODES = (0.0, -1.0, 65535.0, 6553.5, 65.535, 9999.0, -9999.0, -999.0)
FAR, VERY_FAR = 10.0, 50.0  # robust sd from the readings, or the log's steps if those are wider
FEWEST_READINGS = 9
_ALONE = 0.95  # of the rows near a code are exactly at it; a second cluster has noise of its own
_NOISY = 5  # distinct values, which show that rows are readings even if most rows are not
_MOST_CODES = 5  # in one cluster, if it is further from the readings than they are from zero
_MOST_TRIED = 10  # values
_JUDGED_ROWS = 20_000


def repeated_far_values(values: Floats, errors: Floats, least_gap: float) -> Bools:
    """The rows of one column that hold a code. `errors` are the values less their truth, if any."""
    coded = np.zeros(len(values), dtype=bool)
    stride = 1 + len(values) // _JUDGED_ROWS
    for value in _suspects(values, errors, stride):
        at = values == value
        judged = np.flatnonzero(~at[::stride] & ~coded[::stride]) * stride
        if coded[at.argmax()] or len(judged) < FEWEST_READINGS:
            continue
        centre = np.median(errors[judged])
        away = np.abs(errors[judged] - centre)
        sd = max(1.48 * float(np.median(away)), resolution(values[judged]))
        gap = float(np.median(np.abs(errors[at] - centre)))
        if gap <= max(FAR * sd, least_gap):
            continue
        near = (np.abs(values - value) <= 4 * sd) & ~coded
        plain = gap > VERY_FAR * sd and value.is_integer()
        most = _MOST_CODES if gap > abs(np.median(values[judged])) else 2
        returns = _visits(at) >= 3 and gap > VERY_FAR * sd
        if (plain or returns) and len(np.unique(values[near])) <= most:
            at = near  # 8190 and 8191 are two codes, and would pass for each other's noise
        readings = values[judged[away <= 4 * sd]]
        noisy = len(np.unique(readings)) >= _NOISY
        if at.sum() < _ALONE * near.sum() or not (noisy or 2 * at.sum() < stride * len(readings)):
            continue
        # A logger that outruns its sensor repeats every reading, and a glitch with them.
        changes = np.flatnonzero(np.diff(values[~at][:_JUDGED_ROWS], append=np.inf))
        hold = np.quantile(np.diff(changes, prepend=-1), 0.9)
        if max(_visits(at), at.sum() / hold) >= (2 if plain else 3):
            coded |= at
    return coded


def _visits(at: Bools) -> int:
    return int(np.count_nonzero(np.diff(at, prepend=False) & at))


def _suspects(values: Floats, errors: Floats, stride: int) -> list[float]:
    """The commonest values, and the commonest of the far ones, if they come more than once."""
    centre = np.median(errors[::stride])
    far = np.abs(errors - centre) > FAR * np.median(np.abs(errors[::stride] - centre))
    found = []
    for among in (values[::stride], values[far]):
        levels, counts = np.unique(among, return_counts=True)
        found += [levels[i] for i in np.argsort(-counts)[:_MOST_TRIED] if counts[i] > 1]
    return list(dict.fromkeys(map(float, found)))


def resolution(values: Floats) -> float:
    """The last decimal place that the values use, down from 1. It is 0 if they use over six."""
    for step in 10.0 ** -np.arange(7):
        if np.all(np.abs(values / step - np.round(values / step)) < 1e-3):
            return float(step)
    return 0.0

"""Rows that hold no reading, in all the ways that cameras and loggers mark them."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from data_lake.readers.meaning.rows import Rows
from data_lake.readers.names import words
from data_lake.readers.table import Remarks
from kendama_core.arrays import Bools, Floats
from kendama_core.errors import InputError

FEWEST_ROWS = 2
LARGEST_VALUE = 1e30  # loggers write the largest float for "no reading", as they do infinity

# In the file's unit: none, failure, the largest 16-bit depth in mm, cm and m, and other habits.
_DEPTH_CODES = (0.0, -1.0, 65535.0, 6553.5, 65.535, 9999.0, -9999.0, -999.0)
_DEPTH_WORDS = frozenset({"z", "tz", "pz", "depth", "range", "distance"})
_CODE_GAP = 0.05  # m: a code that is nearer than this to the readings may be one of them
_CODE_STEPS = 5  # and so may one within this many of their usual steps
_CODE_RANGES = 10  # or, in another unit than a length, within this many times their range
_FEWEST_EQUAL = 20  # readings, if all are equal, that show where the target is
_PLACEHOLDER_GAP = 0.2  # m from the readings
_FEWEST_PLACEHOLDERS = 3
_JUDGED_ROWS = 20_000
_MOST_NAMED = 10


def find_dropouts(
    rows: Rows, axes: Sequence[str], per_metre: Floats | None, remarks: Remarks
) -> tuple[Bools, dict[str, int]]:
    """Which rows are valid, and how many are not, by the first cause that applies.

    `per_metre` is None for values that are no position, among which zero may well be a reading.
    """
    values = rows.values
    valid = np.ones(len(values), dtype=bool)
    causes: dict[str, int] = {"without the target": rows.absent}

    def drop(cause: str, found: Bools) -> None:
        causes[cause] = causes.get(cause, 0) + int(np.count_nonzero(found & valid))
        valid[found] = False

    drop("blank or NaN", _in_any(np.isnan(values)))
    drop("infinite", _is_huge(values))
    if per_metre is None:
        drop("flagged as not seen", rows.flagged)
        for column in values.T:
            drop("with a code for no reading", _far_code(column, valid))
    else:
        drop("all zero", ~_in_any(values != 0))
        drop("flagged as not seen", rows.flagged)
        depths = [i for i, name in enumerate(axes) if _DEPTH_WORDS.intersection(words(name))]
        for axis in depths or [len(axes) - 1]:
            for code in _DEPTH_CODES:
                found = _depth_code(values[:, axis], valid, code, per_metre[axis])
                drop("with an invalid-depth code", found)
        if (fixed := _placeholder(values, valid, per_metre)).any():
            _name_placeholders(rows, fixed, remarks)
            drop("at a fixed placeholder", fixed)
    if rows.reference.size:
        lost = _in_any(np.isnan(rows.reference)) | _is_huge(rows.reference)
        zero = ~_in_any(rows.reference != 0) & (per_metre is not None)
        drop("without a truth", lost | (zero & (2 * zero.sum() < len(zero))))

    causes = {cause: count for cause, count in causes.items() if count}
    _report(values, valid, causes, axes, remarks)
    return valid, causes


def _is_huge(values: Floats) -> Bools:
    return _in_any((values > LARGEST_VALUE) | (values < -LARGEST_VALUE))


def _in_any(marks: Bools) -> Bools:
    """The rows with a mark on any axis. Going by columns is ten times as quick as by rows."""
    return reduce(np.logical_or, marks.T)


def _depth_code(depth: Floats, valid: Bools, code: float, per_metre: float) -> Bools:
    """The rows at the code, if it lies well clear of the readings, so that it is none of them."""
    slack = abs(code) * 1e-7  # a 32-bit float's
    found: Bools = valid & (depth >= code - slack) & (depth <= code + slack)
    if not found.any():
        return found
    others = depth[valid & ~found]
    others = others[~np.isin(others, _DEPTH_CODES)]
    if len(others) < FEWEST_ROWS or not (np.ptp(others) or len(others) >= _FEWEST_EQUAL):
        return np.zeros_like(found)
    low, high = np.percentile(others, [1, 99])
    step = np.median(np.abs(np.diff(others)))
    return found & (max(low - code, code - high) > max(_CODE_GAP * per_metre, _CODE_STEPS * step))


def _far_code(column: Floats, valid: Bools) -> Bools:
    """The rows at a code that lies many times the readings' range away from them."""
    coded = valid & np.isin(column, _DEPTH_CODES)
    others = column[valid & ~coded]
    if not coded.any() or len(others) < _FEWEST_EQUAL:
        return np.zeros_like(valid)
    low, high = np.percentile(others, [1, 99])
    far = np.maximum(low - column, column - high) > _CODE_RANGES * (high - low)
    return np.asarray(coded & far & (high > low))


def _placeholder(values: Floats, valid: Bools, per_metre: Floats) -> Bools:
    """One far point that keeps coming back exactly, as (0, 0, 0) does once moved to another frame.

    Noise never repeats itself so. Glitches that differ from one another are left to the fit.
    """
    none = np.zeros_like(valid)
    stride = 1 + len(values) // _JUDGED_ROWS
    judged = values[::stride][valid[::stride]]
    if values.shape[1] < 2 or len(judged) < 4 * _FEWEST_PLACEHOLDERS:
        return none
    points, counts = np.unique(judged, axis=0, return_counts=True)
    for place in np.argsort(-counts)[:_MOST_NAMED]:
        if counts[place] < _FEWEST_PLACEHOLDERS:
            break
        others = judged[(judged != points[place]).any(axis=1)] / per_metre
        if len(others) < 3 * _FEWEST_PLACEHOLDERS:
            break
        centre = np.median(others, axis=0)
        spread = np.percentile(np.abs(others - centre).max(axis=1), 90)
        gap = np.abs(points[place] / per_metre - centre).max()
        if spread and gap > max(_PLACEHOLDER_GAP, 5 * spread):
            found: Bools = valid & (values == points[place]).all(axis=1)
            returns = np.count_nonzero(np.diff(np.flatnonzero(found)) > 1)
            if returns or found.sum() > 3 * np.median(counts):  # or the logger only repeats rows
                return found
    return none


def _name_placeholders(rows: Rows, found: Bools, remarks: Remarks) -> None:
    places = rows.places[found] + 1
    more = f" and {len(places) - _MOST_NAMED:,} more" if len(places) > _MOST_NAMED else ""
    remarks.warnings.append(
        f"Data rows {', '.join(map(str, places[:_MOST_NAMED]))}{more} are all exactly "
        f"({', '.join(f'{x:g}' for x in rows.values[found.argmax()])}), far from the readings. "
        f"They were taken for dropouts, such as zeros moved into another frame."
    )


def _report(
    values: Floats, valid: Bools, causes: dict[str, int], axes: Sequence[str], remarks: Remarks
) -> None:
    kept, dropped = int(valid.sum()), sum(causes.values())
    counts = ", ".join(f"{count:,} {cause}" for cause, count in causes.items())
    if kept < FEWEST_ROWS:
        raise InputError(
            f"it has {'only one' if kept else 'no'} valid row in {', '.join(axes)} "
            f"(dropouts: {counts or 'none'}); a capture needs at least {FEWEST_ROWS}"
        )
    total = kept + dropped
    remarks.notes.append(f"Dropouts: {dropped:,} of {total:,} rows{counts and f' ({counts})'}.")
    if dropped:
        remarks.warnings.append(f"Left out {dropped:,} of {total:,} rows as dropouts ({counts}).")
    if "all zero" in causes:
        readings = values[valid]
        if np.all((readings.min(axis=0) <= 0) & (readings.max(axis=0) >= 0)):
            remarks.warnings.append(
                "Zero lies among the readings, so the all-zero rows may be true readings and not "
                "dropouts. Leaving them out tends to widen the support."
            )

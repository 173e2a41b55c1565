"""Rows that hold no reading, in all the ways that cameras and loggers mark them."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from data_lake.readers.meaning.codes import USUAL_CODES, repeated_far_values
from data_lake.readers.meaning.columns import varies
from data_lake.readers.meaning.rows import Rows
from data_lake.readers.meaning.units import stated_unit
from data_lake.readers.names import LENGTHS, parse_name, words
from data_lake.readers.table import Remarks, Table
from kendama_core.arrays import Bools, Floats
from kendama_core.errors import InputError
from kendama_core.noise.truths import held_while_moving
from kendama_core.units import convert

FEWEST_ROWS = 2
LARGEST_VALUE = 1e30  # loggers write the largest float for "no reading", as they do infinity

_DEPTH_WORDS = frozenset({"z", "tz", "pz", "depth", "range", "distance"})
_CODE_GAP = 0.05  # m: a code that is nearer than this to the readings may be one of them
_CODE_STEPS = 5  # and so may one within this many of their usual steps
_CODE_RANGES = 10  # or, in another unit than a length, within this many times their range
_FEWEST_EQUAL = 20  # readings, if all are equal, that show where the target is
_PLACEHOLDER_GAP = 0.2  # m, on several axes: a tracker may flip between two exact poses
_MOST_NAMED = 10


def find_dropouts(
    table: Table, chosen: Sequence[int], rows: Rows, per_metre: Floats | None, remarks: Remarks
) -> tuple[Bools, dict[str, int]]:
    """Which rows are valid, and how many are not, by the first cause that applies.

    `per_metre` is None for values that are no position, among which zero may well be a reading.
    """
    values, axes = rows.values, [table.names[j] for j in chosen]
    valid = np.ones(len(values), dtype=bool)
    causes: dict[str, int] = {"without the target": rows.absent, "reported failed": table.missed}

    def drop(cause: str, found: Bools) -> None:
        causes[cause] = causes.get(cause, 0) + int(np.count_nonzero(found & valid))
        valid[found] = False

    drop("blank or NaN", _in_any(np.isnan(values)))
    drop("infinite", _is_huge(values))
    if per_metre is not None:
        drop("all zero", ~_in_any(values != 0))
    drop("flagged as not seen", rows.flagged)
    low, high = _stated_limits(table, chosen)
    drop("outside the sensor's stated range", (values[:, 0] < low) | (values[:, 0] > high))
    cause, gaps = "with a code for no reading", np.zeros(len(axes))
    if per_metre is not None:
        depths = [i for i, name in enumerate(axes) if _DEPTH_WORDS.intersection(words(name))]
        for axis in depths or [len(axes) - 1]:
            for code in USUAL_CODES:
                found = _depth_code(values[:, axis], valid, code, per_metre[axis])
                drop("with an invalid-depth code", found)
        gaps = per_metre * (_PLACEHOLDER_GAP if len(axes) > 1 else _CODE_GAP)
        cause = "at a fixed placeholder" if len(axes) > 1 else cause
    if (coded := _repeated(rows, valid, gaps)).any():
        _name_codes(rows, coded, remarks)
        drop(cause, coded)
    for column in values.T if per_metre is None else ():
        drop(cause, _far_code(column, valid))
    if rows.reference.size:
        lost = _in_any(np.isnan(rows.reference)) | _is_huge(rows.reference)
        zero = ~_in_any(rows.reference != 0) & (per_metre is not None)
        if zero.any() and (others := valid & ~zero & ~lost).any():  # a stage may well start at 0
            sizes = np.abs(rows.errors).max(axis=1)
            zero &= sizes > _CODE_RANGES * np.median(sizes[others]) if len(axes) == 1 else True
        drop("without a truth", lost | (zero & (2 * zero.sum() < len(zero))))
        drop("without a truth", _held_truth(rows, valid))

    causes = {cause: count for cause, count in causes.items() if count}
    _report(valid, causes, axes, remarks)
    return valid, causes


def _held_truth(rows: Rows, valid: Bools) -> Bools:
    found, values = np.zeros_like(valid), rows.values[valid]
    found[valid] = held_while_moving(rows.reference[valid], values, rows.errors[valid])
    return found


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
    others = others[~np.isin(others, USUAL_CODES)]
    if len(others) < FEWEST_ROWS or not (np.ptp(others) or len(others) >= _FEWEST_EQUAL):
        return np.zeros_like(found)
    low, high = np.percentile(others, [1, 99])
    step = np.median(np.abs(np.diff(others)))
    return found & (max(low - code, code - high) > max(_CODE_GAP * per_metre, _CODE_STEPS * step))


def _far_code(column: Floats, valid: Bools) -> Bools:
    """The rows at a code that lies many times the readings' range away from them."""
    coded = valid & np.isin(column, USUAL_CODES)
    others = column[valid & ~coded]
    if not coded.any() or len(others) < _FEWEST_EQUAL:
        return np.zeros_like(valid)
    low, high = np.percentile(others, [1, 99])
    far = np.maximum(low - column, column - high) > _CODE_RANGES * (high - low)
    return np.asarray(coded & far & (high > low))


def _repeated(rows: Rows, valid: Bools, least_gaps: Floats) -> Bools:
    found = np.zeros_like(valid)
    if valid.any():
        for values, errors, gap in zip(rows.values.T, rows.errors.T, least_gaps, strict=True):
            found[valid] |= repeated_far_values(values[valid], errors[valid], gap)
    return found


def _name_codes(rows: Rows, found: Bools, remarks: Remarks) -> None:
    def some(items: list[str], count: int) -> str:
        return ", ".join(items) + f" and {count - len(items):,} more" * (count > len(items))

    places, codes = rows.places[found] + 1, np.unique(rows.values[found], axis=0)
    shown = [f"({', '.join(f'{x:g}' for x in code)})" for code in codes[:3]]
    remarks.warnings.append(
        f"Data rows {some(list(map(str, places[:_MOST_NAMED])), len(places))} repeat a value "
        f"exactly, far from the readings: {some(shown, len(codes))}. They were taken for dropouts, "
        "such as error codes, or zeros moved into another frame."
    )


def _stated_limits(table: Table, chosen: Sequence[int]) -> tuple[float, float]:
    """The `min_range` and `max_range` that a range sensor logs beside its reading, in its unit."""
    limits = {"min": -np.inf, "max": np.inf}
    if len(chosen) == 1 and parse_name(table.names[chosen[0]]).names_a_range:
        for j, name in enumerate(table.names):
            column, ends = table.preview[:, j], limits.keys() & words(name)
            fixed = j != chosen[0] and np.isfinite(column[0]) and not varies(column)
            if fixed and ends and parse_name(name).names_a_range:
                units = stated_unit(table, j) or "", stated_unit(table, chosen[0]) or ""
                limits[ends.pop()] = (
                    convert(column[0], *units) if {*units} <= LENGTHS else column[0]
                )
    return (
        (limits["min"], limits["max"]) if limits["min"] < limits["max"] > 0 else (-np.inf, np.inf)
    )


def _report(valid: Bools, causes: dict[str, int], axes: Sequence[str], remarks: Remarks) -> None:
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

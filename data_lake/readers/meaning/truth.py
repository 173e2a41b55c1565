"""From positions to errors, against a fixed true position or a reference that moves with them."""

from collections.abc import Sequence

import numpy as np

from data_lake.readers.table import Remarks
from kendama_core.arrays import Bools, Floats
from kendama_core.errors import InputError
from kendama_core.noise.truths import is_in_another_unit
from kendama_core.units import convert, split_quantity

SUSPECT_BIAS = 0.25  # m: more likely a truth in another frame or unit than a camera's bias
SUSPECT_OFFSET = 0.05  # m: the same for a reference, which should have been calibrated against
_LARGEST_SCALE_ERROR = 0.2
_EXPLAINED = 2.0  # a fit that shrinks the error this many times has found its cause
_FEWEST_FITTED = 20  # rows
_MOST_FITTED = 200_000
_LONGEST_GAP = 3.0  # of the reference's usual periods, across which it is interpolated


def fixed_truth(
    given: Sequence[float | str], samples: Floats, units: Sequence[str | None], per_metre: Floats
) -> tuple[Floats, bool]:
    """--truth in the samples' `units`, and whether that rests on a value without a unit."""
    truth, bare = np.zeros(len(given)), np.zeros(len(given), dtype=bool)
    for i, (value, own) in enumerate(map(split_quantity, given)):
        if own and not units[i]:
            raise InputError(f"--truth is in {own}, but the file states no unit; give --units")
        truth[i], bare[i] = convert(value, own, str(units[i])) if own else value, value and not own
    if bare.any() and is_in_another_unit(samples[:, bare], truth[bare], per_metre[bare]):
        raise InputError(
            "--truth has no unit, and the readings suggest another than it would be taken in. "
            "Write the unit after each value, as in --truth 0.2mm"
            + ", and give the file's with --units"
            * (None in units)
        )
    return truth, bool(bare.any())


def subtract_truth(samples: Floats, truth: Floats | None, unit: str, remarks: Remarks) -> None:
    if truth is None:
        remarks.warnings.append(
            "Without the true value (--truth) the sensor's bias cannot be learned: the result "
            "bounds only the scatter of the readings."
        )
        return
    samples -= truth
    remarks.notes.append(f"Subtracted the truth {', '.join(f'{x:g}' for x in truth)}{unit}.")
    if unit and (bias := np.abs(samples.mean(axis=0)).max()) > SUSPECT_BIAS:
        remarks.warnings.append(
            f"The readings lie {bias:.3g} m from --truth. Is it in the same frame?"
        )


def subtract_reference(samples: Floats, reference: Floats, remarks: Remarks) -> str | None:
    """Leave the error in `samples`. Returns why it is not noise, if another frame explains it."""
    samples -= reference
    errors, truth = samples[:_MOST_FITTED], reference[:_MOST_FITTED]
    scatter = _size(errors - errors.mean(axis=0))
    offset = float(np.linalg.norm(np.median(errors, axis=0)))
    offset *= errors.shape[1] > 1 or offset > SUSPECT_BIAS  # a range has a bias, but no frame
    by_place = by_speed = scatter
    if len(errors) >= _FEWEST_FITTED:
        by_place = _unexplained(errors, truth)
        if _is_a_scale_error(errors, truth, by_place):
            scatter = by_place
        by_speed = _unexplained(errors, np.gradient(truth, axis=0))

    if scatter > _EXPLAINED * by_place and by_place <= by_speed:
        return (
            "the readings and --truth-columns are in different frames: turning one onto the other "
            f"would cut the error from {scatter * 1000:.3g} mm to {by_place * 1000:.3g} mm. Have "
            "the frames fitted, by naming the file again with --reference and --reference-columns"
        )
    if offset > max(SUSPECT_OFFSET, _EXPLAINED * scatter) or max(offset, scatter) > SUSPECT_BIAS:
        remarks.warnings.append(
            f"The readings lie {np.hypot(offset, scatter):.3g} m from --truth-columns, which was "
            "taken for the sensor's error. If the two are in different frames, use --reference."
        )
    if scatter > _EXPLAINED * by_speed and by_speed < by_place:
        remarks.warnings.append(
            f"The error follows the target's speed, so one of the two lags the other. In step it "
            f"would be about {by_speed * 1000:.3g} mm, not {scatter * 1000:.3g} mm."
        )
    return None


def _is_a_scale_error(errors: Floats, truth: Floats, by_place: float) -> bool:
    """Whether each axis is only a little long or short, as a sensor's own bias makes it."""
    errors, truth = errors - errors.mean(axis=0), truth - truth.mean(axis=0)
    slopes = (errors * truth).sum(axis=0) / np.maximum((truth**2).sum(axis=0), 1e-18)
    left = errors - slopes.clip(-_LARGEST_SCALE_ERROR, _LARGEST_SCALE_ERROR) * truth
    return _size(left) < _EXPLAINED * by_place


def _size(errors: Floats) -> float:
    """Root mean square over rows, with rounding error counted as none."""
    return max(float(np.sqrt((errors**2).sum(axis=1).mean())), 1e-9)


def _unexplained(errors: Floats, causes: Floats) -> float:
    """What is left of the errors after the best linear function of the causes."""
    errors, causes = errors - errors.mean(axis=0), causes - causes.mean(axis=0)
    return _size(errors - causes @ np.linalg.lstsq(causes, errors)[0])


def at_times(reference: Floats, clock: Floats, wanted: Bools, remarks: Remarks) -> Floats:
    """A reference that has rows of its own, interpolated to every row. NaN across its gaps."""
    known = np.isfinite(reference).all(axis=1) & reference.any(axis=1) & np.isfinite(clock)
    if known[wanted].all() or known.sum() < 2:
        return reference
    times, first = np.unique(clock[known], return_index=True)
    if len(times) < 2:
        return reference
    found = np.column_stack([np.interp(clock, times, axis) for axis in reference[known][first].T])
    after = np.searchsorted(times, clock).clip(1, len(times) - 1)
    periods = np.diff(times)
    covered = (clock >= times[0]) & (clock <= times[-1])
    covered &= periods[after - 1] <= _LONGEST_GAP * np.median(periods)
    found[~covered] = np.nan
    found[known] = reference[known]
    remarks.notes.append("The truth was interpolated to the time of each reading.")
    return found

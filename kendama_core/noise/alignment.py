"""A sensor's true positions, from a reference that has its own clock and frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kendama_core.arrays import Floats, Ints
from kendama_core.errors import InputError
from kendama_core.noise.offsets import FEWEST_POINTS, LEAST_OVERLAP, candidate_offsets
from kendama_core.noise.rigid_fit import RigidFit, fit_rigid
from kendama_core.noise.track import Track

FOLDS, STRETCHES = 5, 20  # the log is cut into stretches, which are dealt to the folds in turn
FEWEST_ROWS = 2 * FEWEST_POINTS
LEAST_MOTION = 3.0  # times the error, both as root mean squares
FAINT_MOTION = 1.7  # the same, where there are errors enough to rule out a chance likeness
LEAST_WIDTH = 2.0  # times the error on one axis, across the main direction; half if errors are many
FINE_OFFSET = 0.02  # s: an offset that is known so well always does
COARSE_OFFSET = 0.25  # and so does one in which the target moves only this share of the error
DOUBTED = 2.0  # standard errors of the offset, for which the box is widened
SLACK = 0.3  # of the sensor's jitter: how far the target may stray in a gap that is bridged
LARGEST_SCALE_ERROR = 0.2
LARGEST_DRIFT = 2e-3  # 29.97 frames a second taken for 30 is half of this
_SHORTEST_DRIFTING = 30.0  # s: two clocks do not part measurably in less
_SIGNIFICANT = 4.0  # standard errors
_SMOOTH_MISFIT = (0.05, 10.0)  # of the motion, and times the jitter: beyond both it is no noise
_BEYOND_CHANCE = 40  # independent errors: unrelated motions are not alike for so long
_MIRRORED = 1.5  # times the error that a mirror image leaves
_PROBE = (0.25, 1.1)  # a clock that is out by so many seconds must raise the error so many times
_UNIT_RATIOS = (1e-3, 1e-2, 0.1, 10.0, 100.0, 1000.0)
_AS_GOOD = 1.01  # times the least error, plus what chance adds
_SCREENED_ROWS, _FITTED_ROWS = 3000, 50_000
_MOVE_FREELY = (
    "Record the target moving on every axis, at changing speeds and without repeating; or, if the "
    "logs share their frame and clock, give --aligned"
)


@dataclass(frozen=True, eq=False)
class Alignment:
    """The sensor sees `rotation @ p + translation`, where p is the reference's position in metres.

    Its clock reads `offset` seconds more than the reference's at its own first row, and gains
    `drift` seconds a second. `scale` is what the reference's positions were multiplied by.
    `doubt` is how far, on each of the sensor's axes, an error of the offset could move the truth.
    """

    offset: float
    offset_sd: float
    drift: float
    rotation: Floats
    translation: Floats
    scale: float
    doubt: Floats


def align(
    sensor: Track, reference: Track, scales: Sequence[float] = (1.0,)
) -> tuple[Alignment, Floats]:
    """The alignment, and the truth at each of the sensor's rows: NaN where the reference has none.

    Each row's truth comes from a fit that left that row's stretch of the log out, so the errors
    are those of rows that the fit has not seen. The reference's unit may be any of `scales`.
    Raises an InputError if the motion cannot determine the alignment.
    """
    if (rows := min(len(sensor.times), len(reference.times))) < FEWEST_ROWS:
        raise InputError(f"one has only {rows} valid rows, and each needs at least {FEWEST_ROWS}")
    starts = sensor.times[0] - reference.times[0]  # clocks from 1970 would cost the fit its digits
    sensor, reference = (Track(t.times - t.times[0], t.positions) for t in (sensor, reference))
    slack = SLACK * sensor.jitter * reference.motion / (sensor.motion or 1)  # in its own unit
    reference = reference.bridged(slack)
    rough = _best_match(sensor, reference)
    scale = min(scales, key=lambda scale: abs(np.log(rough.scale / scale)))
    if abs(rough.scale / scale - 1) > LARGEST_SCALE_ERROR:
        by_units = min(abs(rough.scale / ratio - 1) for ratio in _UNIT_RATIOS) < LARGEST_SCALE_ERROR
        remedy = "Give their units with --units and --reference-units"
        raise InputError(
            f"the motion is {rough.scale:.3g} times as large in the sensor's log as in the "
            f"reference. {remedy if by_units else 'Calibrate the scale of the sensor first'}"
        )
    if scale != 1:
        reference = Track(reference.times, scale * reference.positions)
    shared = np.flatnonzero(reference.covers(rough.reference_times(sensor.times)))

    def fitted(rows: Ints, start: RigidFit) -> RigidFit:
        part = _thinned(sensor, rows, _FITTED_ROWS)
        fit = fit_rigid(part, reference, start.offset, start.drift, drifts=bool(start.drift))
        if fit is None:
            raise InputError("they overlap in too few rows; record both for longer")
        return fit

    whole = fitted(shared, rough)
    _require_determined(whole, _thinned(sensor, shared, _SCREENED_ROWS), reference)

    truths = np.full_like(sensor.positions, np.nan)
    place = np.searchsorted(shared, np.arange(len(truths))).clip(max=len(shared) - 1)
    folds = place * STRETCHES // len(shared) % FOLDS
    for fold in range(FOLDS):
        fit = fitted(shared[folds[shared] != fold], whole)
        times = fit.reference_times(sensor.times)
        own = (folds == fold) & reference.covers(times)
        truths[own] = fit.carry(reference.at(times[own]))
    clock = float(starts + whole.offset), whole.offset_sd, float(whole.drift)
    speeds = _speeds(whole, _thinned(sensor, shared, _SCREENED_ROWS), reference)
    doubt = DOUBTED * whole.offset_sd * speeds
    return Alignment(*clock, whole.rotation, whole.translation, scale, doubt), truths


def as_aligned(sensor: Track, reference: Track) -> Floats:
    """The truths from a reference that is known to share the sensor's frame, unit and clock."""
    reference = reference.bridged(SLACK * sensor.jitter)
    covered = reference.covers(sensor.times)
    if covered.sum() < FEWEST_POINTS:
        raise InputError("they overlap in too few rows; if their clocks differ, drop --aligned")
    return np.where(covered[:, None], reference.at(sensor.times), np.nan)


def _speeds(fit: RigidFit, sensor: Track, reference: Track) -> Floats:
    """The root mean square of the target's velocity on each of the sensor's axes."""
    times = fit.reference_times(sensor.times)
    reach = max(2 * reference.period, FINE_OFFSET)
    times = times[reference.covers(times - reach) & reference.covers(times + reach)]
    moves = fit.carry(reference.at(times + reach)) - fit.carry(reference.at(times - reach))
    return np.asarray(np.sqrt((moves**2).sum(axis=0) / max(len(times), 1)) / (2 * reach))


def _good_enough(fit: RigidFit, sensor: Track, reference: Track) -> float:
    """An error of the offset, in seconds, that matters little beside the sensor's own."""
    speed = float(np.linalg.norm(_speeds(fit, sensor, reference)))
    return max(FINE_OFFSET, COARSE_OFFSET * fit.noise / (speed or np.inf))


def _require_motion(reference: Track, sensor: Track) -> None:
    """Refuse a reference that stays within its own noise, or within the sensor's."""
    place = np.median(reference.positions, axis=0)
    away = np.quantile(np.linalg.norm(reference.positions - place, axis=1), 0.95)
    if away <= max(LEAST_MOTION * reference.jitter, sensor.jitter):
        place = place.round(2 - int(np.log10(max(sensor.jitter, 1e-6))))
        raise InputError(
            "the reference stands still, so it cannot show how the frames or the clocks differ. If "
            "the logs share both, give --aligned; or leave out the reference, and give its "
            f"position with --truth {','.join(f'{x + 0:.10g}' for x in place)}"
        )


def _thinned(track: Track, rows: Ints, most: int) -> Track:
    rows = rows[:: 1 + len(rows) // most]
    return Track(track.times[rows], track.positions[rows])


def _screen(sensor: Track, reference: Track, offset: float, mirrors: bool) -> RigidFit | None:
    """A quick fit at any scale, with a drift only if that is beyond doubt. None if it is poor."""
    how, fit = {"scales": True, "mirrors": mirrors}, None
    if sensor.duration > _SHORTEST_DRIFTING:
        fit = fit_rigid(sensor, reference, offset, drifts=True, **how)
    if not (fit and _SIGNIFICANT * fit.drift_sd < abs(fit.drift) < LARGEST_DRIFT):
        fit = fit_rigid(sensor, reference, offset, **how)
    least = FAINT_MOTION if fit and fit.worth > _BEYOND_CHANCE else LEAST_MOTION
    return fit if fit and fit.motion > least * fit.noise and fit.scale > 0 else None


def _best_match(sensor: Track, reference: Track) -> RigidFit:
    """The one offset at which a turn, a shift and a scale explain the motion."""
    fits, overlaps, mirrored = [], [], np.inf
    for offset in candidate_offsets(sensor, reference):
        rows = np.flatnonzero(reference.covers(sensor.times - offset))
        if len(rows) < FEWEST_ROWS:
            continue
        part = _thinned(sensor, rows, _SCREENED_ROWS)
        fit = _screen(part, reference, offset, mirrors=True)
        if fit and len(fit.rotation) == 3 and np.linalg.det(fit.rotation) < 0:
            mirrored = min(
                mirrored, np.inf if _is_no_noise(fit, sensor) else fit.noise / fit.motion
            )
            fit = _screen(part, reference, offset, mirrors=False)
        if fit:
            fits.append(fit)
            overlaps.append(len(rows))
    misfits = [fit.noise / fit.motion for fit in fits]
    if _MIRRORED * mirrored < min(misfits, default=np.inf):
        raise InputError(
            "one is the mirror image of the other, so one frame is left-handed. Name the "
            "reference's columns with two of them swapped, in --reference-columns"
        )
    if not fits or _is_no_noise(fits[int(np.argmin(misfits))], sensor):
        _require_motion(reference, sensor)
        raise InputError(
            "at no offset of the clocks do they show the same motion. Unless they share their "
            "frame and clock (--aligned), the target must move well beyond the sensor's noise. "
            f"The logs must share {LEAST_OVERLAP:.0%} of the "
            f"shorter one. Their clocks were read as lasting {sensor.duration:.4g} s and "
            f"{reference.duration:.4g} s; if that is wrong, see --time and --rate"
        )
    as_good = min(misfits) * (_AS_GOOD + 2 / np.sqrt(fits[int(np.argmin(misfits))].worth)) + 1e-6
    good = [
        (overlap, fit)
        for overlap, fit, misfit in zip(overlaps, fits, misfits, strict=True)
        if misfit <= as_good
    ]
    most, best = max(good, key=lambda pair: pair[0])
    middle, enough = np.array([sensor.duration / 2]), _good_enough(best, sensor, reference)
    for overlap, fit in good:
        apart = abs(fit.reference_times(middle) - best.reference_times(middle))[0]
        if 2 * overlap >= most and apart > 2 * enough:
            raise InputError(
                f"the motion cannot determine the clocks' offset: two that are {apart:.3g} s "
                f"apart fit equally well. {_MOVE_FREELY}"
            )
    return best


def _is_no_noise(fit: RigidFit, sensor: Track) -> bool:
    """Two unrelated smooth motions can be alike, but what they leave is smooth as well."""
    smooth = fit.noise > max(_SMOOTH_MISFIT[0] * fit.motion, _SMOOTH_MISFIT[1] * sensor.jitter)
    return bool(smooth and fit.worth < _BEYOND_CHANCE)


def _require_determined(fit: RigidFit, sensor: Track, reference: Track) -> None:
    positions = reference.at(fit.reference_times(sensor.times))
    widths = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False)
    least = LEAST_WIDTH * fit.noise / 3**0.5 / (2 if fit.worth > _BEYOND_CHANCE else 1)
    if len(widths) == 3 and widths[1] / np.sqrt(len(positions)) < least:
        raise InputError(
            "the motion cannot determine the rotation: the target keeps to one line, and any turn "
            f"about that line fits as well. {_MOVE_FREELY}"
        )
    # Round a circle at a steady speed, a turn of the frame makes up for any offset.
    enough = _good_enough(fit, sensor, reference)
    probe = max(_PROBE[0], 2 * enough / COARSE_OFFSET)
    wrong = fit_rigid(sensor, reference, fit.offset + probe, fit.drift, timed=False)
    if not fit.offset_sd < enough or (wrong and wrong.noise < _PROBE[1] * fit.noise):
        raise InputError(
            f"the motion cannot determine the clocks' offset to within {enough:.2g} s: "
            f"it is too slow, or too steady. {_MOVE_FREELY}"
        )

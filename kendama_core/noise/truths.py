"""Signs that a truth is not what it seems: in another unit, or held while its target was lost."""

import numpy as np

from kendama_core.arrays import Bools, Floats

SLIPS = (1e-3, 1e-2, 1e2, 1e3)  # between metres and millimetres or centimetres
DECISIVE = 10.0  # times nearer to the readings
FEWEST_FRESH = 20  # rows in which a truth changes, for it to be one that moves
FEWEST_AT_REST = 10  # rows
STRAY = 5.0  # sd of the errors, or steps of a coarse log
CATCH_UP = 1.7  # times the steps beside it
_JUDGED_ROWS = 100_000


def is_in_another_unit(samples: Floats, truth: Floats, per_metre: Floats) -> bool:
    """Whether a truth without a unit, fixed or one for each row, may not be in the samples'.

    That is so if a usual slip of the unit fits the readings far better. If the samples were
    converted to metres, it is also so unless metres fit far better than their file's unit.
    """
    stride = 1 + len(samples) // _JUDGED_ROWS
    samples, truth = samples[::stride], np.broadcast_to(truth, samples.shape)[::stride]

    def miss(scale: float | Floats, axes: Bools | slice = slice(None)) -> float:
        return float(np.median(np.abs(samples - truth * scale)[:, axes].max(axis=1)))

    converted = per_metre != 1
    if converted.any() and DECISIVE * miss(1, converted) > miss(1 / per_metre, converted):
        return True
    return miss(1) > DECISIVE * min(map(miss, SLIPS))


def held_while_moving(truth: Floats, readings: Floats, errors: Floats) -> Bools:
    """The rows whose truth repeats exactly, if the readings show that it does so when it is lost.

    A long run of repeats in which the readings stand still is a target at rest, and is not marked.
    """
    starts = np.flatnonzero(~_repeats(truth))
    lengths, held = np.diff(starts, append=len(truth)), np.zeros(len(truth), dtype=bool)
    if len(starts) < FEWEST_FRESH or len(starts) == len(truth):
        return held
    low, centre, high = np.percentile(errors[starts], [16, 50, 84], axis=0)
    near = STRAY * np.maximum(high - low, _least_step(readings)) / 2
    astray = (np.abs(errors - centre) > near).any(axis=1)
    shares = np.add.reduceat(astray, starts) / lengths
    if not (moves := (shares >= 0.5) & (shares * lengths >= 2)).any():
        return held
    # Noise that is wider at one of several stations is no motion, as it is not smooth.
    moves[moves] = [
        _is_smooth(readings[start : start + length])
        for start, length in zip(starts[moves], lengths[moves], strict=True)
    ]
    if moves.any():
        lost = (lengths > 1) & ((lengths < FEWEST_AT_REST) | (shares > 0.1) | moves)
        held = lost.repeat(lengths) & (_repeats(truth) | astray)
    return held


def held_then_caught_up(positions: Floats) -> Bools:
    """The rows of a reference that repeat exactly, if it is seen to do so when it is lost.

    It then jumps to where its target has got to, or else it stops dead and never comes back.
    """
    repeats = _repeats(positions)
    starts = np.flatnonzero(~repeats)
    lengths = np.diff(starts, append=len(positions))
    if len(starts) < FEWEST_FRESH:
        return np.zeros_like(repeats)
    steps = np.linalg.norm(np.diff(positions[starts], axis=0), axis=1)
    beside = np.pad(steps / lengths[:-1], 1)  # in one row
    least = STRAY * np.linalg.norm(_least_step(positions))
    jumps = (lengths[:-1] > 1) & (
        steps > np.maximum(CATCH_UP * np.maximum(beside[:-2], beside[2:]), least)
    )
    return repeats & (jumps.any() or (lengths[-1] >= FEWEST_AT_REST and steps[-1] > least))


def _repeats(values: Floats) -> Bools:
    return np.asarray(np.r_[False, (values[1:] == values[:-1]).all(axis=1)])


def _least_step(values: Floats) -> Floats:
    steps = np.abs(np.diff(values, axis=0))
    return np.asarray(np.min(steps, axis=0, where=steps > 0, initial=steps.max()))


def _is_smooth(readings: Floats) -> bool:
    """Whether they span much more than they jitter."""
    if len(readings) < 4:
        return True
    low, high = np.percentile(readings, [10, 90], axis=0)
    jitter = np.abs(np.diff(readings, 2, axis=0)).mean(axis=0)
    return bool((high - low > CATCH_UP * jitter).any())

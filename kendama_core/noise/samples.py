"""Checks on the samples that every estimator in this package takes."""

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Bools, Floats
from kendama_core.errors import InputError

ROUND_OFF = 1e-12  # a range below this share of the values is arithmetic, not noise
LARGEST_VALUE = 1e60  # fourth powers of anything larger could overflow when summed


def as_series(samples: ArrayLike, minimum: int = 2) -> Floats:
    """Validate (n, axes) samples and return them as (axes, n), each axis contiguous."""
    try:
        array = np.asarray(samples, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"samples must be an (n, axes) array of numbers: {error}") from None
    if array.ndim != 2 or array.shape[1] == 0:
        raise InputError(f"samples must have shape (n, axes); got {array.shape}")
    if len(array) < minimum:
        raise InputError(f"too few samples: got {len(array)}, need at least {minimum}")
    usable = np.abs(array) <= LARGEST_VALUE
    if not usable.all():
        row, axis = np.argwhere(~usable)[0]
        raise InputError(
            f"sample {row} is {array[row, axis]} on axis {axis}; "
            f"every value must be finite and at most {LARGEST_VALUE:g} in size"
        )
    return np.ascontiguousarray(array.T)


def varies(series: Floats) -> Bools:
    """Whether each axis of an (axes, n) array has any spread."""
    low, high = series.min(axis=1), series.max(axis=1)
    return high - low > ROUND_OFF * np.maximum(np.maximum(-low, high), ROUND_OFF)


def standardise(series: Floats) -> Floats:
    """Shift and scale each varying axis of an (axes, n) array to mean 0 and sample sd 1."""
    centred = series - series.mean(axis=1, keepdims=True)
    centred /= centred.std(axis=1, ddof=1, keepdims=True)
    return centred

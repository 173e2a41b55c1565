"""Array types, a check of users' vectors, and lengths in the plane of the game."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kendama_core.errors import InputError

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]


def finite_vector(name: str, given: Any, size: int, each: str) -> Floats:
    """A copy of a user's values, with one for `each` of so many things."""
    try:
        values = np.array(given, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers; got {str(given)[:60]}") from None
    if len(values) != size:
        raise InputError(f"{name} needs one value for each {each}, so {size}; got {len(values)}")
    if not np.isfinite(values).all():
        raise InputError(f"{name} must be finite, with no NaN; got {values.tolist()}")
    return values


def length(vectors: Floats) -> Floats:
    """Euclidean length of each (x, z) pair along the last axis."""
    squares = vectors * vectors
    return np.sqrt(squares[..., 0] + squares[..., 1])


def limit_length(vectors: Floats, limit: float) -> Floats:
    """Shorten each (x, z) pair that is longer than `limit`, keeping its direction."""
    if limit == np.inf:
        return vectors
    return vectors * (limit / np.maximum(length(vectors), limit))[..., None]

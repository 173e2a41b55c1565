"""Array types, and lengths of vectors in the plane of the game."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]


def length(vectors: Floats) -> Floats:
    """Euclidean length of each (x, z) pair along the last axis."""
    squares = vectors * vectors
    return np.sqrt(squares[..., 0] + squares[..., 1])


def limit_length(vectors: Floats, limit: float) -> Floats:
    """Shorten each (x, z) pair that is longer than `limit`, keeping its direction."""
    if limit == np.inf:
        return vectors
    return vectors * (limit / np.maximum(length(vectors), limit))[..., None]

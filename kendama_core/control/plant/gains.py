"""The default gains: the LQR's for feedback, and the Kalman predictor's for the observer."""

from contextlib import suppress
from itertools import product

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.errors import SolverError
from kendama_core.sets.invariant import spectral_radius

# Where W is too small to keep the Kalman gain from dying away, these shares of the noise's variance
# are added to it in turn, until the observer is at least this quick.
VARIANCE_FLOORS, SLOWEST_OBSERVER = (0.0, 1e-8, 1e-6, 1e-4, 1e-2), 0.998


def lqr(A: Floats, B: Floats, Q: Floats, R: Floats) -> tuple[Floats, Floats]:
    """The gain K of u = K x, and the cost x'P x of following it for ever."""
    from scipy.linalg import solve_discrete_are

    # Balancing helps with the states' units, but a long delay can defeat it. Inputs in extreme
    # units need scaling by their weights.
    for unit, balanced in product((np.ones(len(R)), np.diag(R) ** -0.5), (True, False)):
        with suppress(np.linalg.LinAlgError, ValueError):
            P = solve_discrete_are(A, B * unit, Q, R * np.outer(unit, unit), balanced=balanced)
            K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
            if spectral_radius(A + B @ K) < 1:
                return K, P
    raise SolverError(
        "the Riccati equation has no stabilising solution that can be computed: the plant is too "
        "near one that cannot be stabilised or observed, or its units differ too much in size"
    )


def state_at_rest(A: Floats, B: Floats, C: Floats, L: Floats, u: Floats, y: Floats) -> Floats:
    """Where the observer settles if the input and the reading never change."""
    return np.asarray(np.linalg.solve(np.eye(len(A)) - A + L @ C, B @ u + L @ y))


def kalman_gain(A: Floats, C: Floats, w: Floats, v: Floats) -> Floats:
    """Of the predictor, for deviations in proportion to the half-widths w and v."""
    gains = np.maximum(np.linalg.norm(C, axis=1), 1e-12)
    size = max(w.max(), (v / gains).max()) or 1.0  # as a state
    W, V = np.diag((w / size) ** 2), np.diag(np.maximum(v / size, 1e-6 * gains) ** 2)
    for floor in VARIANCE_FLOORS[:-1]:
        try:
            L = -lqr(A.T, C.T, W + floor * np.eye(len(A)), V)[0].T
        except SolverError:
            continue
        if spectral_radius(A - L @ C) <= SLOWEST_OBSERVER:
            return L
    return -lqr(A.T, C.T, W + VARIANCE_FLOORS[-1] * np.eye(len(A)), V)[0].T

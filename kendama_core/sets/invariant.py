"""Minimal robust positively invariant (RPI) sets of x+ = A x + d, with d in D."""

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.errors import InputError, SolverError
from kendama_core.sets.box import Box
from kendama_core.sets.polytope import (
    SET_TOLERANCE,
    ConvexSet,
    Polytope,
    excess,
    is_diagonal,
    pairwise_sums,
)

SERIES_TAIL = 1e-3  # alpha: the series stops once A^s D lies within alpha D
FACET_SLACK = 5e-3  # relative growth, spent on dropping facets so that the QP stays small
MAX_TERMS = 1000


def spectral_radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def invariance_residual(A: Floats, disturbance: ConvexSet, candidate: ConvexSet) -> float:
    """How far A R ⊕ D sticks out of R. The set is invariant if this is at most zero."""
    return excess(candidate, (A, candidate), (np.eye(len(A)), disturbance))


def minimal_rpi(A: Floats, disturbance: ConvexSet) -> ConvexSet:
    """The minimal RPI set D ⊕ A D ⊕ A² D ⊕ ..., or an invariant set just outside it.

    Exact for a box and a diagonal A. Otherwise the outer approximation of Raković, Kerrigan,
    Kouramas and Mayne (2005), for which D must hold the origin in its interior.
    """
    if (radius := spectral_radius(A)) >= 1:
        raise InputError(f"the dynamics are unstable: spectral radius {radius:.4g}, not below 1")
    if isinstance(disturbance, Box) and is_diagonal(A):
        a = A.diagonal()
        centre, half = disturbance.centre / (1 - a), disturbance.half_widths / (1 - np.abs(a))
        return Box(centre - half, centre + half)
    if disturbance.offsets.min() <= 0:
        raise InputError("with coupled gains the disturbance must have the origin in its interior")
    outer = Polytope.hull(_scaled_series(A, disturbance) * (1 + FACET_SLACK))
    return _with_few_facets(outer, A, disturbance)


def _scaled_series(A: Floats, D: ConvexSet) -> Floats:
    """Vertices of (D ⊕ ... ⊕ A^(s-1) D) / (1 - alpha), where A^s D lies within alpha D."""
    points, power = D.vertices, A
    for _ in range(MAX_TERMS):
        alpha = float((D.support(D.normals @ power) / D.offsets).max())
        if alpha <= SERIES_TAIL:
            return points / (1 - alpha)
        points, power = pairwise_sums(points, D.vertices @ power.T), A @ power
    raise SolverError(
        f"the invariant set did not converge in {MAX_TERMS} terms: the spectral radius "
        f"{spectral_radius(A):.5f} is too near 1; choose faster gains"
    )


def _with_few_facets(outer: Polytope, A: Floats, D: ConvexSet) -> Polytope:
    """Cut the bounding box with the facets that matter most, until it is invariant and tight."""
    H, h = outer.bounds.normals, outer.bounds.offsets
    for _ in range(len(outer.offsets) + 1):
        candidate = Polytope(H, h)
        overshoot = candidate.support(outer.normals) / outer.offsets - 1
        invariant = invariance_residual(A, D, candidate) <= SET_TOLERANCE / 10
        if invariant and overshoot.max() <= FACET_SLACK:
            return candidate
        worst = overshoot.argmax()
        H, h = np.vstack([H, outer.normals[worst]]), np.append(h, outer.offsets[worst])
    raise SolverError("the outer approximation of the minimal RPI set is not invariant")

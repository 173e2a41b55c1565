"""The tube's claims proved again with pytope, which shares no set algebra with this package."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from kendama_core.errors import InputError, KendamaError
from kendama_core.sets.polytope import ConvexSet, extreme_points
from kendama_core.sets.series import HullSum, Series
from kendama_core.sets.tube import Tube

PYTOPE_TOLERANCE = 1e-6  # m: cddlib converts between representations in floating point


def pytope_available() -> bool:
    return find_spec("pytope") is not None and find_spec("cdd") is not None


def to_pytope(region: ConvexSet | HullSum | Series) -> Any:
    """The same set as a `pytope.Polytope`."""
    if not isinstance(region, ConvexSet) or not np.isfinite(region.bounds.offsets).all():
        raise InputError("this set has no list of vertices for pytope; use its `support` instead")
    if not pytope_available():
        raise KendamaError("pytope is not installed; install Kendama with the `proof` extra")
    import pytope

    return pytope.Polytope(np.unique(region.vertices, axis=0))


def pytope_invariance_residual(tube: Tube) -> float:
    """As `Tube.invariance_residual`, from pytope's linear maps and Minkowski sums."""
    m, L = tube.model, tube.model.observer_gain
    W, V, est, con = map(to_pytope, (m.disturbance, tube.noise, tube.r_est, tube.r_con))
    return max(
        _overshoot(tube.r_est, _map(m.observer_dynamics, est), W, _map(-L, V)),
        _overshoot(tube.r_con, _map(m.feedback_dynamics, con), _map(L, est), _map(L, V)),
    )


def pytope_constraint_residual(tube: Tube) -> float:
    """As `Tube.constraint_residual`, from pytope's linear maps and Minkowski sums."""
    m = tube.model
    state, inputs, est, con = map(to_pytope, (tube.state, tube.input, tube.r_est, tube.r_con))
    return max(
        _overshoot(m.state_limits, state, est, con),
        _overshoot(m.input_limits, inputs, _map(m.feedback_gain, con)),
    )


def _map(matrix: Any, polytope: Any) -> Any:
    return polytope.__rmul__(matrix)


def _overshoot(outer: ConvexSet, first: Any, *others: Any) -> float:
    """How far the vertices of the sum lie outside `outer`."""
    total = first
    for term in others:
        total = total + term
    return float((extreme_points(total.V) @ outer.normals.T - outer.offsets).max())

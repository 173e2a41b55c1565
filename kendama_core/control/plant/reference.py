"""The nominal problem as it reads on paper, in CVXPY: the reference that the planner must equal."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.plant.problem import BACK_OFF, NominalProblem
from kendama_core.sets.polytope import ConvexSet


@dataclass(frozen=True)
class Statement:
    problem: cp.Problem
    start: cp.Parameter  # x̄_0
    states: cp.Variable  # (horizon + 1, states)
    inputs: cp.Variable  # (horizon, inputs)


def state_problem(nominal: NominalProblem) -> Statement:
    tube, N, (n, m) = nominal.tube, nominal.horizon, nominal.tube.model.B.shape
    start, x, u = cp.Parameter(n), cp.Variable((N + 1, n)), cp.Variable((N, m))
    constraints = [
        x[0] == start,
        x[1:] == x[:-1] @ tube.model.A.T + u @ tube.model.B.T,
        _within(u, tube.input),
        _within(x[-1:], nominal.terminal_set),
        *([_within(x[1:-1], tube.state)] if N > 1 else []),
    ]
    weighted = (x[:-1], nominal.Q), (u, nominal.R), (x[-1:], nominal.terminal_cost)
    cost = sum(cp.sum_squares(rows @ _root(weight)) for rows, weight in weighted)
    return Statement(cp.Problem(cp.Minimize(cost), constraints), start, x, u)


def _root(weight: Floats) -> Floats:
    values, vectors = np.linalg.eigh(weight)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0.0)))


def _within(rows: cp.Expression, region: ConvexSet) -> cp.Constraint:
    offsets = np.tile((1 - BACK_OFF) * region.offsets, (rows.shape[0], 1))
    return rows @ region.normals.T <= offsets

"""The nominal problem as it reads on paper, in CVXPY: the reference that the planner must equal."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from kendama_core.control.plant.problem import BACK_OFF, NominalProblem


@dataclass(frozen=True)
class Statement:
    """States and inputs are distances from the tube's centre."""

    problem: cp.Problem
    start: cp.Parameter  # x̄_0
    goal: cp.Parameter  # θ*, the set-point's steady state
    states: cp.Variable  # (horizon + 1, states)
    inputs: cp.Variable  # (horizon, inputs)


def state_problem(nominal: NominalProblem) -> Statement:
    """As it stands after a run's first ticks, when the tube has its final width."""
    model, N, (n, m) = nominal.tube.model, nominal.horizon, nominal.tube.model.B.shape
    start, goal, theta = cp.Parameter(n), cp.Parameter(m), cp.Variable(m)
    x, u = cp.Variable((N + 1, n)), cp.Variable((N, m))
    on_state = nominal.rows[: len(nominal.tube.model.state_limits.offsets), :n]
    on_input = nominal.rows[len(on_state) :, n:]
    constraints = [
        x[0] == start,
        x[1:] == x[:-1] @ model.A.T + u @ model.B.T,
        nominal.terminal_rows @ cp.hstack([x[-1], theta]) <= 1 - BACK_OFF,
    ]
    for values, rows in ((x[1:-1], on_state), (u, on_input)):
        if values.size and len(rows):
            constraints.append(values @ rows.T <= 1 - BACK_OFF)
    rest = np.ones((N, 1)) @ cp.reshape(nominal.offset @ theta, (1, m), order="C")
    moves = (u - x[:-1] @ nominal.terminal_gain.T - rest) @ np.linalg.inv(nominal.condensed(N).S).T
    cost = cp.sum_squares(moves) + nominal.steady_weight * cp.sum_squares(theta - goal)
    return Statement(cp.Problem(cp.Minimize(cost), constraints), start, goal, x, u)

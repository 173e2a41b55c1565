"""From a set-point for the outputs to the safe steady state that comes nearest to it."""

import numpy as np

from kendama_core.arrays import Bools, Floats
from kendama_core.control.plant.problem import NominalProblem
from kendama_core.control.plant.solver import Solver
from kendama_core.sets.box import Box
from kendama_core.sets.halfspaces import Halfspaces
from kendama_core.sets.polytope import bounding_box

TARGET_SHARE = 0.995  # of each tightened limit that a set-point may use: less than a plan may
RANK_TOLERANCE = 1e-9
TIE_BREAK = 1e-3  # the weight of effort, against that of the output which is hardest to move


def reachable_outputs(problem: NominalProblem) -> Box:
    """The least and the most that a set-point can be, for each output taken alone."""
    tube, plant = problem.tube, problem.tube.dynamics.plant
    C, states = np.array(plant.C), problem.steady[: len(plant.A)]
    moved = (
        np.abs(C @ states) > RANK_TOLERANCE * np.abs(C).sum(axis=1)[:, None] * np.abs(states).max()
    )
    outputs = moved * (C @ states)
    rows = problem.steady_rows[problem.steady_rows.any(axis=1)]
    box = bounding_box((outputs, Halfspaces(rows, np.full(len(rows), TARGET_SHARE))))
    centre = plant.reading_at(tube.dynamics.plain(tube.centre)[0])
    return Box(centre + box.lower, centre + box.upper)


class Targets:
    """Nearest is by least squares over the `chosen` outputs, in their own units.

    Where several steady states are as near, it takes the one that Q and R put nearest to the
    operating point. Outputs are distances from the centre's.
    """

    def __init__(self, problem: NominalProblem, chosen: Bools) -> None:
        tube, steady, n = problem.tube, problem.steady, len(problem.Q)
        C = tube.model.C[: len(chosen)]
        self.chosen, self.outputs = chosen, C @ steady[:n]  # the outputs for each unit of θ
        U, gains, V = np.linalg.svd(self.outputs[chosen])
        size = np.linalg.norm(C[chosen], 2) * np.linalg.norm(steady, 2)
        rank = int(np.count_nonzero(gains > RANK_TOLERANCE * size))
        # θ is known by what it does to the outputs, and by its effort where it does nothing.
        cost = np.hstack([steady[:n].T @ problem.Q, steady[n:].T @ problem.R])
        effort, weakest = V[rank:] @ cost, gains[rank - 1] if rank else 1.0
        if len(effort):
            effort = np.linalg.solve(np.linalg.cholesky(effort @ steady @ V[rank:].T), effort)
            effort /= np.linalg.norm(effort @ steady @ V[rank:].T, 2)
        to_outputs = U[:, :rank].T / (TIE_BREAK * weakest)
        self._to_theta = np.linalg.inv(
            np.vstack([to_outputs @ self.outputs[chosen], effort @ steady])
        )
        self._from_outputs = self._to_theta[:, :rank] @ to_outputs
        self._idle = (
            self._to_theta[:, rank:] @ effort @ (tube.dynamics.operating_point - tube.centre)
        )
        self._moved = problem.steady_rows.any(axis=1)
        self._rows = problem.steady_rows[self._moved] / TARGET_SHARE
        self._solver = Solver(self._rows @ self._to_theta) if len(self._rows) else None

    def nearest(self, wanted: Floats, shares: Floats | None = None) -> Floats:
        """θ, for a value of each output. It may use `shares` of the limits, or else all of each."""
        theta = self._from_outputs @ wanted[self.chosen] + self._idle
        most = np.ones(len(self._rows)) if shares is None else shares[self._moved]
        if self._solver is None or ((used := self._rows @ theta) <= most).all():
            return np.asarray(theta)
        size = max(used.max(), 1.0)
        if (change := self._solver.solve((most - used) / size)) is not None:
            theta = theta + size * self._to_theta @ change
        elif shares is not None and most.min() < 0:  # no steady state has that much to spare
            return self.nearest(wanted, np.maximum(shares, 0.0))
        over = self._rows @ theta / np.maximum(most, 1.0)
        return np.asarray(theta / max(over.max(), 1.0))  # safe, whatever the solver

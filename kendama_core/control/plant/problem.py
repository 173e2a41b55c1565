"""The nominal problem of a tube: its horizon, terminal set and cost, and its condensed form."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.plant.model import lqr
from kendama_core.control.plant.settings import Plant
from kendama_core.errors import InputError
from kendama_core.sets.halfspaces import Halfspaces, maximal_invariant
from kendama_core.sets.invariant import spectral_radius
from kendama_core.sets.polytope import ConvexSet
from kendama_core.sets.tube import Tube

BACK_OFF = 1e-3  # of each tightened limit, kept free so that a solver's error cannot cross it
TIME_CONSTANTS = 3  # of the LQR loop, in the default horizon
SHORTEST_DEFAULT, LONGEST_DEFAULT = 20, 100  # ticks
MOST_DEFAULT_MOVES = 200  # ticks times inputs
MOST_ENTRIES = 10_000_000  # of the QP's matrix


@dataclass(frozen=True, eq=False)
class Condensed:
    """min |z|² subject to F x̄ + G z <= 1, where ū_k = K x̄_k + S z_k.

    With the LQR's gain and cost, the cost of a plan is x̄'P x̄ and a multiple of |z|².
    """

    F: Floats
    G: Floats
    S: Floats
    stage_rows: int  # for each tick of the horizon; the terminal set's come last


@dataclass(frozen=True, eq=False)
class NominalProblem:
    """min Σ x̄'Q x̄ + ū'R ū + x̄_N'P x̄_N, within the tightened limits, to the terminal set."""

    tube: Tube
    Q: Floats
    R: Floats
    terminal_gain: Floats  # the LQR's, whatever the tube's K
    terminal_cost: Floats  # P
    horizon: int

    @classmethod
    def of(cls, plant: Plant, tube: Tube) -> Self:
        A, B, (Q, R) = tube.model.A, tube.model.B, plant.weights
        K, P = lqr(A, B, Q, R)
        ticks = math.ceil(TIME_CONSTANTS / (1 - spectral_radius(A + B @ K)))
        default = max(min(ticks, LONGEST_DEFAULT, MOST_DEFAULT_MOVES // len(R)), SHORTEST_DEFAULT)
        return cls(tube, Q, R, K, P, plant.horizon or default)

    @property
    def closed_loop(self) -> Floats:
        return self.tube.model.A + self.tube.model.B @ self.terminal_gain

    @property
    def _stage_limits(self) -> Floats:
        """The tightened limits on x̄ and on ū = K x̄, as rows @ x̄ <= 1."""
        return np.vstack([_rows(self.tube.state), _rows(self.tube.input) @ self.terminal_gain])

    @cached_property
    def terminal_set(self) -> Halfspaces:
        """Every state from which the LQR keeps the tightened limits for ever."""
        return maximal_invariant(self.closed_loop, self._stage_limits)

    def terminal_residual(self) -> float:
        """By what share the terminal set breaks a limit, or is left in one tick. At most zero."""
        rows = np.vstack([self._stage_limits, _rows(self.terminal_set) @ self.closed_loop])
        return float(self.terminal_set.support(rows).max() - 1)

    def entries(self, horizon: int) -> int:
        rows = horizon * len(self._stage_limits) + len(self.terminal_set.offsets)
        return rows * horizon * len(self.R)

    def condensed(self, horizon: int) -> Condensed:
        if self.entries(horizon) > MOST_ENTRIES:
            raise InputError(
                f"a horizon of {horizon} gives this plant a QP of {self.entries(horizon):,} "
                f"entries, above the limit of {MOST_ENTRIES:,}; shorten it, or use a longer tick"
            )
        B, A, stage = self.tube.model.B, self.closed_loop, self._stage_limits
        (n, m), on_inputs = B.shape, _rows(self.tube.input)
        S = np.linalg.inv(np.linalg.cholesky(self.R + B.T @ self.terminal_cost @ B)).T
        state, blocks = np.eye(n, n + horizon * m), []  # x̄_k, from x̄_0 and z
        for k in range(horizon):
            move = slice(n + k * m, n + (k + 1) * m)
            blocks.append(stage @ state)
            blocks[-1][-len(on_inputs) :, move] += on_inputs @ S
            state = A @ state
            state[:, move] += B @ S
        F, G = np.hsplit(np.vstack([*blocks, _rows(self.terminal_set) @ state]), [n])
        size = np.abs(G).max()
        return Condensed(np.ascontiguousarray(F), G / size, S / size, len(stage))


def _rows(region: ConvexSet) -> Floats:
    """Of the same set as rows @ x <= 1."""
    return region.normals / region.offsets[:, None]

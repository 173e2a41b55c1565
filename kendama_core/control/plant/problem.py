"""The nominal problem of a tube: its horizon, terminal set and cost, and its condensed form.

States and inputs are distances from the tube's centre. The plan is ū_k = K x̄_k + T θ + S z_k, with
the LQR's gain. The constant θ picks the steady state to which the plan leads, and the moves z last
for the horizon. As θ is a variable, a plan stays feasible wherever the set-point jumps (Limon et
al., 2008). The cost is that of an extended command governor.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.plant.gains import lqr
from kendama_core.control.plant.tightened import Tightened
from kendama_core.errors import InputError
from kendama_core.sets.halfspaces import Halfspaces, LinearProgram, maximal_invariant
from kendama_core.sets.invariant import spectral_radius

BACK_OFF = 1e-3  # of each tightened limit, kept free so that a solver's error cannot cross it
# A steady state may use this share of each limit. With all of it, the terminal set never closes.
STEADY_SHARE = 0.997
# Nor would it where a limit has no opposite. So a plan ends within this many times the room to each
# limit from its steady state.
FURTHEST_END = 1000.0
STEADY_WEIGHT = 100.0  # on θ's distance from the set-point's, for each tick of the horizon
NEGLIGIBLE = 1e-11  # of the largest effect of its kind: what is less is rounding
TIME_CONSTANTS = 3  # of the LQR loop, in the default horizon
SHORTEST_DEFAULT, LONGEST_DEFAULT = 20, 100  # ticks, after the delay
MOST_DEFAULT_MOVES = 200  # ticks times inputs
MOST_ENTRIES = 10_000_000  # of the QP's matrix


@dataclass(frozen=True, eq=False)
class Condensed:
    """The limits as F x̄ + E θ + G z <= 1: the same rows for each tick, then the terminal set's."""

    F: Floats
    E: Floats
    G: Floats
    S: Floats
    end: Floats  # (x̄, θ) at the end of the horizon, from (x̄, θ, z)


@dataclass(frozen=True, eq=False)
class NominalProblem:
    """min |z|² + weight |θ - θ*|², within the tightened limits, to the terminal set.

    |z|² is what the plan adds to the LQR's cost of reaching its steady state, Σ x̄'Q x̄ + ū'R ū.
    """

    tube: Tightened
    Q: Floats
    R: Floats
    terminal_gain: Floats  # the LQR's, whatever the tube's K
    terminal_cost: Floats  # P
    horizon: int

    @classmethod
    def of(cls, tube: Tightened) -> Self:
        A, B, plant = tube.model.A, tube.model.B, tube.dynamics.plant
        Q, R = tube.dynamics.weights(tube.rate_weight)
        K, P = lqr(A, B, Q, R)
        ticks = math.ceil(TIME_CONSTANTS / (1 - spectral_radius(A + B @ K)))
        default = max(min(ticks, LONGEST_DEFAULT, MOST_DEFAULT_MOVES // len(R)), SHORTEST_DEFAULT)
        return cls(tube, Q, R, K, P, plant.horizon or default + (plant.delay or 0))

    @property
    def closed_loop(self) -> Floats:
        return self.tube.model.A + self.tube.model.B @ self.terminal_gain

    @cached_property
    def rows(self) -> Floats:
        """The tightened limits, as rows @ (x̄, ū) <= 1."""
        return np.asarray(self.tube.dynamics.limits.normals / self.tube.room[:, None])

    @property
    def _unit_cost(self) -> Floats:
        """Inputs that, added to the LQR's for one tick, cost 1 each."""
        B = self.tube.model.B
        return np.asarray(
            np.linalg.inv(np.linalg.cholesky(self.R + B.T @ self.terminal_cost @ B)).T
        )

    @cached_property
    def offset(self) -> Floats:
        """T, scaled like S: 1 for a tick uses all of the limit that it affects most."""
        A, stage, T = self.closed_loop, self._stage_limits, self._unit_cost
        effects, moved = [self.rows[:, len(A) :] @ T], self.tube.model.B @ T
        for _ in range(max(self.horizon, len(A))):
            effects.append(stage @ moved)
            moved = A @ moved
        return np.asarray(T / (np.abs(effects).max() or 1.0))

    @cached_property
    def steady(self) -> Floats:
        """The steady state and input that θ leads to."""
        A = self.closed_loop
        state = np.linalg.solve(np.eye(len(A)) - A, self.tube.model.B @ self.offset)
        return np.vstack([state, self.terminal_gain @ state + self.offset])

    @cached_property
    def steady_rows(self) -> Floats:
        """The share of each limit that θ's steady state uses."""
        used = self.rows @ self.steady
        return np.where(np.abs(used) > NEGLIGIBLE, used, 0.0)

    @property
    def steady_weight(self) -> float:
        return STEADY_WEIGHT * self.horizon

    @property
    def _stage_limits(self) -> Floats:
        """The tightened limits on x̄ and on ū = K x̄, as rows @ x̄ <= 1."""
        n, count = len(self.Q), len(self.tube.model.state_limits.offsets)
        on_state, on_input = np.vsplit(self.rows, [count])
        return np.vstack(
            [on_state[:, :n], np.ascontiguousarray(on_input[:, n:]) @ self.terminal_gain]
        )

    @cached_property
    def terminal_rows(self) -> Floats:
        """Every (x̄, θ) from which the LQR keeps the tightened limits for ever, as rows @ . <= 1."""
        (count, n), steady = self._stage_limits.shape, self.steady_rows
        stage = np.hstack([self._stage_limits, steady])  # over the distance from rest, and θ
        at_rest = np.hstack([np.zeros((count, n)), steady / STEADY_SHARE])[steady.any(axis=1)]
        step = np.eye(stage.shape[1])
        step[:n, :n] = self.closed_loop
        found = self._invariant(step, stage, at_rest)
        on_state, on_theta = np.hsplit(found.normals / found.offsets[:, None], [n])
        return np.hstack([on_state, on_theta - on_state @ self.steady[:n]])

    def _invariant(self, step: Floats, stage: Floats, at_rest: Floats) -> Halfspaces:
        """With a bound on the distance from rest, along each limit that sets none."""
        away = stage * (np.arange(stage.shape[1]) < len(self.Q)) / FURTHEST_END
        away, known = np.unique(np.vstack([away, -away]), axis=0), np.vstack([stage, at_rest])
        size = np.abs(known).max(axis=0)
        size[size == 0] = 1.0
        program = LinearProgram(known / size, np.ones(len(known)))
        away = away[[program.may_pass(row / size, 1.0) for row in away]]
        return maximal_invariant(step, np.vstack([stage, away]), at_rest)

    @property
    def terminal_set(self) -> Halfspaces:
        """Its part in which the steady state is the centre, in the plant's own coordinates."""
        H = self.terminal_rows[:, : len(self.Q)]
        H = H[H.any(axis=1)]
        lengths = np.linalg.norm(H, axis=1)
        return Halfspaces(H / lengths[:, None], (1 + H @ self.tube.centre[: len(self.Q)]) / lengths)

    @property
    def after_the_horizon(self) -> tuple[Floats, Floats]:
        """How (x̄, θ) moves in a tick with no z, and the limits on it as rows @ (x̄, θ) <= 1."""
        n, step = len(self.Q), np.eye(len(self.Q) + self.offset.shape[1])
        step[:n] = np.hstack([self.closed_loop, self.tube.model.B @ self.offset])
        return step, np.hstack([self._stage_limits, self.rows[:, n:] @ self.offset])

    def entries(self, horizon: int) -> int:
        return (horizon * len(self.rows) + len(self.terminal_rows)) * horizon * len(self.R)

    def condensed(self, horizon: int) -> Condensed:
        if self.entries(horizon) > MOST_ENTRIES:
            raise InputError(
                f"a horizon of {horizon} gives this plant a QP of {self.entries(horizon):,} "
                f"entries, above the limit of {MOST_ENTRIES:,}; shorten it, or use a longer tick"
            )
        B, A, stage, S = self.tube.model.B, self.closed_loop, self._stage_limits, self._unit_cost
        (n, m), first = B.shape, len(A) + self.offset.shape[1]  # the columns are x̄_0, θ and z
        state, theta = np.vsplit(np.eye(first, first + horizon * m), [n])
        blocks = []
        for k in range(horizon):
            blocks.append(stage @ state)
            state = A @ state
            for part, inputs in (
                (slice(n, first), self.offset),
                (slice(first + k * m, first + (k + 1) * m), S),
            ):
                blocks[-1][:, part] += self.rows[:, n:] @ inputs
                state[:, part] += B @ inputs
        whole = np.vstack([*blocks, self.terminal_rows @ (end := np.vstack([state, theta]))])
        F, E, G = map(np.ascontiguousarray, np.hsplit(whole, [n, first]))
        size = np.abs(G).max() or 1.0
        end[:, first:] /= size
        return Condensed(F, E, G / size, S / size, end)

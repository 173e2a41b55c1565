"""Every form of plant as one discrete model, so that one controller serves them all.

A delay makes the inputs that are still on their way part of the state. So does a limit on the rate,
and the model's input is then the change of u. Those states count as measured, with no noise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kendama_core.arrays import Bools, Floats
from kendama_core.control.plant.linear import LinearPlant
from kendama_core.control.plant.steady import deepest_steady_state
from kendama_core.errors import InputError
from kendama_core.sets.halfspaces import Halfspaces
from kendama_core.sets.polytope import ConvexSet
from kendama_core.sets.series import HullSum
from kendama_core.sets.tube import TubeModel


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The state is x and then the remembered inputs, newest first.

    The model is linear in the distances from the operating point. The limits are not moved there.
    """

    plant: LinearPlant
    A: Floats
    B: Floats
    C: Floats
    state_limits: ConvexSet
    input_limits: ConvexSet

    @staticmethod
    def of(plant: LinearPlant) -> Dynamics:
        (A, B), X = plant.one_tick, _state_limits(plant)
        U, C = plant.input_limits.as_limits("input_limits"), np.array(plant.C)
        if not plant.memory:
            return Dynamics(plant, A, B, C, X, U)
        (n, m), size = B.shape, len(A) + plant.memory * B.shape[1]
        own, past = np.vsplit(np.eye(size), [n])
        whole_A, whole_B = own.T @ A @ own + past[m:].T @ past[:-m], past[:m].T.copy()
        if plant.delay:
            whole_A += own.T @ B @ past[-m:]
        else:
            whole_B += own.T @ B
        X = Halfspaces(X.normals @ own, X.offsets)
        if plant.rate_limits:
            whole_A += whole_B @ past[:m]
            normals = np.vstack([X.normals, U.normals @ past[:m]])
            X = Halfspaces(normals, np.append(X.offsets, U.offsets))
            U = plant.rate_limits.as_limits("rate_limits")
        return Dynamics(plant, whole_A, whole_B, np.vstack([C @ own, past]), X, U)

    @property
    def names(self) -> list[str]:
        """Of the states, and then the inputs."""
        inputs = [f"u[{i}]" for i in range(self.plant.inputs)]
        own = [f"d{name}" for name in inputs] if self.plant.rate_limits else inputs
        return [f"x[{i}]" for i in range(len(self.plant.A))] + inputs * self.plant.memory + own

    @property
    def limits(self) -> Halfspaces:
        """Those on the states and then those on the inputs, over both together."""
        X, U = self.state_limits, self.input_limits
        on_state, on_input = np.vsplit(np.eye(sum(self.B.shape)), [len(self.A)])
        normals = np.vstack([X.normals @ on_state, U.normals @ on_input])
        return Halfspaces(normals, np.append(X.offsets, U.offsets))

    def limit_names(self, widths: Floats | float = 0.0) -> list[str]:
        """Such as "x[0] <= 0.5", in the order of `limits`, once those are tightened by `widths`."""
        whole, plant = self.limits, self.plant
        offsets = whole.offsets - widths
        names = _inequalities(self.names, whole.normals, offsets)
        if plant.output_limits:
            Y = plant.output_limits.as_limits("output_limits")
            taken = (whole.offsets - offsets)[: len(Y.offsets)]
            own = Y.offsets - taken * np.linalg.norm(Y.normals @ np.array(plant.C), axis=1)
            outputs = [f"y[{i}]" for i in range(plant.outputs)]
            names[: len(own)] = _inequalities(outputs, Y.normals, own)
        return names

    @property
    def limits_an_input(self) -> Bools:
        """For each limit, whether it is on an input or its rate, which the actuator enforces."""
        return np.asarray(~self.limits.normals[:, : len(self.plant.A)].any(axis=1))

    @property
    def spans(self) -> Floats:
        """From each limit to the furthest point that the others allow. It may be infinite."""
        return np.asarray(self.limits.offsets + self.limits.support(-self.limits.normals))

    def tube_model(
        self, K: Floats, L: Floats, disturbance: ConvexSet | HullSum, state_is_known: bool = False
    ) -> TubeModel:
        return TubeModel(
            period=1.0,
            feedback_gain=K,
            observer_gain=self.observer_gain(L),
            disturbance=disturbance,
            state_limits=self.state_limits,
            input_limits=self.input_limits,
            A=self.A,
            B=self.B,
            C=self.C,
            state_is_known=state_is_known,
            rests_at_origin=False,
        )

    def held(self, x: Floats, u: Floats) -> Floats:
        """The model's state and input, joined, for a plant at x whose input stays at u."""
        own = np.zeros_like(u) if self.plant.rate_limits else u
        return np.concatenate([x, np.tile(u, self.plant.memory), own])

    def plain(self, held: Floats) -> tuple[Floats, Floats]:
        """The x and u of a steady state, as `held` took them."""
        n = len(self.plant.A)
        return held[:n], held[n : n + self.plant.inputs]

    @property
    def operating_point(self) -> Floats:
        return self.held(*self.plant.point[:2])

    def centre(self, widths: Floats) -> Floats:
        """The steady state from which the room within each limit is measured.

        It is the operating point if that is inside the limits, since the plant is to rest there.
        """
        point, limits = self.operating_point, self.limits
        return point if (limits.normals @ point < limits.offsets).all() else self.deepest(widths)

    def deepest(self, widths: Floats) -> Floats:
        """The steady state that has most room for a tube of these widths along the limits."""
        point, limits = self.operating_point, self.limits
        room = limits.offsets - limits.normals @ point
        if (found := deepest_steady_state(self.A, self.B, limits.normals, room, widths)) is None:
            raise InputError(
                "the plant cannot rest within its limits: no steady state x = A x + B u has room "
                "on every side. Widen the limits, or give the operating_point "
                "about which the model was linearised"
            )
        return self.held(*self.plain(point + found))

    def weights(self, rate_weight: float) -> tuple[Floats, Floats]:
        """Q and R. With a rate limit, u is weighted as a state, and its change as the input."""
        (Q, R), whole = self.plant.weights, np.zeros_like(self.A)
        n, m = len(Q), len(R)
        whole[:n, :n] = Q
        if not self.plant.rate_limits:
            return whole, R
        whole[n : n + m, n : n + m] = R
        return whole, rate_weight * R

    def feedback_gain(self, K: Floats) -> Floats:
        """For u = K x, where x is the state foreseen for the tick at which u will act."""
        n, m = len(self.plant.A), len(K)
        whole = K @ np.linalg.matrix_power(self.A, self.plant.delay or 0)[:n]
        if self.plant.rate_limits:
            whole[:, n : n + m] -= np.eye(m)
        return np.asarray(whole)

    def observer_gain(self, L: Floats) -> Floats:
        """With these further columns, the remembered inputs add nothing to the error."""
        n = len(L)
        return np.hstack([np.eye(len(self.A), n) @ L, self.A[:, n:]])


def _state_limits(plant: LinearPlant) -> ConvexSet:
    """Those on the outputs come first."""
    X = plant.state_limits.as_limits("state_limits")
    if not plant.output_limits:
        return X
    Y = plant.output_limits.as_limits("output_limits")
    normals = Y.normals @ np.array(plant.C)
    offsets = Y.offsets - Y.normals @ plant.reading_at(np.zeros(len(plant.A)))
    if not (lengths := np.linalg.norm(normals, axis=1)).all():
        raise InputError("output_limits has a limit that no state affects; check C")
    normals = np.vstack([normals / lengths[:, None], X.normals])
    return Halfspaces(normals, np.append(offsets / lengths, X.offsets))


def _inequalities(names: list[str], normals: Floats, offsets: Floats) -> list[str]:
    found = []
    for normal, offset in zip(normals, offsets, strict=True):
        first, *others = np.flatnonzero(np.abs(normal) > 1e-12)
        shares, sign = normal / normal[first], "<=" if normal[first] > 0 else ">="
        rest = (f" {'+' if shares[i] > 0 else '-'} {abs(shares[i]):.4g} {names[i]}" for i in others)
        found.append(f"{names[first]}{''.join(rest)} {sign} {offset / normal[first] + 0:.6g}")
    return found

"""Chooses the feedback and the integral action for a model that is known to be somewhat wrong.

Each candidate is tried on the model with another gain, and with a tick more of delay. The one that
rejects a step of load best on the worst of those wins, unless noise would keep its inputs too busy.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.plant.dynamics import Dynamics
from kendama_core.control.plant.gains import lqr
from kendama_core.errors import SolverError
from kendama_core.sets.invariant import spectral_radius

EFFORTS = 10.0 ** np.arange(-2.5, 3.1, 0.75)  # on the inputs, against 1 on the outputs
TRIM_RATES = 0.3 * 0.4 ** np.arange(7)
GAIN_MARGINS = (2.5, 1.4, 1.0)  # the widest that any candidate has is required
BUSY = 0.05  # of an input's range: the most deviation that noise may give it
SLOWEST, DOUBLINGS = 0.9995, 14  # a spectral radius, and enough for its sum to converge
WEAK = 1e-3  # of the largest steady gain: a direction with less is not used to cancel an error


@dataclass(frozen=True, eq=False)
class Loop:
    """The errors (x̂ - x̄, ē) follow F and G, driven by the innovations e."""

    dynamics: Dynamics
    K: Floats
    D: Floats  # the cancelling gain
    rate: float

    @property
    def L(self) -> Floats:
        L = np.array(self.dynamics.plant.L)
        return np.eye(len(self.dynamics.A), len(L)) @ L

    @property
    def command(self) -> Floats:
        return np.hstack([self.K, self.D])

    @property
    def F(self) -> Floats:
        from scipy.linalg import block_diag

        A, B, p = self.dynamics.A, self.dynamics.B, self.D.shape[1]
        own = block_diag(A, (1 - self.rate) * np.eye(p))
        return np.asarray(own + np.eye(len(own), len(A)) @ B @ self.command)

    @property
    def G(self) -> Floats:
        return np.vstack([self.L, self.rate * np.eye(self.D.shape[1])])

    @property
    def along_limits(self) -> Floats:
        """How those errors show along each limit."""
        both = np.vstack([np.eye(len(self.K.T), len(self.G)), self.command])
        return np.asarray(self.dynamics.limits.normals @ both)


def tuned_loop(dynamics: Dynamics, u_size: Floats, y_size: Floats, noise: Floats) -> Loop:
    """The sizes are deviations in the log, and `noise` is the innovations' covariance."""
    loops, inputs = [], dynamics.limits_an_input
    spans = dynamics.spans[inputs]
    for K, rate in product(_gains(dynamics, u_size, y_size), TRIM_RATES):
        loop = Loop(dynamics, K, _cancelling(dynamics, K, u_size, y_size), float(rate))
        rows = loop.along_limits[inputs]
        spread = rows @ _summed(loop.F, loop.G @ noise @ loop.G.T) * rows
        loops.append((np.sqrt(spread.sum(axis=1).clip(0) / spans**2).max(initial=0.0), loop))
    calm = max(BUSY, 2 * min((busy for busy, _ in loops), default=0.0))
    for margin in GAIN_MARGINS:
        costs = {loop: _cost(loop, margin, u_size, y_size) for busy, loop in loops if busy <= calm}
        if costs and costs[best := min(costs, key=costs.__getitem__)] < np.inf:
            return best
    raise SolverError("no feedback was found that settles this model; try a longer period")


def _gains(dynamics: Dynamics, u_size: Floats, y_size: Floats) -> list[Floats]:
    plant = dynamics.plant
    if plant.K:
        return [dynamics.feedback_gain(np.array(plant.K))]
    seen, found = dynamics.C[: plant.outputs] / y_size[:, None], []
    for effort in EFFORTS:
        R = np.diag(effort / u_size**2)
        try:
            found.append(lqr(dynamics.A, dynamics.B, seen.T @ seen, R)[0])
        except SolverError:
            continue
    return found


def _cancelling(dynamics: Dynamics, K: Floats, u_size: Floats, y_size: Floats) -> Floats:
    """The input that leaves the outputs, at rest, least moved by a constant innovation."""
    A, B, L = dynamics.A, dynamics.B, np.array(dynamics.plant.L)
    settled = dynamics.C[: len(y_size)] @ np.linalg.inv(np.eye(len(A)) - A - B @ K)
    offset = settled[:, : len(L)] @ L + np.eye(len(y_size))
    gain = settled @ B * u_size / y_size[:, None]
    return np.asarray(-(u_size[:, None] * np.linalg.pinv(gain, WEAK) / y_size) @ offset)


def _cost(loop: Loop, margin: float, u_size: Floats, y_size: Floats) -> float:
    """The outputs' squared error after a step of load on each input, summed over time."""
    dynamics, p, worst = loop.dynamics, len(y_size), 0.0
    A, C, n, F, G = dynamics.A, dynamics.C[:p], len(dynamics.A), loop.F, loop.G
    # The state is the plant's x, the last reading, and the controller's, with its past inputs.
    states = len(dynamics.plant.A)
    x, last, own = np.vsplit(np.eye(states + p + len(F)), [states, states + p])
    plant, load = np.vstack([x, own[states:n]]), x.T @ dynamics.plant.one_tick[1] * u_size
    for gain, late in ((margin, False), (1 / margin, False), (margin**0.5, margin > 1)):
        reading = gain * C @ plant
        innovation = (last if late else reading) - C @ own[:n]
        whole = x.T @ (A @ plant + dynamics.B @ loop.command @ own)[:states] + last.T @ reading
        whole += own.T @ (F @ own + G @ innovation)
        if spectral_radius(whole) > SLOWEST:
            return np.inf
        away, seen = np.linalg.solve(np.eye(len(whole)) - whole, load), C @ plant / y_size[:, None]
        worst = max(worst, np.trace(seen @ _summed(whole, away @ away.T) @ seen.T))
    return float(worst)


def _summed(F: Floats, Q: Floats) -> Floats:
    """Σ F^k Q F'^k, by doubling. Unlike a Lyapunov solver, it is blind to the states' units."""
    for _ in range(DOUBLINGS):
        Q, F = Q + F @ Q @ F.T, F @ F
    return Q

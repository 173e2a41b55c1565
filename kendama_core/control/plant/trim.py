"""Integral action: an estimate of the model's steady error, and the aim that makes up for it.

Where the model is wrong, the observer corrects it the same way in every tick. The mean of those
corrections gives the offset between the plant and the plan at rest. The set-point is moved by that
offset, and so is each limit that it eats into.

With a worst-case tube only the plan's set-point moves, and never beyond the tightened limits, so
the guarantee stands. With a learned tube the offset is cancelled through the input, which is
quicker, and reaches set-points that the model alone would think beyond its inputs.
"""

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.plant.learned.tube import LearnedTube
from kendama_core.control.plant.problem import NominalProblem
from kendama_core.control.plant.targets import Targets

GAIN_ERROR = 0.5  # by which a move may overshoot the model's, until its own error has been learned
UPDATES = 8  # of the set-point, in one time constant of the mean


class Trim:
    """θ, states and outputs are as in `NominalProblem`: distances from the tube's centre."""

    def __init__(self, problem: NominalProblem) -> None:
        tube, model, plant = problem.tube, problem.tube.model, problem.tube.dynamics.plant
        (n, m), p, K = model.B.shape, plant.outputs, model.feedback_gain
        learned = tube if isinstance(tube, LearnedTube) else None
        self.cancels = learned is not None
        self.rate = learned.margin.trim_rate if learned else 1 / problem.horizon
        self.interval = max(round(1 / (UPDATES * self.rate)), 1)  # ticks
        # The mean holds the corrections of the estimate, and then the innovations.
        of_state, innovation = np.vsplit(np.eye(n + p), [n])
        self._cancel = learned.cancelling_gain @ innovation if learned else np.zeros((m, n + p))
        pushed = of_state + model.B @ self._cancel
        self._state = np.linalg.solve(np.eye(n) - model.feedback_dynamics, pushed)
        self._output = model.C[:p] @ self._state + innovation
        unseen = np.eye(n, len(plant.A)) @ np.linalg.pinv(np.array(plant.C)) @ innovation
        self._used = problem.rows @ np.vstack(
            [self._state + unseen, K @ self._state + self._cancel]
        )
        # At rest an input may use its whole range, since the actuator never passes it.
        self._most = 1 + tube.dynamics.limits_an_input * tube.widths / tube.room
        self._steady, self._state_rows = problem.steady[:n], problem.steady_rows[self._most == 1]
        self._to_input = problem.steady[n:] - K @ problem.steady[:n]
        self.reset(np.zeros(n + p))

    def reset(self, mean: Floats) -> None:
        self._mean = mean
        self._beyond, self._wanted_beyond, self._learned_at = np.zeros((3, self._steady.shape[1]))

    def begin(self, estimate: Floats, targets: Targets, at_rest: bool) -> Floats:
        """The first nominal state. The trim holds what the plan may not of a plant at rest."""
        theta = np.linalg.lstsq(self._steady, estimate - self._state @ self._mean)[0]
        self._learned_at = targets.nearest(targets.outputs @ theta)
        if not at_rest:
            return estimate
        self._beyond = theta - self._learned_at
        return np.asarray(self._steady @ self._learned_at)

    @property
    def usual_miss(self) -> Floats:
        """The innovations' mean, if that is cancelled. A worst-case tube's sets allow for none."""
        return self.cancels * self._mean[len(self._state) :]

    def observe(self, correction: Floats, innovation: Floats) -> None:
        self._mean += self.rate * (np.concatenate([correction, innovation]) - self._mean)

    def shifted(self, targets: Targets, wanted: Floats, most: float = 1.0) -> Floats:
        """The θ at which the plant rests nearest to these outputs. It uses `most` of any limit."""
        shares = np.minimum(self._most - self._used @ self._mean, most)
        return targets.nearest(wanted - self._output @ self._mean, shares)

    def reach(self, targets: Targets, wanted: Floats, planned: Floats) -> Floats:
        """Make up through the input what the plan's θ lacks. Gives the outputs at rest."""
        theta = self.shifted(targets, wanted, np.inf)
        self._wanted_beyond = theta - planned
        return np.asarray(targets.outputs @ theta + self._output @ self._mean)

    def approach(self, goal: Floats) -> Floats:
        """This tick's θ on the way to the goal: as far as is safe if the plant's gain is higher."""
        way = goal - self._learned_at
        needs = (1 + GAIN_ERROR) * (self._state_rows @ way)
        left = np.maximum(1 - self._state_rows @ self._learned_at, 0.0)
        if (over := needs > left).any():
            way *= (left[over] / needs[over]).min()
        theta, self._learned_at = self._learned_at + way, self._learned_at + self.rate * way
        return theta

    def input(self) -> Floats:
        """What is added to this tick's input."""
        self._beyond += self.rate * (self._wanted_beyond - self._beyond)
        return np.asarray(self._cancel @ self._mean + self._to_input @ self._beyond)

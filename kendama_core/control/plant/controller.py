"""The plant's controller in the user's loop: an observer, a nominal plan, and feedback."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Floats, finite_vector
from kendama_core.control.file import Promise
from kendama_core.control.plant.model import limits
from kendama_core.control.plant.planner import Planner, feasible_start
from kendama_core.control.plant.problem import MOST_ENTRIES, NominalProblem
from kendama_core.control.plant.regions import LARGEST
from kendama_core.control.plant.settings import LONGEST_HORIZON
from kendama_core.errors import InputError
from kendama_core.sets.box import Box

GLITCH_TICKS = 3  # in a row, for which an impossible measurement is taken for the sensor's fault
ROUNDING = 1e-9  # of a measurement's size, by which it may pass its bound


class PlantController:
    """Call `reset(estimate)`, then `u = step(y)` once a tick.

    u = ū + K (x̂ - x̄), and then x̂+ = A x̂ + B u + L (y - C x̂). The nominal state x̄ follows the model
    without noise, so no measurement can make its problem infeasible.
    """

    kind = "plant"

    def __init__(
        self, problem: NominalProblem, bias: Floats, promise: Promise, lineage: Mapping[str, Any]
    ) -> None:
        self.problem, self.tube, self.promise, self.lineage = (
            problem,
            problem.tube,
            promise,
            lineage,
        )
        self._bias, self._planner = bias, Planner(problem)
        self._possible, self._unmix = self.tube.innovations, np.linalg.pinv(self.tube.model.C)
        self.estimate = np.full(len(problem.Q), np.nan)  # x̂ for the coming tick
        self.support_violated = False  # since the reset, a measurement was impossible or missing
        self._running = self._adrift = False
        self._impossible = 0  # measurements in a row

    @property
    def nominal(self) -> Floats:
        """x̄ for the coming tick. The true state lies within R_est ⊕ R_con of it."""
        return self._planner.state.copy()

    @property
    def is_constrained(self) -> bool:
        """Whether a limit shapes the plan."""
        return self._planner.is_constrained

    @property
    def is_settled(self) -> bool:
        """Whether the plan is the best for good, so that the next step needs no solver."""
        return self._planner.is_settled

    def reset(self, estimate: ArrayLike) -> None:
        """Start a run. The true state must lie within R_est of the estimate."""
        self._running = False
        start = finite_vector("the estimate", estimate, len(self.estimate), "state")
        if np.abs(start).max() > LARGEST or not self._planner.start(start):
            shown = ", ".join(f"{value:.6g}" for value in start)
            raise InputError(f"the start ({shown}) is outside the feasible set: {self._why(start)}")
        self.estimate, self.support_violated = start, False
        self._running, self._adrift, self._impossible = True, False, 0

    def step(self, y: ArrayLike | None) -> Floats:
        """The input for this tick, always within its limits. Pass None for a lost measurement."""
        if not self._running:
            raise InputError("call reset(estimate) with a feasible start before step(y)")
        model, innovation = self.tube.model, np.zeros(len(self._bias))
        if y is None:
            self.support_violated = True
        else:
            measured = finite_vector("y", y, len(self._bias), "output") - self._bias
            innovation = self._innovation(measured)
            if model.state_is_known:
                self.estimate, innovation = self._unmix @ measured, np.zeros_like(innovation)
        if self._adrift and np.abs(self.estimate).max() < LARGEST:
            self._adrift = not self._planner.restart(self.estimate)
        error = self.estimate - self._planner.state
        u = self._limited(self._planner.advance() + model.feedback_gain @ error)
        self.estimate = model.A @ self.estimate + model.B @ u + model.observer_gain @ innovation
        return u

    def _innovation(self, measured: Floats) -> Floats:
        """Past its bound it is cut back, as a glitch. If that goes on, the plant itself has been
        knocked out of the tube: the sensor is believed, and the plan is made anew when it can be.
        """
        model, possible = self.tube.model, self._possible
        innovation = measured - model.C @ self.estimate
        cut = np.minimum(np.maximum(innovation, possible.lower), possible.upper)
        beyond = np.abs(innovation - cut)
        if not beyond.any() or (beyond <= ROUNDING * (possible.reach + np.abs(measured))).all():
            self._adrift |= self._impossible > GLITCH_TICKS  # the estimate has only now caught up
            self._impossible = 0
            return innovation
        self.support_violated, self._impossible = True, self._impossible + 1
        if self._impossible <= GLITCH_TICKS and not model.state_is_known:
            return cut
        self._adrift = True
        return innovation

    def _limited(self, u: Floats) -> Floats:
        """Inside the tube this changes nothing."""
        U = self.tube.model.input_limits
        if isinstance(U, Box):
            return np.minimum(np.maximum(u, U.lower), U.upper)
        return np.asarray(u / max((U.normals @ u / U.offsets).max(), 1.0))

    def _why(self, start: Floats) -> str:
        X, problem = self.tube.model.state_limits, self.problem
        used = (X.normals @ start + self.tube.r_est.support(X.normals)) / X.offsets
        if used.max() >= 1:
            broken = limits(self.tube)[used.argmax()].name
            return f"with its estimation error, it may already break {broken}"
        tried = problem.horizon
        for longer in (2 * tried, 4 * tried, 8 * tried):
            if longer > LONGEST_HORIZON or problem.entries(longer) > MOST_ENTRIES / 10:
                break
            if feasible_start(problem.condensed(longer), start, self.tube.r_con):
                return f"it needs a longer horizon than {problem.horizon} ticks; {longer} would do"
            tried = longer
        return (
            f"no plan of up to {tried} ticks brings it to rest within the tightened limits. Start "
            "nearer the origin or slower, or allow more input"
        )

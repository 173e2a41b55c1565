"""The exact solution of the tube MPC for boxes and diagonal gains, on a whole batch at once.

The axes decouple, and on each axis:

- the cost is convex in the first nominal state and least at zero, so the best one is the
  admissible point nearest zero;
- the optimal inputs shrink along the horizon, so if the first unconstrained input is within the
  limits then all are, and otherwise the first input saturates.
"""

import numpy as np

from kendama_core.arrays import Bools, Floats
from kendama_core.control.settings import TubeSettings
from kendama_core.sets.polytope import SET_TOLERANCE
from kendama_core.sets.tube import Tube


def deadbeat_gains(settings: TubeSettings, period: float) -> list[float]:
    """Entry N - 1 is k in ū = k ē, with N steps left to reach ē = 0 and no limits."""
    Q, R, dt = settings.state_weight, settings.input_weight, period
    gains, P = [-1 / dt], Q + R / dt**2
    for _ in range(settings.horizon - 1):
        gains.append(-dt * P / (R + dt**2 * P))
        P = Q + P * R / (R + dt**2 * P)
    return gains


class ExplicitLaw:
    """The same inputs as `QpLaw`, for a tube that `is_decoupled`."""

    def __init__(self, tube: Tube, settings: TubeSettings) -> None:
        dt = tube.model.period
        self._tube, self._inputs = tube.r_con.bounds, tube.input.bounds
        self._feedback = tube.model.feedback_gain.diagonal().copy()
        self._stages = []
        for steps, gain in enumerate(deadbeat_gains(settings, dt), start=1):
            # The nominal states that are allowed and can still reach zero in time.
            lowest = np.maximum(tube.state.bounds.lower, -steps * dt * self._inputs.upper)
            highest = np.minimum(tube.state.bounds.upper, -steps * dt * self._inputs.lower)
            first = lowest + self._tube.lower - SET_TOLERANCE
            last = highest + self._tube.upper + SET_TOLERANCE
            self._stages.append((gain, first, last))

    def __call__(self, estimates: Floats, steps: int) -> tuple[Floats, Bools]:
        """Inputs (throws, axes) and whether each QP was feasible; ignore the input where not."""
        gain, first, last = self._stages[steps - 1]
        error = np.minimum(np.maximum(estimates, self._tube.lower), self._tube.upper)  # ê - ē
        nominal = gain * (estimates - error)
        nominal = np.minimum(np.maximum(nominal, self._inputs.lower), self._inputs.upper)
        feasible = np.logical_and.reduce((estimates >= first) & (estimates <= last), axis=1)
        return nominal + self._feedback * error, feasible

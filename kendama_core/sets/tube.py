"""The output-feedback tube of Mayne et al. (2006): error sets and tightened constraints.

The model is e+ = e + dt u + w and y = e + v, with an observer gain L and a feedback gain K.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.sets.box import Box
from kendama_core.sets.invariant import minimal_rpi, spectral_radius
from kendama_core.sets.polytope import (
    ConvexSet,
    excess,
    holds_origin,
    is_diagonal,
    mapped_sum,
    tighten,
)


@dataclass(frozen=True, eq=False)
class TubeModel:
    """Everything that the tube depends on, apart from the camera's noise."""

    period: float  # dt
    feedback_gain: Floats  # K
    observer_gain: Floats  # L
    disturbance: ConvexSet  # W
    state_limits: Box  # E
    input_limits: ConvexSet  # U

    def __post_init__(self) -> None:
        for name, formula, A in (
            ("observer_gain", "I - L", self.observer_dynamics),
            ("feedback_gain", "I + dt K", self.feedback_dynamics),
        ):
            if (radius := spectral_radius(A)) >= 1:
                raise InputError(
                    f"{name} is unstable: {formula} has spectral radius {radius:.4g}, "
                    "and it must be below 1"
                )
        for name in ("disturbance", "state_limits", "input_limits"):
            if not holds_origin(getattr(self, name)):
                raise InputError(f"{name} must hold the origin")

    @cached_property
    def identity(self) -> Floats:
        return np.eye(self.state_limits.dimension)

    @property
    def observer_dynamics(self) -> Floats:
        return self.identity - self.observer_gain

    @property
    def feedback_dynamics(self) -> Floats:
        return self.identity + self.period * self.feedback_gain


@dataclass(frozen=True, eq=False)
class Tube:
    """The sets for one noise support. Empty tightened sets are a finding: see `feasible`."""

    model: TubeModel
    noise: Box  # V, centred on the origin
    r_est: ConvexSet  # holds e - ê
    r_con: ConvexSet  # holds ê - ē
    state: ConvexSet  # E ⊖ (R_est ⊕ R_con)
    input: ConvexSet  # U ⊖ K R_con

    @property
    def feasible(self) -> bool:
        """Whether a controller exists: the nominal plan must be able to rest at the origin."""
        return holds_origin(self.state) and holds_origin(self.input)

    @property
    def is_decoupled(self) -> bool:
        """Whether each axis is a problem of its own."""
        boxes = all(isinstance(S, Box) for S in (self.r_est, self.r_con, self.input))
        return boxes and is_diagonal(self.model.feedback_gain)

    def invariance_residual(self) -> float:
        """How far one step of either error can leave its set, in m. At most zero if invariant."""
        m, L = self.model, self.model.observer_gain
        estimation = (m.observer_dynamics, self.r_est), (m.identity, m.disturbance)
        control = (m.feedback_dynamics, self.r_con), (L, self.r_est)
        return max(
            excess(self.r_est, *estimation, (-L, self.noise)),
            excess(self.r_con, *control, (L, self.noise)),
        )

    def constraint_residual(self) -> float:
        """How far a feasible tightened set plus the tube leaves E or U. At most zero if inside."""
        m, same = self.model, self.model.identity
        return max(
            excess(m.state_limits, (same, self.state), (same, self.r_est), (same, self.r_con)),
            excess(m.input_limits, (same, self.input), (m.feedback_gain, self.r_con)),
        )


def build_tube(model: TubeModel, support: Box) -> Tube:
    """The tube for a learned support, whose centre the controller subtracts from each frame.

    estimation error:  d+ = (I - L) d + w - L v
    control error:     c+ = (I + dt K) c + L d + L v
    """
    if support.dimension != model.state_limits.dimension or support.is_empty:
        raise InputError(
            f"the noise support needs {model.state_limits.dimension} half-widths, none negative; "
            f"got {support.half_widths.tolist()}"
        )
    V, L, same = Box.symmetric(support.half_widths), model.observer_gain, model.identity
    r_est = minimal_rpi(model.observer_dynamics, mapped_sum((same, model.disturbance), (-L, V)))
    r_con = minimal_rpi(model.feedback_dynamics, mapped_sum((L, r_est), (L, V)))
    state = tighten(model.state_limits, (same, r_est), (same, r_con))
    inputs = tighten(model.input_limits, (model.feedback_gain, r_con))
    return Tube(model, V, r_est, r_con, state, inputs)

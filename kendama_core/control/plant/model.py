"""From a plant and a bound on its sensor's noise to gains, a tube, and the room that it leaves."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.plant.dynamics import Dynamics
from kendama_core.control.plant.gains import kalman_gain, lqr
from kendama_core.control.plant.linear import LinearPlant
from kendama_core.control.plant.tightened import Tightened, limits, tightest_limit
from kendama_core.errors import InputError, SolverError
from kendama_core.sets.box import Box
from kendama_core.sets.joint import JointErrors
from kendama_core.sets.polytope import tighten
from kendama_core.sets.tube import Tube, build_tube
from kendama_core.words import counted

PROOF_TOLERANCE = 1e-9
START_ROOM = 0.9  # of what the tube leaves of a limit: the most that the first error may take
AMPLE_MARGIN = 0.5  # at which the search for a rate_weight stops
RATE_WEIGHT_STEP, RATE_WEIGHT_STEPS = 4.0, 10
NO_DISTURBANCE = (
    "a plant needs disturbance: give W in the config, or learn it from a log of the plant's inputs "
    "and outputs with `kendama tube --log FILE --inputs A --outputs B,C`"
)


@dataclass(frozen=True, eq=False)
class PlantTube(Tube, Tightened):
    """`state` and `input` are tightened by the joint errors. `r_est` and `r_con` are the paper's.

    All are over the states and inputs of `dynamics`. The limits keep the plant's own coordinates.
    """

    dynamics: Dynamics
    errors: JointErrors
    centre: Floats
    rate_weight: float

    @property
    def estimate_error(self) -> Floats:
        return np.asarray(self.r_est.bounds.reach)

    @property
    def widths(self) -> Floats:
        return self.dynamics.limits.offsets - np.append(self.state.offsets, self.input.offsets)

    @property
    def feasible(self) -> bool:
        return bool(self.room.min() >= 0)

    @property
    def directions(self) -> Floats:
        """How the pair of errors shows along each limit."""
        both = np.vstack([self.errors.on_state, self.errors.on_input])
        return np.asarray(self.dynamics.limits.normals @ both)

    @property
    def start_share(self) -> float:
        """The first estimate's error may fill this share of R_est."""
        return self._start[0]

    @property
    def first_ticks(self) -> Floats:
        """The tube starts as the first estimate's error, and may pass its final width."""
        return self._start[1]

    @cached_property
    def _start(self) -> tuple[float, Floats]:
        added, left = self.errors.by_tick(self.directions)
        spare = self.widths - added
        needs = (left / (START_ROOM * self.room + np.maximum(spare, 0.0))).max()
        share = 1 / max(float(needs), 1.0)
        return share, 1 + (spare - share * left) / self.room

    def constraint_residual(self) -> float:
        reached = [region.support(region.normals) for region in (self.state, self.input)]
        furthest = np.concatenate(reached) + self.errors.support(self.directions)
        return float((furthest - self.dynamics.limits.offsets).max())


def plant_tube(plant: LinearPlant, support: Box) -> PlantTube:
    """With no L, no noise and a C of full rank, the state is known (Mayne et al., 2005).

    A tight rate limit needs a gentle K, and a tight state limit a firm one. So unless it is given,
    the weight on the rate moves for as long as that makes room which is needed.
    """
    require_noise(plant, support)
    dynamics = Dynamics.of(plant)
    best = _tube(dynamics, support, plant.rate_weight or 1.0)
    if not plant.rate_limits or plant.rate_weight or plant.K:
        return best
    on_a_state = np.argmin([limit.margin for limit in limits(best)]) < len(best.state.offsets)
    step = 1 / RATE_WEIGHT_STEP if on_a_state else RATE_WEIGHT_STEP
    for _ in range(RATE_WEIGHT_STEPS):
        if (margin := tightest_limit(best).margin) >= AMPLE_MARGIN:
            break
        try:
            trial = _tube(dynamics, support, best.rate_weight * step)
        except SolverError:  # the loop has become too slow
            break
        if tightest_limit(trial).margin <= margin:
            break
        best = trial
    return best


def require_noise(plant: LinearPlant, support: Box) -> None:
    if support.dimension != plant.outputs:
        raise InputError(
            f"the plant has {counted(plant.outputs, 'output')} (rows of C), but "
            f"the noise is bounded on {support.dimension}; give one value or axis for each"
        )
    if not np.isfinite(support.offsets).all() or support.is_empty:
        raise InputError(
            f"the bound on the noise must be finite and not negative; got {support.upper.tolist()}"
        )


def _tube(dynamics: Dynamics, support: Box, rate_weight: float) -> PlantTube:
    plant, v = dynamics.plant, support.half_widths
    if plant.disturbance is None:
        raise InputError(NO_DISTURBANCE)
    A, C, W = plant.one_tick[0], np.array(plant.C), plant.disturbance.as_disturbance("disturbance")
    known = plant.L is None and not v.any() and plant.state_is_measured
    if plant.L is not None:
        L = np.array(plant.L)
    else:
        L = A @ np.linalg.pinv(C) if known else kalman_gain(A, C, W.bounds.half_widths, v)
    if plant.K is not None:
        K = dynamics.feedback_gain(np.array(plant.K))
    else:
        K = lqr(dynamics.A, dynamics.B, *dynamics.weights(rate_weight))[0]
    lift = np.eye(len(dynamics.A), len(A))  # nothing disturbs the remembered inputs
    W = Box(lift @ W.lower, lift @ W.upper) if isinstance(W, Box) else W.mapped(lift)
    model = dynamics.tube_model(K, L, W, bool(known))
    apart = build_tube(model, Box.symmetric(np.eye(len(model.C), len(v)) @ v))
    errors = JointErrors(apart)
    state = tighten(model.state_limits, (errors.on_state, errors))
    inputs = tighten(model.input_limits, (errors.on_input, errors))
    sets = apart.noise, apart.r_est, apart.r_con, state, inputs
    tube = PlantTube(model, *sets, dynamics, errors, dynamics.operating_point, rate_weight)
    return replace(tube, centre=dynamics.centre(tube.widths))


def proves_itself(tube: PlantTube) -> bool:
    """Whether both error sets are invariant and the tube fits the limits, to their own sizes."""
    errors = tube.r_est.bounds.reach.max() + tube.r_con.bounds.reach.max()
    room = max(np.abs(tube.dynamics.limits.offsets).max(), tube.room.max())
    fits = not tube.feasible or tube.constraint_residual() <= PROOF_TOLERANCE * room
    return bool(fits and tube.invariance_residual() <= PROOF_TOLERANCE * errors)

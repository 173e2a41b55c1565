"""From a plant and a bound on its sensor's noise to gains, a tube, and the room that it leaves."""

from dataclasses import dataclass

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.plant.settings import Plant
from kendama_core.errors import InputError, SolverError
from kendama_core.sets.box import Box
from kendama_core.sets.invariant import spectral_radius
from kendama_core.sets.tube import Tube, TubeModel, build_tube

LEAST_MARGIN = 1e-6  # of a limit: with less, there is no room to steer
PROOF_TOLERANCE = 1e-9
# Where W is too small to keep the Kalman gain from dying away, these shares of the noise's variance
# are added to it in turn, until the observer is at least this quick.
VARIANCE_FLOORS, SLOWEST_OBSERVER = (0.0, 1e-8, 1e-6, 1e-4, 1e-2), 0.998


def lqr(A: Floats, B: Floats, Q: Floats, R: Floats) -> tuple[Floats, Floats]:
    """The gain K of u = K x, and the cost x'P x of following it for ever."""
    from scipy.linalg import solve_discrete_are

    try:
        P = solve_discrete_are(A, B, Q, R)
        K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
        if spectral_radius(A + B @ K) < 1:
            return K, P
    except (np.linalg.LinAlgError, ValueError):
        pass
    raise SolverError(
        "the Riccati equation has no stabilising solution that can be computed: the plant is too "
        "near one that cannot be stabilised or observed, or its units differ too much in size"
    )


def kalman_gain(A: Floats, C: Floats, w: Floats, v: Floats) -> Floats:
    """Of the predictor, for deviations in proportion to the half-widths w and v."""
    gains = np.maximum(np.linalg.norm(C, axis=1), 1e-12)
    size = max(w.max(), (v / gains).max()) or 1.0  # as a state
    W, V = np.diag((w / size) ** 2), np.diag(np.maximum(v / size, 1e-6 * gains) ** 2)
    for floor in VARIANCE_FLOORS[:-1]:
        try:
            L = -lqr(A.T, C.T, W + floor * np.eye(len(A)), V)[0].T
        except SolverError:
            continue
        if spectral_radius(A - L @ C) <= SLOWEST_OBSERVER:
            return L
    return -lqr(A.T, C.T, W + VARIANCE_FLOORS[-1] * np.eye(len(A)), V)[0].T


def plant_tube(plant: Plant, support: Box) -> Tube:
    """With no L, no noise and a C of full rank, the state is known (Mayne et al., 2005)."""
    if support.dimension != plant.outputs:
        raise InputError(
            f"the plant has {plant.outputs} output{'s' * (plant.outputs != 1)} (rows of C), but "
            f"the noise is bounded on {support.dimension}; give one value or axis for each"
        )
    if not np.isfinite(support.offsets).all() or support.is_empty:
        raise InputError(
            f"the bound on the noise must be finite and not negative; got {support.upper.tolist()}"
        )
    A, B, C, v = np.array(plant.A), np.array(plant.B), np.array(plant.C), support.half_widths
    W = plant.disturbance.as_disturbance("disturbance")
    known = plant.L is None and not v.any() and np.linalg.matrix_rank(C) == len(A)
    if plant.L is not None:
        L = np.array(plant.L)
    else:
        L = A @ np.linalg.pinv(C) if known else kalman_gain(A, C, W.bounds.half_widths, v)
    model = TubeModel(
        period=1.0,
        feedback_gain=np.array(plant.K or lqr(A, B, *plant.weights)[0]),
        observer_gain=L,
        disturbance=W,
        state_limits=plant.state_limits.as_limits("state_limits"),
        input_limits=plant.input_limits.as_limits("input_limits"),
        A=A,
        B=B,
        C=C,
        state_is_known=bool(known),
    )
    return build_tube(model, support)


def proves_itself(tube: Tube) -> bool:
    """Whether both error sets are invariant and fit within the limits, to their own sizes."""
    errors = tube.r_est.bounds.reach.max() + tube.r_con.bounds.reach.max()
    room = max(tube.model.state_limits.offsets.max(), tube.model.input_limits.offsets.max())
    fits = not tube.feasible or tube.constraint_residual() <= PROOF_TOLERANCE * room
    return bool(fits and tube.invariance_residual() <= PROOF_TOLERANCE * errors)


@dataclass(frozen=True)
class Limit:
    name: str  # such as "x[0] <= 0.5"
    margin: float  # the share of it that the tube leaves to the plan; negative if it overflows

    @property
    def leaves_room(self) -> bool:
        return self.margin >= LEAST_MARGIN


def limits(tube: Tube) -> list[Limit]:
    """Those on the states, then those on the inputs."""
    model = tube.model
    pairs = ("x", model.state_limits, tube.state), ("u", model.input_limits, tube.input)
    return [
        Limit(_inequality(letter, normal, offset), float(left / offset))
        for letter, whole, tight in pairs
        for normal, offset, left in zip(whole.normals, whole.offsets, tight.offsets, strict=True)
    ]


def tightest_limit(tube: Tube) -> Limit:
    """A controller exists if this one leaves room."""
    return min(limits(tube), key=lambda limit: round(limit.margin, 12))


def _inequality(letter: str, normal: Floats, offset: float) -> str:
    axes = np.flatnonzero(np.abs(normal) > 1e-12)
    lead = normal[axes[0]]
    rest = (
        f" {'+' if normal[i] / lead > 0 else '-'} {abs(normal[i] / lead):.4g} {letter}[{i}]"
        for i in axes[1:]
    )
    return f"{letter}[{axes[0]}]{''.join(rest)} {'<=' if lead > 0 else '>='} {offset / lead:.6g}"

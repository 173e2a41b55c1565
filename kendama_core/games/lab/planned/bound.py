"""The tube about the reference, and the bound on the landing error, before the arm has moved.

Both come from the covariance of the linearised loop: the filter, the blind time from an exposure
until a command acts, and the feedback. The support gives the noise its size, and W and the fits add
theirs. This is a chance bound, not a worst case: no box holds every frame of a real camera.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from kendama_core.arm.drive import PERIOD
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.feedback import BALL, Feedback, cup_speed
from kendama_core.games.lab.planned.model import POSITION, BallModel
from kendama_core.games.lab.planned.plan import GamePlan, Reference
from kendama_core.games.lab.planned.spec import Knowledge, PlannedSpec

SET_ASIDE = 0.05  # share of frames that the filter is assumed to refuse
LEAST_COVERAGE = 0.8  # of the frames: a support that promises less backs no probability
MEDIAN_VARIANCE = math.pi / 2  # over the mean's, for normal noise


@dataclass(frozen=True, eq=False)
class Spread:
    """Standard deviations: of what the feedback adds in each tick, and of the landing."""

    ramps: Floats  # (ticks, joints)
    setpoints: Floats  # (ticks, joints)
    cup_speed: Floats  # (ticks,)
    landing: float  # across the cup's axis, in the worst direction

    @classmethod
    def of(cls, known: Knowledge, reference: Reference) -> Self:
        ball = BallModel.of(known, reference)
        loop, covariance = (
            Feedback.of(known, reference, ball),
            _covariances(known, ball, reference.release),
        )
        # The estimate moves by innovations, which are independent of the error that remains.
        X = np.zeros_like(loop.A)
        for k in range(reference.ticks - 1):
            closed = loop.A[k] + loop.B[k] @ loop.K[k]
            X[k + 1] = closed @ X[k] @ closed.T
            if k < reference.contact:
                learned = (
                    ball.F[k] @ covariance[k] @ ball.F[k].T + ball.noise[k] - covariance[k + 1]
                )
                X[k + 1, BALL, BALL] += learned
        miss = loop.miss @ X[reference.contact] @ loop.miss.T
        miss += covariance[reference.contact, POSITION, POSITION] + _bias(known)
        across, gradient = _across(known, reference), cup_speed(known, reference)[1][:-1]
        own = slice(2 * (n := known.setup.chain.joints), 3 * n)
        setpoints = X[:, own, own]
        return cls(
            ramps=_root(np.einsum("kij,kjl,kil->ki", loop.K, X, loop.K)),
            setpoints=_root(np.einsum("kii->ki", setpoints)),
            cup_speed=_root(np.einsum("ki,kij,kj->k", gradient, setpoints, gradient)),
            landing=math.sqrt(np.linalg.eigvalsh(across @ miss @ across.T)[-1]),
        )

    def landing_bound(self, risk: float) -> float:
        """A normal error on two axes passes r with a chance of at most exp(-r² / 2 sd²)."""
        return self.landing * math.sqrt(-2 * math.log(risk))


def _root(variances: Floats) -> Floats:
    return np.sqrt(np.maximum(variances, 0.0))


def _covariances(known: Knowledge, ball: BallModel, release: int) -> Floats:
    """The covariance of the ball's predicted state, at the tick on which each command acts."""
    setup, rig, axes = known.setup, known.fit.value, known.fit.value.camera(known.setup)[1]
    frames = setup.frame_rate * PERIOD * (1 - setup.frame_loss) * (1 - SET_ASIDE)  # in each tick
    R = [(axes * known.frame_noise(free).variances) @ axes.T / frames for free in (False, True)]
    blind = math.ceil((rig.latency + rig.delay + 0.5 / setup.frame_rate) / PERIOD)
    filtered, P = [], ball.prior
    for k, (F, H, noise) in enumerate(zip(ball.F, ball.H, ball.noise, strict=True)):
        filtered.append(P)
        P = P - P @ H.T @ np.linalg.solve(H @ P @ H.T + R[k >= release], H @ P)
        P = F @ P @ F.T + noise
    ticks = np.arange(len(filtered))
    covariance = np.array(filtered)[np.maximum(ticks - blind, 0)]
    for back in range(blind, 0, -1):
        F = ball.F[:-back]
        covariance[back:] = F @ covariance[back:] @ F.mT + ball.noise[:-back]
    return covariance


def _bias(known: Knowledge) -> Floats:
    """What no frame averages out: the errors of the calibration and of the bias."""
    fit, noise, axes = known.fit, known.noise, known.fit.value.camera(known.setup)[1]
    centre = (axes * noise.variances) @ axes.T * MEDIAN_VARIANCE / noise.n
    return np.asarray(fit.position_sd**2 * np.eye(3) + centre)


def _across(known: Knowledge, reference: Reference) -> Floats:
    """From the miss at the planned moment to the miss when the ball does reach the cup."""
    k, toy, axis = reference.contact, known.setup.toy, reference.landing_axis
    seat = reference.path(toy.on_axis(toy.contact_height))[1][k] @ reference.speeds[k]
    closing = reference.flight(k * PERIOD, 1) - seat
    return np.asarray(np.eye(3) - np.outer(closing, axis) / (closing @ axis))


def certify(known: Knowledge, plan: GamePlan) -> PlannedSpec:
    """The whole controller, with the bound that it states before the arm moves."""
    reference = known.reference(plan)
    aside = known.settings.landing_gap * np.linalg.norm(
        _across(known, reference) @ reference.landing_axis
    )
    bound = Spread.of(known, reference).landing_bound(known.settings.risk) + float(aside)
    parts = {name: getattr(known, name) for name in Knowledge.model_fields}
    return PlannedSpec(**parts, plan=plan, landing_bound=bound)


def stated(spec: PlannedSpec, epsilon: float, coverage: float | None) -> dict[str, Any]:
    """What the bound rests on, and its probability. `coverage` is what the support promises."""
    if spec.earned:
        return {"bound_basis": "landings", "bound_probability": spec.earned.probability}
    chance = max(1 - epsilon - spec.settings.risk, 0.0)
    trusted = coverage is None or coverage >= LEAST_COVERAGE
    return {"bound_basis": "model", "bound_probability": chance if trusted else None}

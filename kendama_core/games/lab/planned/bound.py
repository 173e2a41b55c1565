"""The tube about the reference, and the bound on the landing error, before the arm has moved.

Both come from the covariance of the linearised loop: the filter, the blind time from an exposure
until a command acts, and the feedback. This is a chance bound, not a worst case: no box holds
every frame of a real camera.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from kendama_core.arm.drive import PERIOD
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.feedback import BALL, Feedback, cup_speed
from kendama_core.games.lab.planned.model import POSITION, BallModel
from kendama_core.games.lab.planned.plan import Reference
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.planned.spec import Knowledge, PlannedSpec

SET_ASIDE = 0.05  # share of frames that the filter is assumed to refuse
LEAST_COVERAGE = 0.8  # of the frames: a support that promises less backs no probability


@dataclass(frozen=True, eq=False)
class Spread:
    """The deviations of what the feedback adds in each tick, and the landing's error."""

    ramps: Floats  # (ticks, joints)
    setpoints: Floats  # (ticks, joints)
    cup_speed: Floats  # (ticks,)
    landing: Floats  # (3, 3): its covariance across the cup's axis, from throw to throw
    biases: Floats  # (3, causes): the error that one unit of each cause leaves in every throw
    aside: float  # how far the ball moves across that axis while it falls through the landing gap

    @classmethod
    def of(
        cls,
        known: Knowledge,
        reference: Reference,
        seen: Floats | None = None,
        moved: Floats | float = 0.0,
    ) -> Self:
        """Causes that the controller does not know shift the frames by `seen` (ticks, 3, causes),
        and the ball itself, at the contact, by `moved`.
        """
        ball, T = BallModel.of(known, reference), reference.contact
        loop = Feedback.of(known, reference, ball)
        mean, P = _predicted(
            known, ball, reference, np.zeros((T + 1, 3, 0)) if seen is None else seen
        )
        # The estimate moves by innovations, which are independent of the error that remains.
        X, M = np.zeros_like(loop.A), np.zeros((loop.A.shape[1], mean.shape[2]))
        for k in range(reference.ticks - 1):
            closed = loop.A[k] + loop.B[k] @ loop.K[k]
            X[k + 1] = closed @ X[k] @ closed.T
            if k < T:
                X[k + 1, BALL, BALL] += ball.F[k] @ P[k] @ ball.F[k].T + ball.noise[k] - P[k + 1]
                M = closed @ M
                M[BALL] += mean[k + 1] - ball.F[k] @ mean[k]
        miss = loop.miss @ X[T] @ loop.miss.T + P[T, POSITION, POSITION]
        across, gradient = at_landing(known, reference), cup_speed(known, reference)[1][:-1]
        own = slice(2 * (n := known.setup.chain.joints), 3 * n)
        setpoints = X[:, own, own]
        return cls(
            ramps=_root(((loop.K @ X) * loop.K).sum(axis=-1)),
            setpoints=_root(np.einsum("kii->ki", setpoints)),
            cup_speed=_root(np.einsum("ki,kij,kj->k", gradient, setpoints, gradient)),
            landing=across @ miss @ across.T,
            biases=across @ (loop.miss @ M + moved - mean[T, POSITION]),
            aside=known.settings.landing_gap
            * float(np.linalg.norm(across @ reference.landing_axis)),
        )

    def deviation(self, causes: Floats) -> float:
        """Of the landing in its worst direction, for causes of this covariance."""
        return worst_deviation(self.landing + self.biases @ causes @ self.biases.T)

    def bound(self, deviation: float, settings: PlannedSettings) -> float:
        """A normal error on two axes passes r with a chance of at most exp(-r² / 2 sd²)."""
        sd = math.hypot(deviation, settings.unseen_error)
        return sd * math.sqrt(-2 * math.log(settings.risk)) + self.aside


def worst_deviation(covariance: Floats) -> float:
    return math.sqrt(np.linalg.eigvalsh(covariance)[-1])


def _root(variances: Floats) -> Floats:
    return np.sqrt(np.maximum(variances, 0.0))


def _predicted(
    known: Knowledge, ball: BallModel, reference: Reference, seen: Floats
) -> tuple[Floats, Floats]:
    """The ball's predicted state and its covariance, at the tick on which each command acts."""
    setup, rig = known.setup, known.fit.value
    frames = setup.frame_rate * PERIOD * (1 - setup.frame_loss) * (1 - SET_ASIDE)  # in each tick
    noise = known.frame_noise(reference)
    mean, covariance, *_ = ball.filtered(seen, noise @ noise.mT * known.noise.slowness, frames)
    blind = math.ceil((rig.latency + rig.delay + 0.5 / setup.frame_rate) / PERIOD)
    last_seen = np.maximum(np.arange(len(mean)) - blind, 0)
    mean, covariance = mean[last_seen], covariance[last_seen]
    for back in range(blind, 0, -1):
        F = ball.F[:-back]
        mean[back:] = F @ mean[back:]
        covariance[back:] = F @ covariance[back:] @ F.mT + ball.noise[:-back]
    return mean, covariance


def at_landing(known: Knowledge, reference: Reference) -> Floats:
    """From the miss at the planned moment to the miss when the ball does reach the cup."""
    k, toy, axis = reference.contact, known.setup.toy, reference.landing_axis
    seat = reference.path(toy.on_axis(toy.contact_height))[1][k] @ reference.speeds[k]
    closing = reference.flight(k * PERIOD, 1) - seat
    return np.asarray(np.eye(3) - np.outer(closing, axis) / (closing @ axis))


def stated(spec: PlannedSpec, epsilon: float, coverage: float | None) -> dict[str, Any]:
    """What the bound rests on, and its probability. `coverage` is what the support promises."""
    chance: float | None = max(1 - epsilon - spec.settings.risk, 0.0)
    if spec.earned:
        chance = spec.earned.probability
    elif coverage is not None and coverage < LEAST_COVERAGE:
        chance = None
    return {
        "bound_basis": "landings" if spec.earned else "model",
        "bound_probability": None if spec.record.contradiction else chance,
        "proved_catch_rate": spec.record.proved_catch_rate,
        "contradiction": spec.record.contradiction,
    }

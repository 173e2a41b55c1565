"""The linear model behind practice: what may move the ball's frames off the reference.

A throw's frames depart from the reference by y = D θ + Z ξ + v. The causes θ are the same in every
throw, and practice estimates them. The draws ξ are the throw's own start and disturbances, and v is
the camera's noise. A few causes have names, and refine the rig. The rest are pushes and shifts at
each moment of the throw, which can stand in for any effect that repeats.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from kendama_core.arm.drive import PERIOD
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.model import LENGTH, POSITION, SIZE, VELOCITY, BallModel
from kendama_core.games.lab.planned.plan import GamePlan, Reference
from kendama_core.games.lab.planned.spec import Knowledge, Practised

# The first causes, by their place in θ. The camera's error about the cup has a part that is always
# there, and one that grows with the cup's speed.
TIE, STRING, STAMP, CAMERA, NEAR, MOVING = (
    slice(a, b) for a, b in ((0, 3), (3, 4), (4, 5), (5, 8), (8, 11), (11, 14))
)
# Prior standard deviations, in SI units. The learner scales each group of them to fit the throws.
GROUPS = (slice(0, 4), slice(4, 14), slice(14, None))  # the string, the camera and the rest
_NAMED = np.repeat([0.004, 0.002, 0.001, 0.002, 0.001, 0.001], [3, 1, 1, 3, 3, 3])
_PUSH, _KICK, _SHIFT = 0.1, 0.015, 0.0015
_PUSH_TICKS, _SHIFT_TICKS = 10, 20  # between their knots
DRIFT = 0.4  # of the camera's drift since identification, the share that differs between throws


@dataclass(frozen=True, eq=False)
class Causes:
    """For one plan. Arrays have a row for each tick up to the contact, on the base's axes."""

    reference: Reference
    ball: BallModel
    D: Floats  # (ticks, 3, causes), for causes of unit variance
    start: Floats  # (ticks, 3, draws): Z, of the throw's start
    process_noise: Floats  # and of its disturbances

    @classmethod
    def of(cls, known: Knowledge, plan: GamePlan) -> Self:
        reference = known.reference(plan)
        plain = known.model_copy(update={"practised": Practised(drift=DRIFT)})
        ball, ticks, release = (
            BallModel.of(plain, reference),
            reference.contact + 1,
            reference.release,
        )

        def response(first: Floats, forcing: Floats) -> Floats:
            return _respond(ball, first, forcing)

        turned = reference.poses[: ticks + 1, -1, :3, :3]
        first, forcing = np.zeros((SIZE, 4)), np.zeros((ticks, SIZE, 4))
        first[POSITION, :3], first[2, 3], first[LENGTH, 3] = turned[0], -1.0, 1.0
        forcing[:, :, :3] = ball.G @ np.concatenate([turned[:-1], turned[1:]], axis=1)
        stamp = -reference.flight(PERIOD * np.arange(ticks), 1)[..., None]
        camera = np.tile(np.eye(3, 9), (ticks, 1, 1))
        named = np.concatenate([response(first, forcing), stamp, camera], axis=2) * _NAMED

        k, flight = np.arange(ticks, dtype=np.float64), ticks - release
        swinging, flying = (k < release)[:, None], (k >= release)[:, None]
        pushes = np.hstack(
            [
                _PUSH * PERIOD * swinging * _hats(k, release, _PUSH_TICKS),
                _PUSH * PERIOD * flying * _hats(k - release, flight, flight),
                _KICK * (k == release)[:, None],
            ]
        )
        into = np.zeros((SIZE, 3))
        into[POSITION], into[VELOCITY] = PERIOD * np.eye(3), np.eye(3)
        pushed = response(np.zeros((SIZE, 1)), np.kron(pushes[:, None], into))
        shifts = np.hstack([swinging * _hats(k, release, _SHIFT_TICKS), flying])
        D = np.concatenate([named, pushed, np.kron(shifts[:, None], _SHIFT * np.eye(3))], axis=2)

        kicks = np.zeros((ticks, SIZE, ticks, 6))
        kicks[range(ticks), :, range(ticks)] = _root(ball.noise)[..., -6:]
        start = response(_root(ball.prior), np.zeros((ticks, SIZE, 1)))
        process_noise = response(np.zeros((SIZE, 1)), kicks.reshape(ticks, SIZE, -1))
        return cls(reference, ball, D, start, process_noise)

    def followed(self, anchors: Floats) -> Floats:
        """The ball's departure, given the anchor's at each tick up to one past the contact."""
        forcing = self.ball.G @ np.hstack([anchors[:-1], anchors[1:]])[..., None]
        return _respond(self.ball, np.zeros((SIZE, 1)), forcing)[..., 0]

    def sight(self, velocity: Floats) -> Floats:
        """From θ to the camera's error for a ball in or near the cup, which has this velocity."""
        landing = self.reference.flight(self.reference.contact * PERIOD, 1)
        rows = np.zeros((3, self.D.shape[2]))
        rows[:, STAMP], rows[:, CAMERA], rows[:, NEAR] = -velocity[:, None], np.eye(3), np.eye(3)
        rows[:, MOVING] = np.eye(3) * (velocity @ landing) / (landing @ landing)
        rows[:, : len(_NAMED)] *= _NAMED
        return rows


causes_of = lru_cache(maxsize=3)(Causes.of)


def string_causes(known: Knowledge, origin: Knowledge, size: int) -> Floats:
    """The θ that one fit's string already has, counted from another's."""
    ours, theirs, theta = known.fit.value, origin.fit.value, np.zeros(size)
    theta[TIE] = np.subtract(ours.string_shift, theirs.string_shift) / _NAMED[TIE]
    theta[STRING] = (ours.string_length - theirs.string_length) / _NAMED[STRING]
    return theta


def string_values(theta: Floats, origin: Knowledge) -> dict[str, object]:
    """The inverse of `string_causes`."""
    rig, change = origin.fit.value, theta[: len(_NAMED)] * _NAMED
    return {
        "string_shift": tuple((rig.string_shift + change[TIE]).tolist()),
        "string_length": rig.string_length + change[STRING].item(),
    }


def _respond(ball: BallModel, x: Floats, forcing: Floats) -> Floats:
    frames = []
    for F, H, push in zip(ball.F, ball.H, forcing, strict=True):
        frames.append(H @ x)
        x = F @ x + push
    return np.array([np.broadcast_to(frames[0], frames[1].shape), *frames[1:]])


def _hats(ticks: Floats, last: int, spacing: int) -> Floats:
    """The weights of a linear interpolation between knots from 0 to `last`."""
    knots, step = np.linspace(0, last, round(last / spacing) + 1, retstep=True)
    return np.asarray(np.maximum(1 - np.abs(ticks[:, None] - knots) / step, 0.0))


def _root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :])

"""The linear model behind the aim: what may move the ball's frames off the reference trajectory.

A throw's frames depart from the reference by y = D θ + Z ξ + v. The causes θ are the same in every
throw, and are estimated. The draws ξ are the throw's own start and disturbances, and v is the
camera's noise. The first causes are the string's and the camera's. The rest are pushes and shifts
at each moment of the throw, which can stand in for any effect that repeats.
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
from kendama_core.games.lab.rig.camera_errors import PRIOR

# Places in θ. The string's and the camera's are in SI units, and the pushes have a variance of 1.
TIE, STRING, NAMED = slice(0, 3), 3, 4 + len(PRIOR)
CAMERA = slice(4, NAMED)
_PUSH, _KICK, _SHIFT = 0.1, 0.015, 0.0015  # m/s², m/s and m
_PUSH_TICKS, _SHIFT_TICKS = 10, 20  # between their knots
DRIFT = 0.4  # of the camera's drift since identification, the share that differs between throws


@dataclass(frozen=True, eq=False)
class Causes:
    """For one plan, and a ball that no practice has taught anything about."""

    reference: Reference
    ball: BallModel
    D: Floats  # (ticks up to the contact, 3, causes), on the base's axes

    @classmethod
    def of(cls, known: Knowledge, plan: GamePlan) -> Self:
        reference = known.reference(plan)
        plain = known.model_copy(update={"practised": Practised(drift=DRIFT)})
        ball, ticks = BallModel.of(plain, reference), reference.contact + 1

        turned = reference.poses[: ticks + 1, -1, :3, :3]
        first, forcing = np.zeros((SIZE, 4)), np.zeros((ticks, SIZE, 4))
        first[POSITION, :3], first[2, 3], first[LENGTH, 3] = turned[0], -1.0, 1.0
        forcing[:, :, :3] = ball.G @ np.concatenate([turned[:-1], turned[1:]], axis=1)
        times = PERIOD * np.arange(ticks)
        camera = known.camera.terms(reference.flight(times), reference.flight(times, 1))

        k, swing = np.arange(ticks, dtype=np.float64) - plan.watch, plan.release - plan.watch
        swinging, flying, flight = (k < swing)[:, None], (k >= swing)[:, None], ticks - plan.release
        pushes = [
            _PUSH * PERIOD * swinging * _hats(k, swing, _PUSH_TICKS),
            _PUSH * PERIOD * flying * _hats(k - swing, flight, flight),
            _KICK * (k == swing)[:, None],
        ]
        into = np.zeros((SIZE, 3))
        into[POSITION], into[VELOCITY] = PERIOD * np.eye(3), np.eye(3)
        pushed = _respond(ball, np.zeros((SIZE, 1)), np.kron(np.hstack(pushes)[:, None], into))
        shifts = np.hstack([swinging * _hats(k, swing, _SHIFT_TICKS), flying])
        shifted = np.kron(shifts[:, None], _SHIFT * np.eye(3))
        parts = _respond(ball, first, forcing), camera, pushed, shifted
        return cls(reference, ball, np.concatenate(parts, axis=2))

    def followed(self, anchors: Floats) -> Floats:
        """The ball's departure, given the anchor's at each tick up to one past the contact."""
        forcing = self.ball.G @ np.hstack([anchors[:-1], anchors[1:]])[..., None]
        return _respond(self.ball, np.zeros((SIZE, 1)), forcing)[..., 0]

    def of_camera(self, terms: Floats) -> Floats:
        """Rows over all the causes, from rows over the camera's terms."""
        return np.pad(terms, ((0, 0), (CAMERA.start, self.D.shape[2] - NAMED)))

    @property
    def sight(self) -> Floats:
        """From θ to the camera's error at the landing."""
        return self.of_camera(self.D[-1, :, CAMERA])


causes_of = lru_cache(maxsize=3)(Causes.of)


def string_causes(known: Knowledge, origin: Knowledge, size: int) -> Floats:
    """The θ that one fit's string already has, counted from another's."""
    ours, theirs, theta = known.fit.value, origin.fit.value, np.zeros(size)
    theta[TIE] = np.subtract(ours.string_shift, theirs.string_shift)
    theta[STRING] = ours.string_length - theirs.string_length
    return theta


def string_values(theta: Floats, origin: Knowledge) -> dict[str, object]:
    """The inverse of `string_causes`."""
    rig = origin.fit.value
    return {
        "string_shift": tuple((rig.string_shift + theta[TIE]).tolist()),
        "string_length": rig.string_length + theta[STRING].item(),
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

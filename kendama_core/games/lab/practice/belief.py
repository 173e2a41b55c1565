"""Normal beliefs about the causes θ, and what identification and the capture say of them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import softmax

from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.spec import Knowledge
from kendama_core.games.lab.practice.causes import CAMERA, NAMED, TIE
from kendama_core.games.lab.rig import camera_errors as terms
from kendama_core.games.lab.rig.tour import HANG_TIME, tour
from kendama_core.games.lab.rig.toys import UP

# A group of causes has its prior deviations times one of these factors, each with its chance.
SCALES = {0.25: 0.5, 1.0: 0.35, 4.0: 0.15}
_TIE_SD, _LENGTH_SD = 0.015, 0.05  # m: the priors on the string
_LEAST_SD = 0.0005  # m: of what the sways measure, since each has a string of its own
_EVERY = 5  # ticks, between the places that stand for a tour's frames


@dataclass(frozen=True, eq=False)
class Evidence:
    """-2 log likelihood = θ'Aθ - 2 b'θ + q + log_det."""

    A: Floats
    b: Floats
    q: float
    log_det: float

    @classmethod
    def of(cls, rows: Floats, log_det: float = 0.0) -> Self:
        """From rows [M, y], where M θ = y + unit noise."""
        square = rows.T @ rows
        return cls(square[:-1, :-1], square[:-1, -1], square[-1, -1], log_det)

    @classmethod
    def total(cls, evidence: Sequence[Self], weights: Floats) -> Self:
        columns = zip(*(vars(each).values() for each in evidence), strict=True)
        A, b, q, log_det = (np.tensordot(weights, column, 1) for column in columns)
        return cls(A, b, float(q), float(log_det))

    def misfit(self, theta: Floats) -> float:
        return float(theta @ self.A @ theta - 2 * self.b @ theta + self.q)


@dataclass(frozen=True, eq=False)
class Belief:
    mean: Floats
    covariance: Floats
    cost: float  # -2 log of its chance, and of the likelihood of all that it was given

    def given(self, e: Evidence) -> "Belief":
        root = np.linalg.cholesky(self.covariance)
        inner, slope = np.eye(len(root)) + root.T @ e.A @ root, e.b - e.A @ self.mean
        step = (covariance := root @ np.linalg.solve(inner, root.T)) @ slope
        cost = e.misfit(self.mean) - slope @ step + e.log_det + np.linalg.slogdet(inner)[1]
        return Belief(self.mean + step, covariance, self.cost + cost)

    def widened(self, sd: Floats, chance: float = 1.0) -> "Belief":
        """With so much more doubt of each cause. There may be more causes than it had."""
        more = 0, len(sd) - len(self.mean)
        covariance = np.pad(self.covariance, more) + np.diag(sd**2)
        return Belief(np.pad(self.mean, more), covariance, self.cost - 2 * math.log(chance))

    @classmethod
    def average(cls, beliefs: Sequence["Belief"]) -> Self:
        """The mean and the covariance of their mixture, in which each counts as it is likely."""
        weights = softmax([-belief.cost / 2 for belief in beliefs])
        mean = weights @ (means := np.array([belief.mean for belief in beliefs]))
        within = np.tensordot(weights, [belief.covariance for belief in beliefs], 1)
        between = (weights * (means - mean).T) @ (means - mean)
        return cls(mean, within + between, min(belief.cost for belief in beliefs))


@lru_cache(maxsize=3)
def before_any_throw(known: Knowledge) -> list[Belief]:
    """On the string and the camera, counted from the fit and the capture's bias.

    There is one for each size that the camera's unnamed errors, of place and of motion, may have.
    """
    rig, mean, found = known.fit.value, np.zeros(NAMED), []
    mean[TIE] -= rig.string_shift
    mean[CAMERA][terms.CALIBRATED][-3:] = [-getattr(rig, name) for name in terms.DISTORTIONS]
    captured = np.reshape(known.noise.evidence, (-1, len(terms.PRIOR) + 1))
    of_camera = np.pad(np.vstack([captured, _tours(known)]), ((0, 0), (CAMERA.start, 0)))
    evidence = Evidence.of(np.vstack([of_camera, _sways(known)]))
    for place, motion in itertools.product(SCALES, repeat=2):
        sd = np.hstack([[_TIE_SD] * 3, _LENGTH_SD, terms.PRIOR])
        sd[CAMERA][terms.PLACE] *= place
        sd[CAMERA][terms.MOTION] *= motion
        prior = Belief(mean, np.diag(sd**2), -2 * math.log(SCALES[place] * SCALES[motion]))
        found.append(belief := prior.given(evidence))
        belief.mean[CAMERA][terms.SHIFT] -= known.camera.on_base(np.array(known.noise.bias))
    return found


def _whitened(known: Knowledge, points: Floats, rows: Floats, seconds: float) -> Floats:
    """Rows (..., 3, columns) on the base's axes, each seen for so long in every recording."""
    frames = known.fit.recordings * seconds * known.setup.frame_rate * (1 - known.setup.frame_loss)
    axes = known.camera.noise_axes(points) * np.sqrt(known.noise.variances / frames)
    return np.asarray(np.linalg.solve(axes, rows).reshape(-1, rows.shape[-1]), dtype=float)


def _tours(known: Knowledge) -> Floats:
    """The calibration left no error along its own terms, wherever the tours took the ball."""
    setup, toy = known.setup, known.setup.toy
    joints = setup.posture + PERIOD * np.cumsum(tour(setup), axis=0)
    seats = locate(setup.chain.flange(joints), toy.on_axis(toy.seat_height))
    seats, velocities = seats[::_EVERY], np.gradient(seats, PERIOD, axis=0)[::_EVERY]
    rows = _whitened(known, seats, known.camera.terms(seats, velocities), _EVERY * PERIOD)
    rows = np.linalg.qr(rows).R[terms.CALIBRATED]
    # The tours' scatter shows an error of the seating that no frame averages out.
    seating = np.eye(3, rows.shape[1] + 3) / max(known.fit.position_sd, _LEAST_SD / 2)
    rows = np.linalg.qr(np.vstack([seating, np.hstack([rows[:, :3], rows])])).R[3:, 3:]
    return np.pad(rows, ((0, 0), (0, 1)))


def _sways(known: Knowledge) -> Floats:
    """They showed the tie by itself, and where the camera sees the hanging ball."""
    setup, fit, flange = known.setup, known.fit, known.setup.chain.flange(known.setup.posture)
    ball = locate(flange, known.anchor) - (fit.value.string_length + setup.toy.ball_radius) * UP
    seen = np.column_stack([flange[:3, :3], -UP, known.camera.terms(ball, 0 * ball), fit.hanging])
    noise = np.linalg.inv(_whitened(known, ball, np.eye(3), HANG_TIME))
    root = np.linalg.cholesky(noise @ noise.T + _LEAST_SD**2 * np.eye(3))
    tie = np.eye(3, NAMED + 1) / np.maximum(fit.sd.string_shift, _LEAST_SD)[:, None]
    return np.vstack([np.linalg.solve(root, seen), tie])

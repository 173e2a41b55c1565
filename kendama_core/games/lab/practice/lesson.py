"""What one throw shows, from its logged commands, joints and frames alone."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg import cholesky, solve_triangular

from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Bools, Floats
from kendama_core.errors import InputError
from kendama_core.games.lab.planned.design import expected_frames
from kendama_core.games.lab.planned.spec import Knowledge, PlannedSpec, Practised
from kendama_core.games.lab.practice.causes import Causes, causes_of
from kendama_core.games.lab.practice.verdict import ball_in_cup, limit_shares, miss_reason
from kendama_core.games.lab.rig.drive_fit import fit_drive
from kendama_core.games.lab.rig.fits import RigValues
from kendama_core.games.lab.rig.recording import Recording

NOISE_FACTORS = (
    1.0,
    10.0,
    100.0,
    1000.0,
)  # the factors on the disturbances' variance that are tried
_FEWEST_FRAMES = (25, 8)  # of the swing, and of the flight
_DEGREES = (12, 1)  # of the curves through them; a flight departs from its reference along a line
_GLITCH, _LEAST_SCATTER = 3.5, 1e-4  # deviations, and m
_EARLY, _LATE = 0.15, 0.25  # s about the contact, in which the landing is looked for
# Spans after the contact (s) in which a caught ball shows the camera's error, and its rattle (m).
_SEATED = ((0.15, 0.3, 0.003), (0.3, 0.5, 0.0015), (0.5, math.inf, 0.0005))
_AT_REST = 0.012  # m from its seat, within which a ball that stays there is taken to be in it


@dataclass(frozen=True, eq=False)
class Landing:
    """As the frames show it, on the base's axes."""

    aside: Floats  # from the cup's axis to the ball
    short: Floats  # along the axis: the ball's lead at the planned contact, less the gap
    sd: float  # of `aside`, in the worst direction


@dataclass(frozen=True, eq=False)
class Evidence:
    """For the causes θ: -2 log likelihood = θ'Aθ - 2 b'θ + q + log_det."""

    A: Floats
    b: Floats
    q: float
    log_det: float

    def misfit(self, theta: Floats) -> float:
        return float(theta @ self.A @ theta - 2 * self.b @ theta + self.q)


class Lesson:
    """`landing` is None if the log ends early, or shows too little of the ball."""

    def __init__(self, spec: PlannedSpec, throw: Recording) -> None:
        self.spec, self.throw, self.landing = spec, throw, None
        rig, end = spec.fit.value, (spec.plan.contact + 1) * PERIOD
        self.miss_reason: str | None = "aborted"
        if len(throw.times) < spec.plan.contact / 2 or throw.times[-1] < rig.delay + end + _LATE:
            return
        self.shares, self.miss_reason = limit_shares(spec.setup, throw), miss_reason(spec, throw)
        parts = {name: getattr(spec, name) for name in ("setup", "fit", "noise", "settings")}
        self._plain = Knowledge(**parts, disturbance=spec.disturbance, practised=Practised())
        self.causes: Causes = causes_of(self._plain, spec.plan)
        reference, self._axes = self.causes.reference, rig.camera(spec.setup)[1]

        times, ticks = throw.stamps - rig.stamp_delay - rig.delay, np.arange(reference.contact + 2)
        seen = np.isfinite(throw.ball).all(axis=1) & (times >= 0) & (times <= end - PERIOD)
        self._times = times = times[seen]
        self._flying = times >= reference.release * PERIOD
        if (np.bincount(self._flying, minlength=2) < _FEWEST_FRAMES).any():
            return
        anchors = locate(throw.flange(spec.setup.chain, PERIOD * ticks + rig.delay), spec.anchor)
        self._followed = self.causes.followed(anchors - reference.path(spec.anchor)[0][ticks])
        expected = expected_frames(self._plain, reference)(times)
        self._y = (throw.ball[seen] - expected) / rig.depth_scale
        self._y -= self._at_frames(self._followed)

        self._offsets = np.zeros_like(self._followed) + (spec.practised.offsets or 0.0)
        left, self._kept = self._y - self._at_frames(self._offsets), np.zeros_like(self._flying)
        self.scatter, rho = np.empty((2, 3)), spec.noise.correlation
        for phase, own in enumerate((~self._flying, self._flying)):
            span = 2 * (times[own] - times[own][0]) / np.ptp(times[own]) - 1
            fitted = _smooth(chebvander(span, _DEGREES[phase]), left[own], rho)
            self._kept[own], self.scatter[phase] = fitted
        self.landing = self._land(left)

    def _at_frames(self, values: Floats) -> Floats:
        """From ticks and the base's axes to the frames and the camera's."""
        tick = np.minimum((self._times / PERIOD).astype(int), len(values) - 2)
        share = (self._times / PERIOD - tick).reshape(-1, *[1] * (values.ndim - 1))
        between = values[tick] + share * (values[tick + 1] - values[tick])
        return np.asarray(np.einsum("ij,ki...->kj...", self._axes, between, optimize=True))

    def _correlations(self, frames: Bools) -> Floats:
        apart = np.abs(self._times[frames, None] - self._times[frames])
        return np.asarray(self.spec.noise.correlation ** (apart * self.spec.setup.frame_rate))

    def _land(self, left: Floats) -> Landing:
        """From the flight's own frames, so that no belief about the swing enters."""
        spec, reference, used = self.spec, self.causes.reference, self._kept & self._flying
        toy, contact = spec.setup.toy, reference.contact * PERIOD
        line = np.column_stack([np.ones(used.sum()), self._times[used] - contact])
        weights = np.linalg.solve(self._correlations(used), line).T
        covariance = np.linalg.inv(weights @ line)
        place, pace = covariance @ weights @ left[used] @ self._axes.T

        known = self._followed + self._offsets
        later = np.arange(-_EARLY, _LATE, 0.001)
        ball = place + known[-1] + later[:, None] * (pace + (known[-1] - known[-2]) / PERIOD)
        for order in range(3):
            ball += np.outer(later**order / math.factorial(order), reference.flight(contact, order))
        flange = self.throw.flange(spec.setup.chain, contact + later + spec.fit.value.delay)
        aside, height = toy.in_cup(flange, ball)
        down = toy.has_landed(np.linalg.norm(aside, axis=1), height)
        lead = height[np.abs(later).argmin()] - toy.contact_height - spec.settings.landing_gap
        across = np.eye(3) - np.outer(reference.landing_axis, reference.landing_axis)
        spread = np.linalg.norm(across @ self._axes * self.scatter[1], 2) * math.sqrt(
            covariance[0, 0]
        )
        return Landing(aside[down.argmax()], lead * reference.landing_axis, float(spread))

    @cached_property
    def seated(self) -> list[tuple[Floats, Floats, float]]:
        """For each span after a catch: the ball less its seat, the seat's velocity, and the sd.

        A ball on a rim can be nowhere but in its seat, so this is the camera's error.
        """
        spec, toy = self.spec, self.spec.setup.toy
        times, aside, height = ball_in_cup(spec, self.throw)
        since = times - spec.fit.value.delay - spec.plan.contact * PERIOD
        errors, found = aside + np.outer(height - toy.seat_height, (0, 0, 1)), []
        seat, rho = self.throw.carried(spec.setup.chain, toy.on_axis()), spec.noise.correlation
        for begin, end, rattle in () if toy.cup_depth else _SEATED:
            if (own := (begin <= since) & (since < end)).sum() >= 5:
                noise = self.scatter[1].max() * math.sqrt((1 + rho) / (1 - rho) / own.sum())
                velocity = seat(times[own], 1).mean(axis=0)
                found.append((np.median(errors[own], axis=0), velocity, math.hypot(noise, rattle)))
        stayed = since.max() > _SEATED[-1][0] + 0.3 and len(found) == len(_SEATED)
        if stayed and np.linalg.norm(found[-1][0] - found[-2][0]) < _AT_REST / 2:
            return found if np.linalg.norm(found[-1][0]) < toy.ring_radius + _AT_REST else []
        return []

    @cached_property
    def evidence(self) -> list[Evidence]:
        """For each of NOISE_FACTORS. θ counts from the fit with which the throw was played."""
        causes, kept = self.causes, self._kept
        y, D, start, process_noise = (
            part[kept].reshape(3 * kept.sum(), -1)
            for part in (
                self._y,
                *map(self._at_frames, (causes.D, causes.start, causes.process_noise)),
            )
        )
        sd = self.scatter[self._flying[kept].astype(int)].ravel()
        steady = np.kron(self._correlations(kept), np.eye(3)) * np.outer(sd, sd) + start @ start.T
        seated = [np.column_stack([causes.sight(v), error]) / sd for error, v, sd in self.seated]
        found, moved = [], process_noise @ process_noise.T
        for factor in NOISE_FACTORS:
            root = cholesky(steady + factor * moved, lower=True)
            rows = np.vstack([solve_triangular(root, np.hstack([D, y]), lower=True), *seated])
            M = rows.T @ rows
            found.append(
                Evidence(M[:-1, :-1], M[:-1, -1], M[-1, -1], 2 * np.log(root.diagonal()).sum())
            )
        return found

    @property
    def readings(self) -> int:
        return 3 * int(self._kept.sum())

    @cached_property
    def drive(self) -> RigValues:
        """The fit, with this throw's dead time and lag."""
        throw, rig = self.throw, self.spec.fit.value
        try:
            return fit_drive(throw.commands, throw.times, throw.joints, rig, throw.steady)
        except InputError:
            return rig


def _smooth(basis: Floats, values: Floats, rho: float) -> tuple[Bools, Floats]:
    """The frames that are no glitch, and their scatter about the curve through them."""
    weights = np.ones(len(values))
    for _ in range(5):
        fitted = np.linalg.lstsq(basis * weights[:, None], values * weights[:, None])[0]
        left = values - basis @ fitted
        scale = np.maximum(1.48 * np.median(np.abs(left), axis=0), _LEAST_SCATTER)
        weights = 1 / np.sqrt(1 + ((left / (2.5 * scale)) ** 4).sum(axis=1))
    # The curve takes up part of the noise, and more of noise that is correlated.
    free = max(1 - basis.shape[1] * (1 + rho) / (1 - rho) / len(values), 0.3)
    kept = (np.abs(left) <= _GLITCH * scale / math.sqrt(free)).all(axis=1)
    return kept, np.maximum(np.sqrt((left[kept] ** 2).mean(axis=0) / free), _LEAST_SCATTER)

"""What one throw shows, from its logged commands, joints and frames alone."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.games.lab.planned.bound import worst_deviation
from kendama_core.games.lab.planned.design import expected_frames
from kendama_core.games.lab.planned.model import POSITION, VELOCITY
from kendama_core.games.lab.planned.spec import Knowledge, PlannedSpec, Practised
from kendama_core.games.lab.practice.belief import Evidence
from kendama_core.games.lab.practice.causes import Causes, causes_of
from kendama_core.games.lab.practice.verdict import ball_in_cup, limit_shares, miss_reason
from kendama_core.games.lab.rig.camera_errors import scatter_about
from kendama_core.games.lab.rig.drive_fit import fit_drive
from kendama_core.games.lab.rig.fits import RigValues
from kendama_core.games.lab.rig.recording import Recording

NOISE_FACTORS = (0.1, 0.3, 1.0, 10.0, 100.0, 1000.0)  # on the process noise's variance
_RAISED = (1.0, 30.0, 1000.0)  # further factors, for a throw that goes otherwise than was learned
_FEWEST_FRAMES = (25, 8)  # of the swing, and of the flight
_DEGREES, _FIRST_DEGREES = 3, 7  # of the curve through the swing: for each second, and besides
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
        reference = self.causes.reference

        times, ticks = throw.stamps - rig.stamp_delay - rig.delay, np.arange(reference.contact + 2)
        seen = np.isfinite(throw.ball).all(axis=1) & (times >= 0) & (times <= end - PERIOD)
        times = times[seen]
        flying = times >= reference.release * PERIOD
        if (np.bincount(flying, minlength=2) < _FEWEST_FRAMES).any():
            return
        anchors = locate(throw.flange(spec.setup.chain, PERIOD * ticks + rig.delay), spec.anchor)
        self._followed = self.causes.followed(anchors - reference.path(spec.anchor)[0][ticks])
        expected = expected_frames(self._plain, reference)(times)
        nearest, camera = np.round(times / PERIOD).astype(int), spec.camera
        y = camera.on_base(throw.ball[seen] - expected) - self._followed[nearest]

        self._offsets = np.zeros_like(self._followed) + (spec.practised.offsets or 0.0)
        axes, kept = camera.noise_axes(reference.flight(PERIOD * ticks[:-1])), np.zeros_like(flying)
        units = np.linalg.solve(axes[nearest], (y - self._offsets[nearest])[..., None])[..., 0]
        self.scatter = np.empty((2, 3))
        for phase, own in enumerate((~flying, flying)):
            span = 2 * (times[own] - times[own][0]) / np.ptp(times[own]) - 1
            degree = 1 if phase else round(_DEGREES * np.ptp(times[own]) + _FIRST_DEGREES)
            found = scatter_about(chebvander(span, degree), units[own], spec.noise.correlation)
            kept[own], self.scatter[phase], _ = found
        # The filter takes the mean of each tick's frames.
        self._counts = np.bincount(nearest[kept], minlength=len(axes)).astype(float)
        self._y = np.zeros_like(self._followed)
        np.add.at(self._y, nearest[kept], y[kept] / self._counts[nearest[kept], None])
        roots = axes * self.scatter[(ticks[:-1] >= reference.release).astype(int), None]
        self._R = roots @ roots.mT * spec.noise.slowness
        self.landing = self._land()

    def _land(self) -> Landing:
        """From all the frames. The less the model explains them, the more the last ones count."""
        spec, reference = self.spec, self.causes.reference
        toy, contact = spec.setup.toy, reference.contact * PERIOD
        left, tried = (self._y - self._offsets)[..., None], []
        for factor in spec.practised.process_noise * np.array(_RAISED):
            x, P, rows, log_det = self.causes.ball.filtered(left, self._R, self._counts, factor)
            tried.append(((rows**2).sum() + log_det + math.log(factor), x[-1, :, 0], P[-1]))
        _, state, covariance = min(tried, key=lambda each: each[0])

        known, later = self._followed + self._offsets, np.arange(-_EARLY, _LATE, 0.001)
        pace = state[VELOCITY] + (known[-1] - known[-2]) / PERIOD
        ball = state[POSITION] + known[-1] + later[:, None] * pace
        for order in range(3):
            ball += np.outer(later**order / math.factorial(order), reference.flight(contact, order))
        flange = self.throw.flange(spec.setup.chain, contact + later + spec.fit.value.delay)
        aside, height = toy.in_cup(flange, ball)
        down, axis = toy.has_landed(np.linalg.norm(aside, axis=1), height), reference.landing_axis
        lead = height[np.abs(later).argmin()] - toy.contact_height - spec.settings.landing_gap
        across = np.eye(3) - np.outer(axis, axis)
        sd = worst_deviation(across @ covariance[POSITION, POSITION] @ across)
        return Landing(aside[down.argmax()], lead * axis, sd)

    @cached_property
    def seated(self) -> list[tuple[Floats, Floats, float]]:
        """For each span after a catch: the ball less its seat, the camera's terms, and the sd.

        A ball on a rim can be nowhere but in its seat, so this is the camera's error.
        """
        spec, toy = self.spec, self.spec.setup.toy
        times, aside, height = ball_in_cup(spec, self.throw)
        since = times - spec.fit.value.delay - spec.plan.contact * PERIOD
        errors, found = aside + np.outer(height - toy.seat_height, (0, 0, 1)), []
        seat = self.throw.carried(spec.setup.chain, toy.on_axis(toy.seat_height))
        variance = np.pi / 2 * self.scatter.max() ** 2 * spec.noise.slowness  # for a median
        for begin, end, rattle in () if toy.cup_depth else _SEATED:
            if (own := (begin <= since) & (since < end)).sum() >= 5:
                terms = spec.camera.terms(seat(times[own]), seat(times[own], 1)).mean(axis=0)
                sd = math.sqrt(variance / own.sum() + rattle**2)
                found.append((np.median(errors[own], axis=0), terms, sd))
        if since.max() > _SEATED[-1][0] + 0.3 and len(found) == len(_SEATED):
            (before, _, sd), (last, *_) = found[-2:]
            stayed = np.linalg.norm(last - before) < _AT_REST / 2 + 3 * sd
            return found if stayed and np.linalg.norm(last) < toy.ring_radius + _AT_REST else []
        return []

    @cached_property
    def evidence(self) -> list[Evidence]:
        """For each of NOISE_FACTORS. θ counts from the fit with which the throw was played."""
        causes, found = self.causes, []
        seen = np.concatenate([causes.D, self._y[..., None]], axis=2)
        seated = [
            np.column_stack([causes.of_camera(t), error]) / sd for error, t, sd in self.seated
        ]
        for factor in NOISE_FACTORS:
            *_, rows, log_det = causes.ball.filtered(seen, self._R, self._counts, factor)
            found.append(Evidence.of(np.vstack([rows, *seated]), log_det))
        return found

    @property
    def readings(self) -> int:
        return 3 * int(np.count_nonzero(self._counts))

    @cached_property
    def drive(self) -> RigValues:
        """The fit, with this throw's dead time and lag."""
        throw, rig = self.throw, self.spec.fit.value
        try:
            return fit_drive(throw.commands, throw.times, throw.joints, rig, throw.steady)
        except InputError:
            return rig

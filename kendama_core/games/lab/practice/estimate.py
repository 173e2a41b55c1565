"""From several lessons to what they teach together. No single throw can spoil it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from kendama_core.arm.drive import PERIOD
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.plan import GamePlan
from kendama_core.games.lab.planned.spec import Knowledge, Practised
from kendama_core.games.lab.practice.causes import (
    DRIFT,
    GROUPS,
    causes_of,
    string_causes,
    string_values,
)
from kendama_core.games.lab.practice.lesson import NOISE_FACTORS, Evidence, Lesson
from kendama_core.games.lab.rig.fits import RigFit

_SCALES = (0.25, 1.0, 4.0)  # the factors on the causes' prior deviations that are tried
_WILD = 2.5  # times the median misfit of a reading: such a throw is left out
_OLD_PLAN = 0.3  # the weight of a throw that followed another plan than the last
_TRIM_SD, _LANDING_SD = 0.002, 0.003  # m: the prior on the trim, and the least that one throw errs


@dataclass(frozen=True, eq=False)
class Estimate:
    """The posterior of the causes, counted from the fit `origin`."""

    origin: Knowledge
    lessons: list[Lesson]  # those that were believed
    theta: Floats
    covariance: Floats
    process_noise: float

    @classmethod
    def of(cls, origin: Knowledge, lessons: Sequence[Lesson]) -> Self:
        """It takes the scales of causes and disturbances that make the throws likeliest."""
        evidence = [[_counted_from(origin, each, e) for e in each.evidence] for each in lessons]
        weights = np.array([_OLD_PLAN] * len(lessons))
        weights[[each.spec.plan == lessons[-1].spec.plan for each in lessons]] = 1.0

        def misfits(theta: Floats) -> Floats:
            pairs = zip(evidence, lessons, strict=True)
            return np.array([own[1].misfit(theta) / each.readings for own, each in pairs])

        alone = [misfits(_posterior(own[1], _SCALES[-1:] * len(GROUPS))[1]) for own in evidence]
        typical = min(alone, key=lambda each: float(np.median(each)))
        weights *= typical <= _WILD * np.median(typical)
        fits = {
            (process_noise, scales): _posterior(total, scales)
            for level, process_noise in enumerate(NOISE_FACTORS)
            for total in [_weighed([own[level] for own in evidence], weights)]
            for scales in itertools.product(_SCALES, repeat=len(GROUPS))
        }
        (process_noise, _), (_, theta, covariance) = min(fits.items(), key=lambda item: item[1][0])
        return cls(
            origin, list(itertools.compress(lessons, weights)), theta, covariance, process_noise
        )

    @property
    def fit(self) -> RigFit:
        """With the string and the arm's delays as the throws show them."""
        fit = self.lessons[-1].spec.fit
        drives = [each.drive for each in self.lessons if each.spec.fit.value.flex == fit.value.flex]
        delays = {
            name: float(np.median([getattr(drive, name) for drive in (fit.value, *drives)]))
            for name in ("dead_time", "lag")
        }
        value = fit.value.model_copy(update=delays | string_values(self.theta, self.origin))
        return fit.model_copy(update={"value": value})

    def practised(self, known: Knowledge, plan: GamePlan) -> Practised:
        """For this plan, and for the fit and the limits in `known`."""
        causes = causes_of(known.model_copy(update={"practised": Practised()}), plan)
        reference, theta = causes.reference, self.theta
        offsets = causes.D @ (theta - string_causes(known, self.origin, len(theta)))
        sight = causes.sight(reference.flight(reference.contact * PERIOD, 1))
        covariance = np.linalg.eigvalsh(sight @ self.covariance @ sight.T)[-1]
        scatter = np.median([each.scatter for each in self.lessons], axis=0)
        return Practised(
            taught_by=known.practised.taught_by,
            allowed=known.practised.allowed,
            drift=DRIFT,
            offsets=offsets.round(6).tolist(),
            sight=tuple(sight @ theta),
            sight_sd=np.sqrt(covariance + known.fit.position_sd**2),
            seat=tuple(causes.sight(np.zeros(3)) @ theta),
            trim=tuple(self._trim()),
            scatter=scatter.tolist(),
            process_noise=self.process_noise,
        )

    def _trim(self) -> Floats:
        """A Newton step on the task's own error: what is missed although the model knew better."""
        shortfalls = [
            each.landing.aside
            + each.landing.short
            + each.spec.practised.trim
            - each.spec.practised.sight
            for each in self.lessons[2:][-5:]  # the first ones were thrown with little learned
            if each.landing
        ]
        if not shortfalls:
            return np.zeros(3)
        typical = np.median(shortfalls, axis=0)
        prior = np.maximum(typical**2 - _LANDING_SD**2 / len(shortfalls), _TRIM_SD**2 / 4)
        return np.asarray(typical * prior / (prior + _LANDING_SD**2 / len(shortfalls)))


def _counted_from(origin: Knowledge, lesson: Lesson, e: Evidence) -> Evidence:
    had = string_causes(lesson.spec, origin, len(e.b))
    return Evidence(e.A, e.b + e.A @ had, e.misfit(-had), e.log_det)


def _weighed(evidence: Sequence[Evidence], weights: Floats) -> Evidence:
    columns = zip(*(vars(each).values() for each in evidence), strict=True)
    A, b, q, log_det = (np.tensordot(weights, column, 1) for column in columns)
    return Evidence(A, b, float(q), float(log_det))


def _posterior(e: Evidence, scales: Sequence[float]) -> tuple[float, Floats, Floats]:
    """-2 log of the marginal likelihood, and the mean and covariance of θ."""
    prior = np.empty(len(e.b))
    for group, scale in zip(GROUPS, scales, strict=True):
        prior[group] = scale**2
    precision = e.A + np.diag(1 / prior)
    theta = (covariance := np.linalg.inv(precision)) @ e.b
    cost = e.q - e.b @ theta + e.log_det + np.linalg.slogdet(precision * prior)[1]
    return float(cost), theta, np.asarray(covariance)

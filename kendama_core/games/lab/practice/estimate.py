"""From all that has been measured to the controller's aim and its bound.

Identification, the capture and each throw are evidence on the same causes, so more of any of them
can only narrow the posterior. No single throw can spoil it.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.bound import Spread, worst_deviation
from kendama_core.games.lab.planned.plan import GamePlan
from kendama_core.games.lab.planned.spec import Knowledge, PlannedSpec, Practised
from kendama_core.games.lab.practice.belief import SCALES, Belief, Evidence, before_any_throw
from kendama_core.games.lab.practice.causes import (
    CAMERA,
    DRIFT,
    NAMED,
    STRING,
    TIE,
    causes_of,
    string_causes,
    string_values,
)
from kendama_core.games.lab.practice.lesson import NOISE_FACTORS, Lesson
from kendama_core.games.lab.rig.camera_errors import SHIFT, STAMP
from kendama_core.games.lab.rig.fits import RigFit

_WILD = 2.5  # times the median misfit of a reading: such a throw is left out
_JUDGED_AT = NOISE_FACTORS.index(10.0)
_OLD_PLAN = 0.3  # the weight of a throw that followed another plan than the last
_TRIM_SD, _LANDING_SD = 0.002, 0.003  # m: the prior on the trim, and the least that one throw errs
# Deviations of what may have changed since identification: m, m, m and s.
_RETIED, _STRETCHED, _MOVED, _DELAYED = 0.004, 0.002, 0.002, 0.001
_WORTH_MORE = 0.02  # of the bound: if as many throws again would take that off it, practice goes on


@dataclass(frozen=True, eq=False)
class Estimate:
    """The posterior of the causes, counted from the fit `origin`."""

    origin: Knowledge
    lessons: list[Lesson]  # those that were believed
    belief: Belief
    doubled: Belief  # as it would be after as many throws again
    process_noise: float = 1.0

    @classmethod
    def of(cls, origin: Knowledge, lessons: Sequence[Lesson] = ()) -> Self:
        """Each size that the causes may have counts as much as the measurements make it likely."""
        usual = Belief.average(priors := before_any_throw(origin))
        if not lessons:
            return cls(origin, [], usual, usual)
        evidence = [[_counted_from(origin, each, e) for e in each.evidence] for each in lessons]
        weights = np.array([_OLD_PLAN] * len(lessons))
        weights[[each.spec.plan == lessons[-1].spec.plan for each in lessons]] = 1.0
        size, judged = len(evidence[0][0].b), [own[_JUDGED_AT] for own in evidence]

        def misfits(theta: Floats) -> Floats:
            pairs = zip(judged, lessons, strict=True)
            return np.array([own.misfit(theta) / each.readings for own, each in pairs])

        wide = usual.widened(_since(size, max(SCALES), max(SCALES)))
        alone = [misfits(wide.given(own).mean) for own in judged[-10:]]
        typical = min(alone, key=lambda each: float(np.median(each)))
        weights *= typical <= _WILD * np.median(typical)
        totals = [Evidence.total(level, weights) for level in zip(*evidence, strict=True)]

        def posteriors(priors: list[Belief], total: Evidence) -> list[Belief]:
            return [
                prior.widened(_since(size, a, b), SCALES[a] * SCALES[b]).given(total)
                for prior, a, b in itertools.product(priors, SCALES, SCALES)
            ]

        level = int(np.argmin([min(b.cost for b in posteriors([usual], e)) for e in totals]))
        belief = Belief.average(posteriors(priors, totals[level]))
        believed = list(itertools.compress(lessons, weights))
        return cls(origin, believed, belief, belief.given(totals[level]), NOISE_FACTORS[level])

    @property
    def fit(self) -> RigFit:
        """With the string and the arm's delays as the throws show them."""
        fit = self.lessons[-1].spec.fit
        drives = [each.drive for each in self.lessons if each.spec.fit.value.flex == fit.value.flex]
        delays = {
            name: float(np.median([getattr(drive, name) for drive in (fit.value, *drives)]))
            for name in ("dead_time", "lag")
        }
        value = fit.value.model_copy(update=delays | string_values(self.belief.mean, self.origin))
        return fit.model_copy(update={"value": value})

    def certify(self, known: Knowledge, plan: GamePlan) -> PlannedSpec:
        """The whole controller for this plan, and for the fit and the limits in `known`."""
        causes = causes_of(known.model_copy(update={"practised": Practised()}), plan)
        size, toy = len(self.belief.mean), known.setup.toy
        D, sight = causes.D[..., :size], causes.sight[:, :size]
        theta = self.belief.mean - string_causes(known, self.origin, size)
        seat = locate(causes.reference.poses[-1, -1], toy.on_axis(toy.seat_height))
        learned = {
            "offsets": (D @ theta).round(6).tolist(),
            "sight": tuple(sight @ theta),
            "sight_sd": worst_deviation(sight @ self.belief.covariance @ sight.T),
            "seat": tuple(known.camera.terms(seat, 0 * seat) @ theta[CAMERA]),
        }
        if self.lessons:
            scatter = np.median([each.scatter for each in self.lessons], axis=0).tolist()
            learned |= {"scatter": scatter, "process_noise": self.process_noise, "drift": DRIFT}
            learned["trim"] = tuple(self._trim())
        practised = Practised(**dict(known.practised) | learned)
        known = known.model_copy(update={"practised": practised})

        spread = Spread.of(known, causes.reference, D, D[-1] - sight)
        now, later = (
            spread.bound(spread.deviation(each.covariance), known.settings)
            for each in (self.belief, self.doubled)
        )
        sure = later > (1 - _WORTH_MORE) * now
        parts = {name: getattr(known, name) for name in Knowledge.model_fields}
        parts["practised"] = practised.model_copy(update={"sure": sure})
        return PlannedSpec(**parts, plan=plan, landing_bound=now)

    def _trim(self) -> Floats:
        """A Newton step on the task's own error: what is missed although the model knew better."""
        later = self.lessons[2:]  # the first ones were thrown with little learned
        shortfalls = [
            each.landing.aside
            + each.landing.short
            + each.spec.practised.trim
            - each.spec.practised.sight
            for each in later[-max(5, len(later) // 2) :]
            if each.landing
        ]
        if not shortfalls:
            return np.zeros(3)
        typical = np.median(shortfalls, axis=0)
        doubt = np.maximum(np.var(shortfalls, axis=0) * np.pi / 2, _LANDING_SD**2) / len(shortfalls)
        prior = np.maximum(typical**2 - doubt, _TRIM_SD**2 / 4)
        return np.asarray(typical * prior / (prior + doubt))


def certify(known: Knowledge, plan: GamePlan) -> PlannedSpec:
    """Before any throw, with the bound that it states before the arm moves."""
    return Estimate.of(known).certify(known, plan)


def _since(size: int, changes: float, pushes: float) -> Floats:
    """The deviations of what throws show, and nothing before them has."""
    sd = np.pad(np.zeros(NAMED), (0, size - NAMED), constant_values=pushes)
    sd[TIE], sd[STRING] = changes * _RETIED, changes * _STRETCHED
    sd[CAMERA][SHIFT], sd[CAMERA][STAMP] = changes * _MOVED, changes * _DELAYED
    return sd


def _counted_from(origin: Knowledge, lesson: Lesson, e: Evidence) -> Evidence:
    had = string_causes(lesson.spec, origin, len(e.b))
    return replace(e, b=e.b + e.A @ had, q=e.misfit(-had))

"""A bound on the landing error from measured landings, and whether later ones contradict it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import bdtr, bdtrc, chndtr

from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.spec import Earned, PlannedSpec, Record
from kendama_core.games.lab.practice.lesson import Lesson

# The promise is stated afresh at so many checks. After the last, the controller no longer changes.
STATED_AT, EARNED_AT = (5, 10, 20, 35, 50), 20
_RISK = 0.07  # that a landing passes an earned bound
_SAFE_SHARE = 0.6  # of the cup's radius, and of such balls
WINDOW = 6  # of the latest throws, which together can show that the lab has changed
_CHANGE, _CHANGE_ERRORS = 0.004, 4.0  # m, and standard errors, that their median must be off
_BOUND_IN_SPREADS = 4.0  # of a typical landing's distance from the aim, about
_DELAYED = 0.005  # s by which the arm may be later or sooner than was fitted
_RECENT, _UNLIKELY = 20, 1e-3  # throws, and the chance of their landings if the bound were true


def landing_error(lesson: Lesson) -> Floats:
    """Across the cup's axis, less the camera's error as it was known."""
    assert lesson.landing
    axis, sight = lesson.causes.reference.landing_axis, np.array(lesson.spec.practised.sight)
    return np.asarray(lesson.landing.aside - sight + axis * (axis @ sight))


def with_earned_bound(spec: PlannedSpec, checks: Sequence[Lesson]) -> PlannedSpec:
    """`checks` were thrown by this very controller. With too few, the bound stays the model's.

    A true landing is the measured one plus a normal error, so each check has a chance of having
    passed a radius. The bound is the radius at which those chances, and 1 for the next throw,
    average `_RISK`. That holds for landings of any distribution (conformal risk control).
    """
    if len(checks) < EARNED_AT:
        return spec
    unknown = math.hypot(spec.practised.sight_sd, spec.settings.unseen_error)
    sd = np.hypot([each.landing.sd for each in checks if each.landing], unknown) + 1e-6
    radii = np.linalg.norm([landing_error(each) for each in checks], axis=1)

    def excess(bound: float) -> float:
        passed = 1 - chndtr((bound / sd) ** 2, 2, (radii / sd) ** 2)
        return float(passed.sum() + 1) / (len(checks) + 1) - _RISK

    bound = brentq(excess, 0.0, (radii + 10 * sd).max())
    earned = Earned(landings=len(checks), probability=1 - _RISK)
    return spec.model_copy(update={"landing_bound": bound, "earned": earned})


def record_of(spec: PlannedSpec, lessons: Sequence[Lesson]) -> Record:
    """Of those throws that followed its plan. Too many misses contradict a bound as well."""
    own = [e for e in lessons if e.spec.plan == spec.plan and e.miss_reason != "aborted"]
    caught, against = sum(e.miss_reason is None for e in own), contradiction(lessons)
    # A ball that lands this near the axis is caught, unless something else is amiss.
    near = (_SAFE_SHARE * spec.setup.toy.ring_radius / spec.landing_bound) ** 2
    expected = _SAFE_SHARE * (1 - spec.settings.risk**near)
    if len(own) >= WINDOW and bdtr(caught, len(own), expected) < 10 * _UNLIKELY:
        against = f"it caught only {caught} of its last {len(own)} throws"
    return Record(throws=len(own), caught=caught, contradiction=against)


def change_shown(checks: Sequence[Lesson]) -> str | None:
    """What the latest throws of a settled controller contradict, if anything."""
    if len(latest := checks[-WINDOW:]) >= WINDOW / 2:
        late = np.median([each.drive.delay - each.spec.fit.value.delay for each in latest])
        if abs(late) > _DELAYED:
            return f"the arm's delay differs by {1000 * late:+.0f} ms from its fit"
    if len(latest) < WINDOW:
        return None
    misses = [landing_error(each) + each.landing.short / 2 for each in latest if each.landing]
    seats = [each.seated[-1][0] - each.spec.practised.seat for each in latest if each.seated]
    # So few throws may scatter far less than they do as a rule.
    usual = checks[-1].spec.landing_bound / _BOUND_IN_SPREADS
    for errors, what in ((misses, "landed"), (seats, "were seen at rest")):
        if len(errors) > WINDOW / 2:
            middle = np.median(errors, axis=0)
            off, spread = np.linalg.norm(middle), np.median(np.linalg.norm(errors - middle, axis=1))
            if (
                off
                > max(_CHANGE, _CHANGE_ERRORS * max(spread, usual) / math.sqrt(len(errors)))
                + _CHANGE / 4
            ):
                return f"the last {len(errors)} balls {what} {1000 * off:.0f} mm from their seat"
    return None


def contradiction(lessons: Sequence[Lesson]) -> str | None:
    """If more of the latest landings were clearly outside their bound than chance explains."""
    outside = 0
    for count, each in enumerate(reversed([e for e in lessons if e.landing][-_RECENT:]), start=1):
        assert each.landing
        radius = np.linalg.norm(landing_error(each)) - each.landing.sd
        outside += bool(radius > each.spec.landing_bound)
        if outside and bdtrc(outside - 1, count, _RISK) < _UNLIKELY:
            return f"{outside} of the last {count} balls landed outside their bound"
    return None

"""A bound on the landing error from measured landings, and whether later ones contradict it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import bdtrc

from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.spec import Earned, PlannedSpec
from kendama_core.games.lab.practice.lesson import Lesson

# The bound is stated afresh at so many landings. After the last, the controller no longer changes.
STATED_AT = (5, 10, 20, 35, 50)
_RANK_SHARE = 0.94  # the order statistic is the smallest that holds the next landing this often
WINDOW = 6  # of the latest throws, which together can show that the lab has changed
_CHANGE, _CHANGE_ERRORS = 0.004, 4.0  # m, and standard errors, that their median must be off
_DELAYED = 0.005  # s by which the arm may be later or sooner than was fitted
_RECENT, _UNLIKELY = 20, 1e-3  # throws, and the chance of their landings if the bound were true


def landing_error(lesson: Lesson) -> Floats:
    """Across the cup's axis, less the camera's error as it was known."""
    assert lesson.landing
    axis, sight = lesson.causes.reference.landing_axis, np.array(lesson.spec.practised.sight)
    return np.asarray(lesson.landing.aside - sight + axis * (axis @ sight))


def with_earned_bound(spec: PlannedSpec, checks: Sequence[Lesson]) -> PlannedSpec:
    """`checks` were thrown by this very controller. With too few, the bound stays the model's.

    The next measured landing is within the r-th smallest of K with a chance of r / (K + 1),
    whatever their distribution. The true one is within the allowance of it, but for `risk`.
    """
    if not (count := max((k for k in STATED_AT if k <= len(checks)), default=0)):
        return spec
    checks, risk = checks[:count], spec.settings.risk
    radii = sorted(float(np.linalg.norm(landing_error(each))) for each in checks)
    rank = min(math.ceil(_RANK_SHARE * (count + 1)), count)
    noise = np.median([each.landing.sd for each in checks if each.landing])
    allowance = math.hypot(noise, spec.practised.sight_sd) * math.sqrt(-2 * math.log(risk))
    earned = Earned(landings=count, probability=max(rank / (count + 1) - risk, 0.0))
    return spec.model_copy(update={"landing_bound": radii[rank - 1] + allowance, "earned": earned})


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
    for errors, what in ((misses, "landed"), (seats, "were seen at rest")):
        if len(errors) > WINDOW / 2:
            middle = np.median(errors, axis=0)
            off, spread = np.linalg.norm(middle), np.median(np.linalg.norm(errors - middle, axis=1))
            if off > max(_CHANGE, _CHANGE_ERRORS * spread / math.sqrt(len(errors))) + _CHANGE / 4:
                return f"the last {len(errors)} balls {what} {1000 * off:.0f} mm from their seat"
    return None


def contradiction(lessons: Sequence[Lesson]) -> str | None:
    """If more of the latest landings were clearly outside their bound than chance explains."""
    spec, outside = lessons[-1].spec, 0
    for each in (recent := lessons[-_RECENT:]):
        assert each.landing
        radius = np.linalg.norm(landing_error(each))
        outside += bool(radius - each.landing.sd > each.spec.landing_bound)
    chance = 1 - spec.earned.probability if spec.earned else 1 - _RANK_SHARE
    if outside and bdtrc(outside - 1, len(recent), chance) < _UNLIKELY:
        bound = 1000 * spec.landing_bound
        return f"{outside} of the last {len(recent)} balls landed more than {bound:.0f} mm off"
    return None

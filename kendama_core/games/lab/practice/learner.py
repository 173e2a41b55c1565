"""The one learner, for the pipeline, the robot and `learn_to_play`.

It learns from every throw for as long as its aim is in doubt, and plans again twice as it speeds
up. Then it settles: the controller stays as it is, and later landings earn its bound. If they show
that the lab has changed, a new round begins with them.
"""

import hashlib
from typing import Self

from kendama_core.errors import InputError
from kendama_core.games.lab.planned.spec import Allowed, Knowledge, PlannedSpec, Practised
from kendama_core.games.lab.practice.earned import (
    STATED_AT,
    WINDOW,
    change_shown,
    contradiction,
    record_of,
    with_earned_bound,
)
from kendama_core.games.lab.practice.estimate import Estimate, certify
from kendama_core.games.lab.practice.lesson import Lesson
from kendama_core.games.lab.practice.limits import GENTLE, allowance, is_too_close, with_flex
from kendama_core.games.lab.rig.fits import RigFit
from kendama_core.games.lab.rig.recording import Recording

ROUND, PLANNED_AT = 10, (3, WINDOW)  # throws: the fewest that teach, and those after which it plans


class Learner:
    """Ask for the `controller`, throw it, and give the log to `learn`.

    Stored throws can be given again in their order. Nothing is planned until it is asked for.
    """

    def __init__(self, known: Knowledge) -> None:
        self.known, self.lessons = known, list[Lesson]()
        self.taught, self.checks = list[Lesson](), list[Lesson]()
        self.remark: str | None = None  # about the last throw, for a person
        self.settled = False
        self._spec: PlannedSpec | None = None
        self.contradicted: str | None = None  # how landings did that, until it has settled again
        self._changed, self._taught_by, self._replan = 0, "", False

    @classmethod
    def starting_from(cls, spec: PlannedSpec) -> Self:
        """For stored throws, of which `spec` played the first."""
        parts = ("setup", "fit", "noise", "disturbance", "settings")
        return cls(Knowledge(**{name: getattr(spec, name) for name in parts}))

    def learn(self, played: PlannedSpec, throw: Recording) -> Lesson:
        lesson, self._spec, self.remark = Lesson(played, throw), played, None
        self.lessons.append(lesson)
        current = played.practised.taught_by == self._taught_by
        self._replan &= not current
        if not lesson.landing:
            self.remark = "The throw was cut short, or the ball was hardly seen; it taught nothing."
        elif self.settled and current:
            self.checks.append(lesson)
            self._watch_for_change(self.checks)
            if len(self.checks) == STATED_AT[0]:
                self.contradicted = None
        else:
            self._teach([*self.taught, lesson], replan=len(self.taught) + 1 in PLANNED_AT)
            self._watch_for_change(self.taught[ROUND:])
            self.settled = len(self.taught) >= ROUND and played.practised.sure
            if not self.contradicted and (broken := contradiction(self.taught)):
                self.contradicted, self.remark = broken, f"The bound does not hold: {broken}."
        if lesson.landing and is_too_close(lesson):
            self.remark = f"The arm reached {lesson.shares[1].max():.0%} of a limit. It slows down."
            self._teach([*self.taught, *self.checks][2 - ROUND :], replan=True)
        return lesson

    def _watch_for_change(self, lessons: list[Lesson]) -> None:
        if change := change_shown(lessons) or contradiction(lessons):
            self.contradicted = change
            self.remark = f"The lab has changed: {change}. Practice starts again."
            self._teach(lessons[-WINDOW:], replan=True)

    def _teach(self, lessons: list[Lesson], replan: bool) -> None:
        self.taught, self.checks, self._changed = lessons, [], len(self.lessons)
        self.settled = False
        logs = b"".join(
            each.throw.stamps.tobytes() + each.throw.joints.tobytes() for each in lessons
        )
        self._taught_by = hashlib.sha256(logs).hexdigest()[:12]
        self._replan = self._replan or replan

    @property
    def finished(self) -> bool:
        """Whether more throws could change nothing, in a lab that stays as it is."""
        return len(self.checks) >= STATED_AT[-1]

    @property
    def has_news(self) -> bool:
        """Whether the last throw changes the controller or its bound."""
        checked = bool(self.checks) and self.checks[-1] is self.lessons[-1]
        return self._changed == len(self.lessons) or (checked and len(self.checks) in STATED_AT)

    def controller(self) -> PlannedSpec:
        if not self._spec:
            self._spec = self._first()
        elif self._spec.practised.taught_by != self._taught_by:
            self._spec = self._improved(self._spec)
        checks = self.checks[: max(k for k in (0, *STATED_AT) if k <= len(self.checks))]
        last = self.lessons.index(checks[-1]) + 1 if checks else self._changed
        first = self.lessons.index(self.taught[0]) if self.taught else 0
        spec = with_earned_bound(self._spec, checks)
        return spec.model_copy(update={"record": record_of(spec, self.lessons[first:last])})

    def _first(self) -> PlannedSpec:
        """As gentle as a throw can be that still has a plan."""
        for ease in (1.0, 0.5):
            allowed = Allowed(**{name: 1 - ease * (1 - share) for name, share in GENTLE})
            if spec := _planned(self.known, Practised(allowed=allowed)):
                return spec
        return _plan(self.known)

    def _improved(self, spec: PlannedSpec) -> PlannedSpec:
        """If no new plan is found, the old one is flown within the new limits."""
        estimate, allowed = Estimate.of(self.known, self.taught), spec.practised.allowed

        def knowing(fit: RigFit) -> Knowledge:
            practised = Practised(taught_by=self._taught_by, allowed=allowed)
            return self.known.model_copy(update={"fit": fit, "practised": practised})

        if self._replan:
            flex, fit = spec.fit.value.flex, estimate.fit
            alike = [e for e in self.lessons if e.landing and e.spec.fit.value.flex == flex]
            allowed = allowance(alike or self.taught)
            known = knowing(fit.model_copy(update={"value": with_flex(fit.value, alike)}))
            learned = estimate.certify(known, spec.plan).practised
            spec = _planned(known, learned.model_copy(update={"offsets": ()})) or spec
        return estimate.certify(knowing(spec.fit), spec.plan)


def _plan(known: Knowledge) -> PlannedSpec:
    from kendama_core.games.lab.planned.planner import planner_for  # CasADi is slow to import

    return certify(known, planner_for(known.setup, known.fit.value, known.settings).plan(known))


def _planned(known: Knowledge, practised: Practised) -> PlannedSpec | None:
    try:
        return _plan(known.model_copy(update={"practised": practised}))
    except InputError:
        return None

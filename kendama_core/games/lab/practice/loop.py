"""The one loop of practice, for a simulated lab, a robot and the user's own rig."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.practice.earned import WINDOW, landing_error
from kendama_core.games.lab.practice.learner import Learner
from kendama_core.games.lab.practice.lesson import Lesson
from kendama_core.games.lab.rig.recording import Recording

Rig = Callable[[PlannedSpec], Recording]  # throws once with this controller, and gives the log
Played = tuple[PlannedSpec, Recording]
Note = dict[str, Any]  # what the sensors showed of a throw, as a row of practice_fits


def practise(learner: Learner, rig: Rig, throws: int) -> Iterator[Note]:
    for _ in range(throws):
        spec = learner.controller()
        yield _learn(learner, spec, rig(spec))


def landing_columns(lesson: Lesson) -> Note:
    error, axes = landing_error(lesson), lesson.spec.setup.axes
    across = float(error @ axes[:, 1])
    along = max(float(error @ error) - across**2, 0.0) ** 0.5  # the cup is tilted about y
    return {"landing_x": along if error @ axes[:, 0] > 0 else -along, "landing_y": across}


def _learn(learner: Learner, spec: PlannedSpec, log: Recording) -> Note:
    lesson = learner.learn(spec, log)
    note: Note = {
        "throw": len(learner.lessons) - 1,
        "caught": lesson.miss_reason is None,
        "miss_reason": lesson.miss_reason,
        "landing_bound": spec.landing_bound,
        "remark": learner.remark,
    }
    if lesson.landing:
        note |= landing_columns(lesson)
        note["use"] = "checked" if lesson in learner.checks else "taught"
    return note


@dataclass(frozen=True)
class Learned:
    """What throws have left."""

    notes: list[Note]  # of those that made the controller and its bound what they are
    spec: PlannedSpec
    contradicted: str | None

    def rows(self) -> list[Note]:
        """The notes, of which the last has the controller too."""
        left = {"spec": self.spec.model_dump_json(), "contradicted": self.contradicted}
        return [*self.notes[:-1], self.notes[-1] | left]

    @classmethod
    def from_stored(cls, throws: Iterable[Played], practising: bool) -> Self | None:
        """Unless a person is `practising`, fewer than WINDOW throws teach only if they must."""
        learner, notes, news = None, [], 0
        for spec, log in throws:
            learner = learner or Learner.starting_from(spec)
            notes.append(_learn(learner, spec, log))
            news = len(notes) if learner.has_news else news
        if not (learner and news and (practising or news >= WINDOW or learner.contradicted)):
            return None
        return cls(notes[:news], learner.controller(), learner.contradicted)

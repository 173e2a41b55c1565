"""A robot, its camera and their operator, or the twin of all three: what a job works with."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from hardware_jobs.camera.inspection import Expected
from hardware_jobs.camera.realsense import LiveCamera
from hardware_jobs.camera.sight import Sight
from hardware_jobs.camera.watch import Inspect
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.robot.game import ArmGame
from hardware_jobs.robot.readiness import require_ready
from hardware_jobs.robot.supervisor import Supervisor, supervise
from hardware_jobs.robot.watching import StillView, look
from hardware_jobs.twin.handle import Twin
from hardware_jobs.twin.orders import Order


@dataclass(frozen=True)
class Operator:
    """Whoever answers for the arm."""

    confirm: Callable[[str], bool]  # is told what to do and what will move, and may refuse
    present: bool  # False if the answer was given in advance, so that asking again is no use
    offer: Callable[[str], bool] = lambda question: False  # a question to which no is a fine answer


AGREED_IN_ADVANCE = Operator(lambda instruction: True, present=False)


@dataclass(frozen=True)
class Station:
    """Every job that moves the arm calls `ask` first. On the twin, nobody needs asking."""

    supervisor: Supervisor
    game: ArmGame
    operator: Operator
    twin: Twin | None = None
    say: Callable[[str], None] = lambda line: None  # is told how a long job is getting on
    pictures: list[bytes] = field(default_factory=list)  # of each `study_ball`, even a refused one

    def ask(self, instruction: str) -> None:
        self.supervisor.run(require_ready)
        if not self.operator.confirm(instruction):
            raise HardwareError(Cause.REFUSED, "not confirmed, so the arm did not move")

    def go_home(self) -> None:
        self.supervisor.run(self.game.go_home)

    def look(self, samples: int) -> StillView:
        return self.supervisor.run(partial(look, samples=samples))

    def study_ball(self) -> Sight:
        """Lock the exposure, and learn the colours of the ball, which must be in the cup."""
        seat = Expected(self.game.resting_places()[:1], self.game.rest_tolerance, "the cup's seat")
        found = self.supervisor.inspect(Inspect(learn=True, expected=seat))
        self.pictures.append(found.picture)
        if found.problem:
            raise HardwareError(Cause.BALL_LOST, found.problem)
        return found.sight

    def handle_ball(self, order: Order) -> None:
        """What the operator has been asked to do by hand, the twin does for itself."""
        if self.twin:
            self.twin.order(order)


@contextlib.contextmanager
def twin_station(game: ArmGame) -> Iterator[Station]:
    with Twin(game) as twin, supervise(twin.address, twin.camera, game, twin.clock) as own:
        yield Station(own, game, AGREED_IN_ADVANCE, twin)


@contextlib.contextmanager
def real_station(address: str, operator: Operator, game: ArmGame) -> Iterator[Station]:
    with supervise(lambda: address, LiveCamera(game.settings.camera), game) as supervisor:
        yield Station(supervisor, game, operator)

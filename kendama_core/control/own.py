"""A user's controller, which plays one throw, as one that plays a batch."""

import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.task import Task
from kendama_core.errors import KendamaError

_EARLIEST_START = -8.0  # s
MakeController = Callable[[Task, Sequence[int]], Any]  # for a batch of throws with these numbers


class ControllerError(KendamaError):
    """A fault of the user's controller."""


@contextmanager
def blaming(what: Callable[[], str]) -> Iterator[None]:
    """Any error in the block is the user's code's, and is told with its own traceback."""
    try:
        yield
    except ControllerError as error:
        raise ControllerError(f"{what()}: {error}") from None
    except (Exception, SystemExit) as error:  # noqa: BLE001
        told = traceback.TracebackException.from_exception(error)
        del told.stack[:2]  # this function, and the block's
        raise ControllerError(f"{what()}:\n{''.join(told.format()).rstrip()}") from None


class OwnController:
    """Each throw has an object of its own. `busy` is told when the user's code is called."""

    def __init__(
        self,
        name: str,
        make: Callable[[Task], Any],
        task: Task,
        numbers: Sequence[int],
        busy: Callable[[bool], None] = lambda calling: None,
    ) -> None:
        self._name, self._task, self._numbers, self._busy = name, task, numbers, busy
        self._players, self.step_times = list[Any](), list[float]()
        with blaming(lambda: f"the controller {name} could not be made"):
            for _ in numbers:
                busy(True)
                self._players.append(make(task))
            own = float(getattr(self._players[0], "start_time", 0.0))
            if not _EARLIEST_START <= own <= 0:
                raise ControllerError(
                    f"start_time must be from {_EARLIEST_START:g} to 0, not {own}"
                )
        self.start_time = task.start_time if task.starts_the_game else own
        self._shift = own - self.start_time
        busy(False)

    def reset(self, throws: int) -> None:
        self.finished, self.support_violated = np.zeros((2, throws), dtype=bool)
        self.fault, self.landing_bound = np.zeros(throws, dtype=int), np.full(throws, np.nan)
        with blaming(lambda: f"the controller {self._name} failed in reset()"):
            for row, player in enumerate(self._players):
                self._busy(True)
                player.reset()
                self._read(row)
        self._busy(False)

    def step(self, seen: Any) -> Floats:
        commands, row = np.zeros((len(self._players), len(self._task.max_command))), 0

        def what() -> str:
            when = f"in throw {self._numbers[row]}, at time {seen.time + self._shift:.2f} s"
            return f"the controller {self._name} failed {when}"

        with blaming(what):
            for row in np.flatnonzero(~self.finished).tolist():
                self._busy(True)
                given, start = (
                    self._task.step_arguments(seen, row, self._shift),
                    time.perf_counter(),
                )
                command = self._players[row].step(*given)
                self.step_times.append(time.perf_counter() - start)
                commands[row] = _checked(command, commands.shape[1])
                self._read(row)
        self._busy(False)
        return commands

    def _read(self, row: int) -> None:
        player = self._players[row]
        self.finished[row] = bool(player.finished)
        self.support_violated[row] = getattr(player, "support_violated", False)
        bound = getattr(player, "landing_bound", None)
        self.landing_bound[row] = np.nan if bound is None else bound


def _checked(command: Any, size: int) -> Floats:
    try:
        values = np.asarray(command, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (size,):
        got = f"the shape {values.shape}" if values.ndim and values.size else repr(command)[:60]
        raise ControllerError(f"step() must return {size} speeds, and returned {got}")
    if not np.isfinite(values).all():
        raise ControllerError(f"step() must return no NaN or infinity, and returned {values}")
    return values

"""A motion that is played and logged: the controller's throw, or a list of commands."""

from typing import Protocol

import numpy as np

from kendama_core.arm.drive import PERIOD
from kendama_core.arm.stalls import held, steady
from kendama_core.arrays import Bools, Floats
from kendama_core.control.frames import ArmObservation
from kendama_core.games.lab.rig.recording import Recording


class ArmController(Protocol):
    """What a loop needs of a controller; `TrackingController` says what each part means."""

    start_time: float
    finished: Bools
    landing_bound: Floats
    support_violated: Bools

    def reset(self, throws: int) -> None: ...

    def step(self, observation: ArmObservation) -> Floats: ...


class Script:
    """Sends these commands (ticks, 6), whatever it sees."""

    start_time = 0.0

    def __init__(self, commands: Floats) -> None:
        self._commands = np.pad(commands, ((0, 1), (0, 0)))

    def reset(self, throws: int) -> None:
        self.finished = self.support_violated = np.zeros(throws, dtype=bool)
        self.landing_bound = np.full(throws, np.nan)

    def step(self, observation: ArmObservation) -> Floats:
        tick, last = round(observation.time / PERIOD), len(self._commands) - 1
        self.finished = np.full(len(self.finished), tick >= last)
        return np.tile(self._commands[min(tick, last)], (len(self.finished), 1))


class Recorder:
    """Keeps all that a controller is shown and sends, and watches for `watch` seconds after it."""

    def __init__(self, controller: ArmController, watch: float) -> None:
        self._controller, self._watch, self.start_time = controller, watch, controller.start_time

    def reset(self, throws: int) -> None:
        self._controller.reset(throws)
        self._log: list[tuple[ArmObservation, Floats]] = []
        self._ended = np.full(throws, np.inf)
        self._mirror(self.start_time)

    def step(self, observation: ArmObservation) -> Floats:
        command = self._controller.step(observation)
        self._log.append((observation, command))
        self._mirror(observation.time)
        return command

    def _mirror(self, now: float) -> None:
        inner = self._controller
        self.landing_bound, self.support_violated = inner.landing_bound, inner.support_violated
        self._ended = np.where(inner.finished, np.minimum(self._ended, now), np.inf)
        self.finished = np.asarray(now >= self._ended + self._watch)

    def recording(self, throw: int = 0) -> Recording:
        """A frame is taken to have come halfway through the tick before it was shown."""
        times = np.array([seen.time for seen, _ in self._log]) - self.start_time
        frames = [(frame, seen.time) for seen, _ in self._log for frame in seen.frames]
        sent = np.array([command[throw] for _, command in self._log])
        if not len(times):
            return Recording(sent, times, sent, times, times, np.empty((0, 3)))
        return Recording(
            commands=held(times, sent, PERIOD, start=0.0),
            times=times,
            joints=np.array([seen.joints[throw] for seen, _ in self._log]),
            stamps=np.array([frame.stamp for frame, _ in frames]) - self.start_time,
            arrivals=np.array([shown for _, shown in frames]) - self.start_time - PERIOD / 2,
            ball=np.reshape([frame.ball[throw] for frame, _ in frames], (-1, 3)),
            steady=steady(times, 0 * times, PERIOD),
        )

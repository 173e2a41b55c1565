"""The control loop's clock and its watch on camera, robot and supervisor.

Ticks fall on multiples of the period on the robot's own clock, so the loop cannot drift from it.
"""

import contextlib
import math
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from hardware_jobs.camera.feed import Feed
from hardware_jobs.camera.sighting import Sighting
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.robot.guard import Guard
from hardware_jobs.robot.link import ArmState, Link
from hardware_jobs.robot.protocol import CYCLE
from hardware_jobs.settings import HardwareSettings
from kendama_core.arrays import Floats

# What the supervisor is told before our program is uploaded, and once it has ended.
DRIVING, RESTING = "driving", "resting"
PING = "ping"  # the supervisor sends it back while the arm is driven, to show that it watches
_LEAD_IN_TICKS = 5
_HEARTBEAT = 0.1  # s
_MOST_UNANSWERED = 4  # pings; counted, not timed, so that a pause of both sides blames neither
_FIRST_FRAME_TIMEOUT = 20.0  # s; the camera's process may still be starting


class Driven(Protocol):
    """The part of an `ArmGame` that the loop uses."""

    @property
    def settings(self) -> HardwareSettings: ...
    @property
    def period(self) -> float: ...
    def guard(self, delay: float | None = None) -> Guard: ...
    def is_near_home(self, state: ArmState) -> bool: ...


class Loop:
    """Lives in the client's process. Every wait in it raises `HardwareError` on a fault."""

    def __init__(self, supervisor: Connection, link: Link, feed: Feed, game: Driven) -> None:
        self.link, self.game, self.settings, self.period = link, game, game.settings, game.period
        self._supervisor, self._feed = supervisor, feed
        self._guard = game.guard()
        self._last_ping, self._unanswered = 0.0, 0
        self.sent_at = 0.0  # when the last command left, on the robot's clock
        self.state: ArmState = link.read()
        self.newest_frame = -math.inf

    def report(self, message: object) -> None:
        self._supervisor.send(message)

    def next_tick(self) -> float:
        return (math.floor((self.state.time + CYCLE / 2) / self.period) + 1) * self.period

    def wait(self, until: float | None = None) -> list[Sighting]:
        """Wait for a time on the robot's clock, or else the next tick; return the new frames."""
        self.state = self.link.read(self.next_tick() if until is None else until)
        self._hear_supervisor()
        self._heartbeat()
        frames = self._feed.take(self.state.time)
        if frames:
            self.newest_frame = frames[-1].stamp
        return frames

    def watch(self, until: float | None = None) -> list[Sighting]:
        """As `wait`, when the camera must keep up."""
        frames = self.wait(until)
        if self._frame_age() < -self.settings.safety.camera_timeout:
            self.state = self.link.read()  # this process may have been held up since it was read
        if not self._camera_is_live():
            raise HardwareError(
                Cause.CAMERA_STALLED,
                f"the camera stalled: its newest frame is {self._frame_age():.2f} s old; "
                "check its USB cable",
            )
        return frames

    def ticks(
        self, start: float, count: int, filmed: bool = True
    ) -> Iterator[tuple[int, list[Sighting]]]:
        """The number and the new frames of each tick from `start`. Overdue ticks are skipped."""
        wait, number = self.watch if filmed else self.wait, 0
        while number < count:
            frames = wait(start + number * self.period)
            while (late := self.state.time - (start + number * self.period)) > self.period / 2:
                if late > self.settings.safety.longest_hold:
                    raise HardwareError(
                        Cause.LOOP_LATE,
                        f"the control loop fell {late:.3f} s behind; `kendama doctor` says what "
                        "this computer needs to keep time",
                    )
                number += round(late / self.period)
                frames += wait(start + number * self.period)
            yield number, frames
            number += 1

    def await_camera(self) -> None:
        deadline = time.monotonic() + _FIRST_FRAME_TIMEOUT
        while not (self.wait() and self._camera_is_live()):
            if time.monotonic() > deadline:
                detail = (
                    f"frames are stamped {self._frame_age():.3f} s before they arrive; "
                    "the camera must stamp them in global time, and this computer must keep up"
                )
                raise HardwareError(
                    Cause.CAMERA_STALLED,
                    detail if math.isfinite(self.newest_frame) else "the camera sent no frame",
                )

    @contextlib.contextmanager
    def driving(self, delay: float | None = None) -> Iterator[None]:
        """The arm takes commands in this block. After a fault, client and supervisor stop it.

        `delay` is the most that the arm's fitted dead time and lag can add up to.
        """
        self.report(DRIVING)
        while self._supervisor.recv() != DRIVING:  # upload nothing until it knows of our program
            pass
        self._unanswered = 0
        self.link.start_program()
        self.report(None)
        self._guard = self.game.guard(delay)
        self.state = self.link.read()
        self.command(np.zeros(6))
        yield
        self.stop()
        self.report(RESTING)

    def stop(self) -> None:
        def brake(state: ArmState) -> float:
            self.state = state
            self._guard.brake(state)
            self._send()
            self._heartbeat()
            return self.next_tick()

        self.link.stop_program(brake)

    def command(self, velocity: ArrayLike) -> Floats:
        """Validate, clamp and send a twist in the base's frame, or the joints' speeds."""
        safe = self._guard.clamp(velocity, self.state)
        self._send()
        return safe

    def _send(self) -> None:
        self.sent_at = self.link.command(*self._guard.order, self._guard.in_joints)
        if (lateness := self.sent_at - self.state.time) > self.period / 2:
            self._guard.left_late(lateness)  # less is part of the arm's dead time

    def lead_in(self) -> float:
        """Stand still while falling into step with the robot's clock. Returns the next tick."""
        for _ in range(_LEAD_IN_TICKS):
            self.wait()
            self.command(np.zeros(6))
        return self.next_tick()

    def _hear_supervisor(self) -> None:
        try:
            while self._supervisor.poll():
                self._supervisor.recv()
                self._unanswered = 0
        except (EOFError, OSError):
            raise HardwareError(Cause.INTERRUPTED, "the run was interrupted") from None
        if self.link.driving and self._unanswered > _MOST_UNANSWERED:
            raise HardwareError(
                Cause.SUPERVISOR_SILENT,
                "the arm was stopped, as the process that supervises it was suspended or froze",
            )

    def _heartbeat(self) -> None:
        if time.monotonic() - self._last_ping > _HEARTBEAT:
            self._last_ping, self._unanswered = time.monotonic(), self._unanswered + 1
            with contextlib.suppress(OSError):  # the arm is braked even if nobody listens
                self.report(PING)

    def _frame_age(self) -> float:
        return self.state.time - self.newest_frame

    def _camera_is_live(self) -> bool:
        return abs(self._frame_age()) <= self.settings.safety.camera_timeout

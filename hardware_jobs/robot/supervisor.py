"""Runs tasks in the robot's client from another process, and answers for its faults.

    supervisor --tasks--> client (ur-rtde, 100 Hz loop) <--sightings-- camera (RealSense SDK)

The supervisor never touches a device library, so it outlives any way in which they fail.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing.connection import Pipe
from typing import Any

from hardware_jobs.camera.feed import Feed
from hardware_jobs.camera.inspection import Inspection
from hardware_jobs.camera.realsense import Source
from hardware_jobs.camera.tracker import track
from hardware_jobs.camera.watch import Inspect
from hardware_jobs.errors import Cause
from hardware_jobs.process import START_TIMEOUT, Child, Result, interruptible, uninterrupted
from hardware_jobs.robot.client import Done, run_client
from hardware_jobs.robot.game import ArmGame
from hardware_jobs.robot.listener import find_robot
from hardware_jobs.robot.loop import DRIVING, PING, RESTING, Loop
from hardware_jobs.robot.modes import WATCHDOG_CODE
from hardware_jobs.robot.primary import StopCodes
from hardware_jobs.robot.protocol import Safety
from hardware_jobs.robot.stopping import CONFIRMED, NOT_CONFIRMED, stop_robot

_SILENCE_MARGIN = 0.3  # s beyond link_timeout, so that the client can name a silent link itself
_STOP_GRACE = 0.6  # s for the client to brake, before it is killed and its program ended for it


class Supervisor:
    """Connecting moves nothing. `address` may wait for a twin to start."""

    def __init__(
        self, address: Callable[[], str], feed: Feed, game: ArmGame, tracker: Child | None = None
    ) -> None:
        self.settings, self._tracker, self._driving = game.settings, tracker, False
        self.codes: StopCodes | None = None
        self.client = Child("robot's client", run_client, feed, game)
        with self._answering_for_faults():
            self.ip, polyscope = find_robot(address())
            self.client.send((self.ip, polyscope))
            self._await_result(lambda _: None)

    def run(
        self, task: Callable[[Loop], Result], on_report: Callable[[Any], None] = lambda _: None
    ) -> Result:
        """Run a task in the client. Any fault, or Ctrl-C, ends the client and stops the arm.

        If our program was on the robot, the error's notes say whether the stop was confirmed.
        """
        with self._answering_for_faults():
            self.client.send(task)
            result: Result = self._await_result(on_report)
        return result

    def inspect(self, request: Inspect) -> Inspection:
        """Have the camera's process look at the ball, between two tasks."""
        assert self._tracker
        self.run(Loop.await_camera)
        self._tracker.send(request)
        inspection: Inspection = self._tracker.receive(START_TIMEOUT)
        return inspection

    def close(self) -> None:
        self.client.close(_STOP_GRACE)

    def _await_result(self, on_report: Callable[[Any], None]) -> Any:
        timeout = START_TIMEOUT
        while not isinstance(message := self.client.receive(timeout), Done):
            timeout = self.settings.safety.link_timeout + _SILENCE_MARGIN
            if message == DRIVING:  # uploading blocks, but nothing moves until the next message
                self._driving, timeout = True, START_TIMEOUT
                if self.codes:
                    self.codes.explained = None
                self.client.send(DRIVING)
            elif message == RESTING:
                self._driving = False
            elif message == PING:
                self.client.send(PING)
            elif message is not None:  # more than a heartbeat
                on_report(message)
        return message.result

    @contextlib.contextmanager
    def _answering_for_faults(self) -> Iterator[None]:
        gc.disable()  # a full collection in a large process would look like a freeze
        try:
            yield
        except BaseException as error:
            uninterrupted(partial(self._end, error))
            raise
        finally:
            gc.enable()

    def _end(self, error: BaseException) -> None:
        self.close()  # first, so that nothing can start a program after the stop
        if not self._driving:  # any program on the robot is somebody else's
            return
        cause = getattr(error, "cause", None)
        status = stop_robot(self.ip, silent=cause == Cause.LINK_SILENT)
        if "SIGSEGV" in str(error):
            error.add_note("ur-rtde can crash so when its connection is lost; check the network.")
        if cause == Cause.PROTECTIVE_STOP and self.codes and self.codes.explained:
            error.add_note(self.codes.explained)
        if status and status.safety & Safety.PROTECTIVE_STOP and cause != Cause.PROTECTIVE_STOP:
            error.add_note(
                "The robot has made a protective stop too, as its watchdog does when commands "
                f"cease ({WATCHDOG_CODE}); unlock it on the pendant."
            )
        error.add_note(CONFIRMED if status else NOT_CONFIRMED)


@contextlib.contextmanager
def supervise(
    address: Callable[[], str],
    camera: Source,
    game: ArmGame,
    clock: Callable[[], float] | None = None,
) -> Iterator[Supervisor]:
    """Start the camera's process and the robot's client."""
    reader, writer = Pipe(duplex=False)
    with interruptible(), contextlib.ExitStack() as stack:
        tracker = Child(
            "camera's process",
            track,
            writer,
            camera,
            game.settings.camera,
            game.ball_radius,
            game.sight,
        )
        stack.callback(tracker.close, _STOP_GRACE)
        supervisor = Supervisor(address, Feed(reader, clock), game, tracker)
        supervisor.codes = stack.enter_context(contextlib.closing(StopCodes(supervisor.ip)))
        stack.callback(supervisor.close)
        yield supervisor

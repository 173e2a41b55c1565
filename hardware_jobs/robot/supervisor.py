"""Runs tasks in the robot's client from another process, and answers for its faults.

    supervisor --tasks--> client (ur-rtde, 100 Hz loop) <--sightings-- camera (RealSense SDK)

The supervisor never touches a device library, so it outlives any way in which they fail.
"""

import contextlib
from collections.abc import Callable, Iterator
from multiprocessing.connection import Pipe
from typing import Any, TypeVar

from hardware_jobs.camera.feed import Feed
from hardware_jobs.camera.realsense import Source
from hardware_jobs.camera.tracker import track
from hardware_jobs.process import START_TIMEOUT, Child
from hardware_jobs.robot.client import Done, run_client
from hardware_jobs.robot.loop import BUSY, Loop
from hardware_jobs.settings import HardwareSettings
from kendama_core.parameters import Scene

Result = TypeVar("Result")

_SILENCE_MARGIN = 0.3  # s beyond link_timeout, so that the client can name a silent link itself
_STOP_GRACE = 0.6  # s for the client to brake, before it is killed and the watchdog takes over


class Supervisor:
    def __init__(self, client: Child, settings: HardwareSettings) -> None:
        self.client, self.settings = client, settings

    def run(
        self, task: Callable[[Loop], Result], on_report: Callable[[Any], None] = lambda _: None
    ) -> Result:
        """Run a task in the client. Any fault, or Ctrl-C, stops the arm and ends the client."""
        self.client.send(task)
        result: Result = self.await_result(on_report)
        return result

    def await_result(self, on_report: Callable[[Any], None]) -> Any:
        timeout = START_TIMEOUT
        try:
            while not isinstance(message := self.client.receive(timeout), Done):
                if message == BUSY:
                    timeout = START_TIMEOUT
                    continue
                timeout = self.settings.safety.link_timeout + _SILENCE_MARGIN
                if message is not None:  # more than a heartbeat
                    on_report(message)
        except BaseException:
            self.client.close(_STOP_GRACE)
            raise
        return message.result


@contextlib.contextmanager
def supervise(
    address: Callable[[], str],
    camera: Source,
    settings: HardwareSettings,
    scene: Scene,
    *,
    shared_clock: bool = False,
) -> Iterator[Supervisor]:
    """Connect to both devices, which moves nothing. `address` may wait for a twin to start."""
    reader, writer = Pipe(duplex=False)
    with contextlib.ExitStack() as stack:
        tracker = Child(
            "camera's process", track, writer, camera, settings.camera, scene.ball_radius
        )
        stack.callback(tracker.close, _STOP_GRACE)
        feed = Feed(reader, shared_clock)
        client = Child("robot's client", run_client, feed, settings, scene.period)
        stack.callback(client.close, _STOP_GRACE)
        client.send(address())
        supervisor = Supervisor(client, settings)
        supervisor.await_result(lambda _: None)
        yield supervisor

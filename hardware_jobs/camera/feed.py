"""The reading end of the camera's process, with stamps moved onto the robot's clock."""

import time
from collections import deque
from collections.abc import Callable
from multiprocessing.connection import Connection

from hardware_jobs.camera.sighting import Sighting
from hardware_jobs.errors import Cause, HardwareError

_CLOCK_MEMORY = 2.0  # s, in which two clocks drift apart by a tenth of a millisecond


class Feed:
    """Frames are stamped on `clock`: this computer's, or the one that a twin gives it."""

    def __init__(self, camera: Connection, clock: Callable[[], float] | None = None) -> None:
        self._camera, self.clock = camera, clock
        self._offsets: deque[tuple[float, float]] = deque()

    def take(self, robot_time: float) -> list[Sighting]:
        """What has arrived since the last call. `robot_time` must have just been read."""
        self._offsets.append((robot_time, (self.clock or time.time)() - robot_time))
        while self._offsets[0][0] < robot_time - _CLOCK_MEMORY:
            self._offsets.popleft()
        # Delays only add to the difference between the clocks, so the least is the truest.
        offset = min(offset for _, offset in self._offsets)
        return [Sighting(seen.stamp - offset, seen.centre) for seen in self.drain()]

    def drain(self) -> list[Sighting]:
        arrived = []
        while self._camera.poll():
            try:
                message = self._camera.recv()
            except (EOFError, OSError):
                message = None
            if isinstance(message, HardwareError):
                raise message
            if message is None:
                raise HardwareError(Cause.CAMERA_STALLED, "the camera's process has ended")
            arrived.append(message)
        return arrived

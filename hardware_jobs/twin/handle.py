"""Start a twin, give it orders, and stop it."""

from multiprocessing.connection import Pipe
from typing import Self

from hardware_jobs.process import START_TIMEOUT, Child
from hardware_jobs.robot.game import ArmGame
from hardware_jobs.robot.lock import lock_path
from hardware_jobs.twin.camera import TwinCamera
from hardware_jobs.twin.clocks import HostClock
from hardware_jobs.twin.orders import Order, Truth
from hardware_jobs.twin.runner import run_twin


class Twin:
    """A twin in a process of its own, since ur-rtde holds the GIL while it connects."""

    def __init__(self, game: ArmGame) -> None:
        near, far = Pipe()
        self.camera = TwinCamera(far, game.settings.camera, game.ball_radius)
        self.clock = None if game.settings.twin.real_time else HostClock()
        self._child = Child("twin", run_twin, near, game, self.clock)
        self._address = ""

    def address(self) -> str:
        """Where it listens. The first call waits for it to start."""
        self._address = self._address or self._child.receive(START_TIMEOUT)
        return self._address

    def order(self, order: Order, *arguments: object) -> Truth:
        self.address()
        self._child.send((order, arguments))
        truth: Truth = self._child.receive(START_TIMEOUT)
        return truth

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._child.kill()
        self.camera.twin.close()
        if self.clock:
            self.clock.path.unlink(missing_ok=True)
        lock_path(self._address).unlink(missing_ok=True)  # the address ends with the twin

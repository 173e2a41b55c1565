"""Start a twin, give it orders, and stop it."""

from __future__ import annotations

from multiprocessing.connection import Connection, Pipe
from typing import TYPE_CHECKING, Self

from hardware_jobs.process import START_TIMEOUT, Child
from hardware_jobs.robot.lock import lock_path
from hardware_jobs.settings import HardwareSettings
from hardware_jobs.twin.camera import TwinCamera
from hardware_jobs.twin.orders import Order, Truth
from kendama_core.parameters import Rig, Scene

if TYPE_CHECKING:
    from kendama_core.simulation.lab.hidden import World


class Twin:
    """A twin in a process of its own, since ur-rtde holds the GIL while it connects."""

    def __init__(
        self, settings: HardwareSettings, scene: Scene, rig: Rig, lab: World | None = None
    ) -> None:
        """With a `lab`, whose hidden values go to the twin's process alone, it plays that game."""
        near, far = Pipe()
        self.camera = TwinCamera(far, settings.camera, scene.ball_radius)
        self._child = Child("twin", _run, near, settings, scene, rig, lab)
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
        lock_path(self._address).unlink(missing_ok=True)  # the address ends with the twin


def _run(
    owner: Connection,
    camera: Connection,
    settings: HardwareSettings,
    scene: Scene,
    rig: Rig,
    lab: World | None,
) -> None:
    from hardware_jobs.twin.lab_world import LabWorld  # only the twin's process needs MuJoCo
    from hardware_jobs.twin.planar_world import PlanarWorld
    from hardware_jobs.twin.runner import run_twin

    world = LabWorld(lab, settings.twin) if lab else PlanarWorld(scene, rig, settings)
    run_twin(owner, camera, settings, world, scene.period)

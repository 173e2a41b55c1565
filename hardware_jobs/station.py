"""The things that a lab does with its robot and camera, or with the twin of both."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from hardware_jobs.camera.calibration import Calibration, calibrate
from hardware_jobs.camera.images import Transform
from hardware_jobs.camera.realsense import LiveCamera
from hardware_jobs.camera.still import StillCapture
from hardware_jobs.cell import Cell, open_cell
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.record import VERDICT_WINDOW
from hardware_jobs.robot.plane import Plane
from hardware_jobs.robot.positioning import go_to, rehearse, require_ready
from hardware_jobs.robot.throw import Tick, throw
from hardware_jobs.robot.watching import hanging_problem, look
from hardware_jobs.settings import HardwareSettings
from hardware_jobs.twin.handle import Twin
from hardware_jobs.twin.orders import Order
from kendama_core.arrays import Floats
from kendama_core.control.interface import Controller
from kendama_core.parameters import Rig, Scene
from kendama_core.sets.box import Box

HOME = np.zeros(2)
CALIBRATION_POSES = np.array([[0, 0], [0.15, 0.1], [0.15, -0.15], [-0.15, -0.15], [-0.15, 0.1]])
_FRAMES_PER_POSE = 30
_MAX_BIAS = 0.05  # m; further from the seat than this, it is not a bias of the camera


@dataclass(frozen=True)
class Operator:
    """Whoever answers for the arm."""

    confirm: Callable[[str], bool]  # is told what to do and what will move, and may refuse
    present: bool  # False if the answer was given in advance, so that asking again is no use


AGREED_IN_ADVANCE = Operator(lambda instruction: True, present=False)


class Station:
    """Every method that moves the arm asks first. On the twin, nobody needs asking."""

    def __init__(
        self, cell: Cell, scene: Scene, rig: Rig, operator: Operator, twin: Twin | None
    ) -> None:
        self.cell, self.twin = cell, twin
        self._scene, self._rig, self._operator = scene, rig, operator
        self._plane = Plane.of(cell.settings.robot)
        self._seat = np.array([0.0, scene.seat_height])

    def calibrate(self) -> Calibration:
        """Carry the ball slowly through a few poses, and find where the camera stands."""
        self._handle(Order.SEAT_BALL)
        self.cell.run(partial(look, samples=1))
        self._ask("Put the ball in the cup and step clear. The arm will visit five poses, slowly.")
        in_camera, in_base = [], []
        for place in CALIBRATION_POSES:
            self.cell.run(partial(go_to, place=place))
            view = self.cell.run(partial(look, samples=_FRAMES_PER_POSE))
            in_camera.append(np.nanmean([seen.centre for seen in view.sightings], axis=0))
            in_base.append(view.cup + self._seat @ self._plane.axes)
        self.cell.run(partial(go_to, place=HOME))
        return calibrate(np.array(in_camera), np.array(in_base))

    def capture(self, samples: int, camera_to_base: Transform) -> StillCapture:
        """Measure the ball as it rests in the cup. Nothing moves."""
        self._handle(Order.SEAT_BALL)
        view = self.cell.run(partial(look, samples=samples))
        truth = self._plane.to_game(view.cup) + self._seat
        capture = StillCapture.of(view.sightings, camera_to_base, self._plane, truth)
        bias = np.linalg.norm(np.nanmedian(capture.positions, axis=0) - truth)
        if bias > _MAX_BIAS:
            raise HardwareError(
                Cause.REFUSED,
                f"the camera sees the ball {bias:.2f} m from the cup's seat; put the ball in the "
                "cup or, if it is there, run `kendama camera calibrate` again",
            )
        return capture

    def rehearse(self, velocities: Floats, share: float) -> None:
        self._ask(f"Step clear. The arm will go home and trace the swing-up at {share:.0%} speed.")
        self.cell.run(partial(rehearse, velocities=velocities, share=share))

    def go_home(self) -> None:
        """Go home at the start of a series of throws."""
        self._ask("Step clear. The arm will go home, slowly.")
        self.cell.run(partial(go_to, place=HOME))

    def prepare_throw(self, camera_to_base: Transform, support: Box) -> None:
        instruction = "Let the ball hang still and step clear. The arm will throw AT FULL SPEED."
        judge = partial(
            hanging_problem, scene=self._scene, camera_to_base=camera_to_base, support=support
        )
        self._ask(instruction)
        self._handle(Order.HANG_BALL)
        while problem := self.cell.run(judge):
            if not self._operator.present:
                raise HardwareError(Cause.REFUSED, problem)
            self._ask(f"Not thrown: {problem}. {instruction}")

    def throw(
        self, controller: Controller, camera_to_base: Transform, on_tick: Callable[[Tick], None]
    ) -> None:
        """Play one full game, after `prepare_throw`."""
        until = self._scene.duration + VERDICT_WINDOW + self._rig.latency
        self.cell.run(
            partial(throw, controller=controller, camera_to_base=camera_to_base, until=until),
            on_tick,
        )

    def return_home(self) -> None:
        """The end of the motion that `prepare_throw` asked about."""
        self.cell.run(partial(go_to, place=HOME))

    def _ask(self, instruction: str) -> None:
        self.cell.run(require_ready)
        if not self._operator.confirm(instruction):
            raise HardwareError(Cause.REFUSED, "not confirmed, so the arm did not move")

    def _handle(self, order: Order) -> None:
        if self.twin:
            self.twin.order(order)


@contextlib.contextmanager
def twin_station(settings: HardwareSettings, scene: Scene, rig: Rig) -> Iterator[Station]:
    shared_clock = not settings.twin.real_time
    with (
        Twin(settings, scene, rig) as twin,
        open_cell(twin.address, twin.camera, settings, scene, shared_clock=shared_clock) as cell,
    ):
        yield Station(cell, scene, rig, AGREED_IN_ADVANCE, twin)


@contextlib.contextmanager
def real_station(
    address: str, operator: Operator, settings: HardwareSettings, scene: Scene, rig: Rig
) -> Iterator[Station]:
    with open_cell(lambda: address, LiveCamera(settings.camera), settings, scene) as cell:
        yield Station(cell, scene, rig, operator, None)

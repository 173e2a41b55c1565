"""The twin's process: one thread that serves the sockets, steps the world and exposes frames.

Unless it runs in real time, its clock waits at each tick for the client's command and for the
camera, so that a busy machine slows the game down and does not spoil it. It waits only so long,
which leaves the watchdog free to act on a client that has died.
"""

import math
import os
import selectors
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.robot.game import ArmGame
from hardware_jobs.robot.priority import take_priority
from hardware_jobs.robot.protocol import CYCLE, Program
from hardware_jobs.twin.clocks import BOOTED, DRIFT, EPOCH, HostClock
from hardware_jobs.twin.controller import RobotController
from hardware_jobs.twin.orders import Order, Truth
from hardware_jobs.twin.server import Server
from hardware_jobs.twin.stalls import Stalls
from kendama_core.arrays import Floats

_PATIENCE = 0.7  # s on the wall clock; less than the client's link_timeout
_MAX_DEBT = 0.02  # s of lost time that is made up by running ahead
_FRAMES_IN_FLIGHT = 3  # beyond this a busy camera drops frames
_STANDING_FAULTS = (
    Order.LATE_COMMAND,
    Order.DELAYED_COMMAND,
    Order.WRONG_PAYLOAD,
)  # there from the start
_SLOW_ANSWER = 1.5  # s
_SLIDER = 0.9  # where the fault speed_scaling puts it


def run_twin(owner: Connection, camera: Connection, game: ArmGame, clock: HostClock | None) -> None:
    _Runner(owner, camera, game, clock).run()


class _Runner:
    def __init__(
        self, owner: Connection, camera: Connection, game: ArmGame, clock: HostClock | None
    ) -> None:
        settings, world = game.settings, game.twin_world()
        self._owner, self._camera, self._settings, self._world = owner, camera, settings, world
        self._controller = RobotController(settings, world)
        self._stalls = Stalls(settings.twin.seed)
        self._motion = self._controller.motion()
        self._tick_cycles = max(round(game.period / CYCLE), 1)
        self._cycle, self._frame, self._epoch, self._clock = 0, 0, EPOCH, clock
        self._exposed: deque[tuple[float, Floats, Floats, Floats]] = deque()
        self._frames_in_flight: int | None = None  # None while no camera is drawing
        self._camera_faults: set[Order] = set()
        self._strike_at: float | None = math.inf if settings.twin.fault == "none" else None
        self._overdue: set[str] = set()

        # select() has microsecond timeouts, where epoll rounds them up to a millisecond.
        self._selector = selectors.SelectSelector()
        self._selector.register(owner, selectors.EVENT_READ, self._obey)
        self._selector.register(camera, selectors.EVENT_READ, self._hear_camera)
        # The ports are fixed, so each twin takes a loopback address of its own.
        _, high, middle, low = os.getpid().to_bytes(4)
        address = f"127.{high + 1}.{middle}.{low}"
        try:
            self._server = Server(address, self._controller, self._selector)
        except OSError as error:
            raise HardwareError(
                Cause.NO_ROBOT, f"the twin cannot listen on {address} ({error}); is URSim running?"
            ) from None
        self._solve_joints()
        if settings.twin.fault in _STANDING_FAULTS:
            self._carry_out(Order(settings.twin.fault))
        self._strike_when_due(moving=not settings.twin.fault_after)
        owner.send(address)

    def run(self) -> None:
        if self._settings.twin.real_time:
            self._run_in_real_time()
        else:
            self._run_in_step()

    def _run_in_real_time(self) -> None:
        """Publish every cycle, as the robot does, and stamp frames on the wall clock."""
        take_priority()  # a robot's controller has a computer to itself
        self._epoch, began = time.time(), time.monotonic()
        while True:
            self._serve(lambda: False, began + (self._cycle + 1) * CYCLE * (1 + DRIFT))
            self._step()
            if self._cycle % self._tick_cycles == 0:
                self._solve_joints()
                self._deliver_frames()
            if not self._stalls.deafens(self._cycle):
                self._publish()

    def _run_in_step(self) -> None:
        """Publish once a tick, when the camera is done, and then wait for the client's answer."""
        due = time.monotonic()
        while True:
            self._step()
            phase = self._cycle % self._tick_cycles
            # A client that wakes in the first half of a tick still plays it.
            if phase and not (
                self._stalls.ends_with(self._cycle) and 2 * phase < self._tick_cycles
            ):
                continue
            self._solve_joints()
            self._wait_for("camera", lambda: not self._frames_in_flight)
            due = max(due, time.monotonic() - _MAX_DEBT)
            due += self._tick_cycles * CYCLE / self._settings.twin.speed
            self._serve(lambda: False, due)
            if not self._stalls.deafens(self._cycle):
                self._publish()
                self._wait_for_command()
            if not phase:
                self._deliver_frames()

    def _solve_joints(self) -> None:
        self._world.solve_joints()
        self._controller.factory.follow(self._world.joints)

    def _publish(self) -> None:
        arm, controller = self._world.outputs(), self._controller
        arm["actual_q"] = arm["actual_q"] - controller.factory.offsets
        if "target_qd" in arm:
            arm["target_qd"] = controller.factory.own_speeds(arm["target_qd"])
        if self._clock:
            self._clock.set(self._on_host(self._cycle * CYCLE))
        stamp = {"timestamp": BOOTED + self._cycle * CYCLE}
        self._server.publish(stamp | arm | controller.outputs())

    def _on_host(self, time: float) -> float:
        return self._epoch + time * (1 + DRIFT)

    def _step(self) -> None:
        self._cycle += 1
        before = self._world.ball
        self._controller.advance(CYCLE)
        if self._cycle not in self._stalls.cycles:
            self._motion = self._controller.motion()
        self._world.step(*self._motion)
        self._controller.bear(self._world.strain)
        self._strike_when_due(moving := bool(self._motion[0].any()))
        self._stalls.advance(self._cycle, self._controller.program == Program.PLAYING, moving)
        while (stamp := self._frame / self._settings.camera.fps) <= self._cycle * CYCLE:
            share = stamp / CYCLE - (self._cycle - 1)
            way = self._world.ball - before
            self._exposed.append((stamp, before + share * way, way / CYCLE, self._world.scenery()))
            self._frame += 1

    def _deliver_frames(self) -> None:
        """Have the camera draw the frames that must have arrived by the next tick."""
        next_tick = (self._cycle + self._tick_cycles) * CYCLE
        while self._exposed and self._exposed[0][0] + self._world.latency <= next_tick + 1e-9:
            stamp, ball, velocity, rods = self._exposed.popleft()
            busy = self._frames_in_flight is None or self._frames_in_flight >= _FRAMES_IN_FLIGHT
            if busy or Order.STALL_CAMERA in self._camera_faults or not self._server.has_listeners:
                continue
            hidden = Order.HIDE_BALL in self._camera_faults
            view = None if hidden else self._world.view(ball, velocity)
            delay, domain = self._world.stamp_delay, "global_time"
            if Order.ARRIVAL_STAMPS in self._camera_faults:
                delay, domain = self._world.latency, "system_time"
            self._frames_in_flight = (self._frames_in_flight or 0) + 1
            try:
                self._camera.send((self._on_host(stamp + delay), domain, view, rods))
            except OSError:
                self._frames_in_flight = None

    def _wait_for_command(self) -> None:
        """Only a velocity ends the tick. A handshake is answered without moving the clock."""
        controller, commands = self._controller, self._controller.speed_commands
        if controller.awaits_commands and controller.in_handshake:
            self._wait_for(
                "client", lambda: not (controller.awaits_commands and controller.in_handshake)
            )
            self._publish()
        self._wait_for(
            "client", lambda: not controller.awaits_commands or controller.speed_commands > commands
        )

    def _wait_for(self, party: str, ready: Callable[[], bool]) -> None:
        """Hold the clock, but not again for a party that has yet to answer the last time."""
        self._serve(ready, time.monotonic() + (0 if party in self._overdue else _PATIENCE))
        (self._overdue.discard if ready() else self._overdue.add)(party)

    def _serve(self, done: Callable[[], bool], deadline: float) -> None:
        remaining = math.inf
        while remaining > 0 and not done():
            remaining = deadline - time.monotonic()
            for key, _ in self._selector.select(max(remaining, 0)):
                key.data()

    def _hear_camera(self) -> None:
        try:
            self._camera.recv()
            self._frames_in_flight = max((self._frames_in_flight or 0) - 1, 0)
        except (EOFError, OSError):
            self._selector.unregister(self._camera)
            self._frames_in_flight = None

    def _strike_when_due(self, moving: bool) -> None:
        """Bring on the fault that the settings ask for, once."""
        if moving and self._strike_at is None:
            self._strike_at = self._cycle * CYCLE + self._settings.twin.fault_after
        if self._strike_at is not None and self._cycle * CYCLE >= self._strike_at:
            self._strike_at = math.inf
            self._carry_out(Order(self._settings.twin.fault))

    def _obey(self) -> None:
        order, arguments = self._owner.recv()  # EOFError ends the twin with its owner
        self._carry_out(order, *arguments)
        world, controller = self._world, self._controller
        self._owner.send(
            Truth(
                world.cup,
                world.ball,
                world.joints,
                float(np.linalg.norm(world.velocity)),
                controller.inputs,
                controller.program,
                controller.stopped_by,
                controller.unguarded,
                self._cycle * CYCLE,
                controller.torque_steps,
            )
        )

    def _carry_out(self, order: Order, *arguments: Any) -> None:
        world, controller, server = self._world, self._controller, self._server
        actions: dict[Order, Callable[..., None]] = {
            Order.REPORT: lambda: None,
            Order.HANG_BALL: world.hang_ball,
            Order.SEAT_BALL: world.seat_ball,
            Order.PUSH_BALL: world.push_ball,
            Order.JOG: world.jog,
            Order.LOCAL_MODE: partial(setattr, controller, "remote_control", False),
            Order.SLOW_DASHBOARD: partial(setattr, server, "dashboard_delay", _SLOW_ANSWER),
            Order.PROTECTIVE_STOP: controller.stop_protectively,
            Order.UNLOCK: partial(setattr, controller, "protective_stop", False),
            Order.SAFEGUARD_STOP: controller.open_gate,
            Order.CLOSE_GATE: controller.close_gate,
            Order.PAUSE: controller.pause,
            Order.REDUCED_MODE: partial(setattr, controller, "reduced", True),
            Order.SPEED_SCALING: partial(setattr, controller, "slider", _SLIDER),
            Order.WATCHDOG: partial(setattr, controller, "deaf", True),
            Order.LATE_COMMAND: partial(setattr, self._stalls, "kind", "computer"),
            Order.DELAYED_COMMAND: partial(setattr, self._stalls, "kind", "network"),
            Order.WRONG_PAYLOAD: partial(setattr, controller, "payload", 0.0),
            Order.DROP_LINK: server.drop_connections,
            Order.SILENCE_LINK: server.go_silent,
            Order.CONNECTION_RESET: server.reset_connections,
        }
        actions.get(order, partial(self._camera_faults.add, order))(*arguments)

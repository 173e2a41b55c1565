"""The client's process: it holds the robot's lock and connection, and runs one task at a time."""

import contextlib
import gc
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

from hardware_jobs.camera.feed import Feed
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.robot.game import ArmGame
from hardware_jobs.robot.link import Link
from hardware_jobs.robot.lock import lock_robot
from hardware_jobs.robot.loop import PING, Loop
from hardware_jobs.robot.priority import take_priority

_IDLE_POLL = 0.02  # s


@dataclass(frozen=True)
class Done:
    """The end of a task, and what it returned."""

    result: Any = None


def run_client(supervisor: Connection, feed: Feed, game: ArmGame) -> None:
    """The first message says where the robot is and what it runs, and the later ones are tasks."""
    ip, polyscope = supervisor.recv()
    if not feed.clock:  # a twin that keeps our clock waits for us
        take_priority()
    with lock_robot(ip):
        link = Link(ip, polyscope, game.settings)
        loop = Loop(supervisor, link, feed, game)
        supervisor.send(Done())
        while True:
            while not supervisor.poll(_IDLE_POLL):
                feed.drain()
                link.keep_vigil()
            if (task := supervisor.recv()) != PING:  # an answer that came after its task
                _perform(task, loop)


def _perform(task: Callable[[Loop], object], loop: Loop) -> None:
    gc.disable()  # a full collection can take longer than a tick
    try:
        loop.report(Done(task(loop)))
    except Exception as error:
        fault = error if isinstance(error, HardwareError) else _crash(error)
        with contextlib.suppress(OSError):
            loop.report(fault)  # first, in case stopping hangs
        # Where no command can get through, the watchdog and the supervisor stop the arm.
        if loop.link.driving and fault.cause not in (Cause.LINK_DROPPED, Cause.LINK_SILENT):
            with contextlib.suppress(HardwareError):
                loop.stop()
        raise fault from error
    gc.enable()


def _crash(error: Exception) -> HardwareError:
    return HardwareError(Cause.PROCESS_DIED, f"the robot's client failed: {error!r}")

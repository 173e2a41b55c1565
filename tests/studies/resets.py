"""Resets the robot's connections at random moments of a motion, through the real ur-rtde.

Usage: python -m tests.studies.resets [TRIALS]

The twin runs in real time and goes on listening. After each reset it is asked for the truth.
"""

import random
import sys
import threading
import time
from collections import Counter
from multiprocessing.connection import Pipe

import numpy as np

from hardware_jobs.camera.feed import Feed
from hardware_jobs.errors import HardwareError
from hardware_jobs.games.planar.game import PlanarGame
from hardware_jobs.games.planar.plane import Plane
from hardware_jobs.robot.loop import Loop
from hardware_jobs.robot.protocol import Program
from hardware_jobs.robot.supervisor import Supervisor
from hardware_jobs.settings import HardwareSettings, SafetySettings, TwinSettings
from hardware_jobs.twin.handle import Twin
from hardware_jobs.twin.orders import Order
from kendama_core.games.planar.task import Scene
from kendama_core.parameters import UR5E

# The slowest watchdog is the hardest case, and the one that a busy machine trips least.
SETTINGS = HardwareSettings(twin=TwinSettings(real_time=True), safety=SafetySettings(watchdog_hz=5))
GAME, PLANE = PlanarGame.of(SETTINGS, Scene(), UR5E), Plane.of(SETTINGS.robot)
SPEED = 0.5  # m/s
TICKS = 30  # at that speed, before the arm brakes and its program ends
SETTLING = 0.3  # s in which a script that was on its way would have started


def stroke(loop: Loop) -> None:
    """Towards home and past it, again and again, so that a reset can meet any part of a motion."""
    loop.report("begun")
    while True:
        speed = -SPEED if PLANE.to_game(loop.state.position)[0] > 0 else SPEED
        with loop.driving():
            for _ in range(TICKS):
                loop.wait()
                loop.command(np.pad(speed * PLANE.axes[0], (0, 3)))


def trial(twin: Twin, delay: float) -> tuple[bool, str, float] | None:
    """Whether all is at rest, the error's ending, and the seconds to it. None if it came first."""
    reset_at = []

    def reset() -> None:
        reset_at.append(time.monotonic())
        twin.order(Order.CONNECTION_RESET)

    (frames, _no_camera), timer = Pipe(duplex=False), threading.Timer(delay, reset)
    supervisor = Supervisor(twin.address, Feed(frames, False), GAME)
    try:
        supervisor.run(stroke, lambda _: timer.start())
    except HardwareError as error:
        ended = time.monotonic()
        ending = getattr(error, "__notes__", ["No program was running."])[-1]
    timer.cancel()
    timer.join()
    time.sleep(SETTLING)
    truth = twin.order(Order.UNLOCK)
    safe = truth.program == Program.STOPPED and truth.cup_speed < 0.002 and not truth.unguarded
    return (safe, ending, ended - reset_at[0]) if reset_at else None


def main(trials: int) -> None:
    rng, results = random.Random(0), list[tuple[bool, str, float]]()
    with Twin(GAME) as twin:
        while len(results) < trials:
            if result := trial(twin, rng.uniform(0.1, 0.7)):
                results.append(result)
    safe, endings, seconds = zip(*results, strict=True)
    print(f"At rest, with no program and never without a watchdog: {sum(safe)} of {trials}")
    print(dict(Counter(endings)))
    print(f"Reset to message: median {np.median(seconds):.2f} s, longest {max(seconds):.2f} s")


if __name__ == "__main__":
    from tests.studies import resets  # the client's process cannot import from __main__

    resets.main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)

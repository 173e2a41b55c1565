"""The cart of docs/plant.md on sensors that break its box, and on a cart that is not its model.

Each run has a capture of its own, starts 0.8 m from the target, and has a disturbance on random
corners of W. A second table has the cart parked as near to its end stop as is safe, when its
sensor fails or it is shoved. Also gives the memory that the benchmark's designs take.
"""

import subprocess
import sys
from collections.abc import Callable

import numpy as np

from kendama_core import confidence_support, design_controller
from kendama_core.control.plant.controller import PlantController
from tests.plants import World, cart
from tests.studies.noises import NOISES

RUNS, SAMPLES, TICKS, SD = 100, 5000, 200, 0.0008
WORLDS = (  # the noise, and the cart's acceleration for each unit that the model expects
    ("Normal", 1.0),
    ("Laplace", 1.0),
    ("AR(1), 0.8", 1.0),
    ("1% glitches", 1.0),
    ("1% glitches in runs of 5", 1.0),
    ("Normal", 0.9),
    ("Normal", 0.7),
)
BOUND, FAULT = 0.003, range(60, 70)  # m, and ticks
FAULTS: dict[str, Callable[[float, np.random.Generator], float | None]] = {
    "Lost": lambda y, rng: None,
    "65535": lambda y, rng: 65535.0,
    "-999, with noise": lambda y, rng: y - 999,
    "Stuck at 0": lambda y, rng: 0.0,
    "Stuck at -0.5, with noise": lambda y, rng: rng.uniform(-BOUND, BOUND) - 0.5,
    "Random, within the track": lambda y, rng: rng.uniform(-2, 0.08),
    "Off by -0.5 m": lambda y, rng: y - 0.5,
}
_DESIGN = """
import sys
from kendama_core import design_controller
from pipelines.bench.plant import masses
count, pushed = map(int, sys.argv[1:])
design_controller(masses(count, pushed), [0.002] * count).controller()
print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) // 1024)
"""


def _run(name: str, strength: float, seed: int) -> tuple[float, bool, bool, bool] | None:
    """The stated chance of a clean start; whether it was clean; noticed; and past the end stop."""
    rng, noise, plant = np.random.default_rng(seed), NOISES[name], cart()
    samples, later = (noise.draw(rng, (1, n, 1))[0] * SD / noise.sd for n in (SAMPLES, TICKS))
    design = design_controller(plant, confidence_support(samples, method="tolerance"))
    if not design.feasible:
        return None
    controller = design.controller()
    model = design.tube.model
    x = np.array([-0.8, 0.0])
    broke = False
    controller.reset(x)
    for v in later:
        u = controller.step(model.C @ x + v)
        x = (
            model.A @ x
            + strength * model.B @ u
            + rng.choice([-1, 1], 2) * model.disturbance.bounds.upper
        )
        broke |= not model.state_limits.contains(x)
    clean = bool(design.support.contains(later[:100]).all())
    return (
        design.promise.probabilities["clean_run_of_100"],
        clean,
        controller.support_violated,
        broke,
    )


def _parked(controller: PlantController, fault: str | None, seed: int) -> tuple[bool, bool]:
    """Whether it passed the end stop, and was back at the end. With no fault it is shoved."""
    rng, world = np.random.default_rng(seed), World(cart(), [0, 0])
    controller.reset(world.x)
    controller.set_target([1.0])
    for tick in range(TICKS):
        if fault is None and tick == FAULT[0]:
            world.x = world.x - [0.5, 0]
        y = world.read()[0] + rng.uniform(-BOUND, BOUND)
        u = controller.step(FAULTS[fault](y, rng) if fault and tick in FAULT else y)
        world.move(u, rng.choice([-1, 1], 2) * controller.tube.model.disturbance.bounds.upper)
    return world.excess()["state"] > 0, abs(world.x[0] - controller.reachable_target[0]) < 0.01


def _frozen(controller: PlantController, jitter: float, seed: int) -> bool:
    """Whether it passes a limit in 3 s, on its way to -0.4 with the reading frozen at -0.8."""
    rng, world = np.random.default_rng(seed), World(cart(), [-0.8, 0])
    controller.reset(world.x)
    controller.set_target([-0.4])
    for reading in rng.normal(-0.8, jitter, 60):
        w = rng.choice([-1, 1], 2) * controller.tube.model.disturbance.bounds.upper
        world.move(controller.step(reading), w)
    return world.excess()["state"] > 0


def main() -> None:
    print("| World | Controllers | 100 clean ticks: stated | measured | Noticed | Broke a limit |")
    for name, strength in WORLDS:
        runs = [run for seed in range(RUNS) if (run := _run(name, strength, seed))]
        stated, clean, noticed, broke = np.mean(runs, axis=0) if runs else [np.nan] * 4
        world = name + (f", {1 - strength:.0%} weaker motor" if strength < 1 else "")
        cells = f"≥ {stated:.0%} | {clean:.0%} | {noticed:.0%} | {broke:.1%}"
        print(f"| {world} | {len(runs)} | {cells} |", flush=True)
    print("| Fault | Broke a limit | Back within 1 cm |")
    controller = design_controller(cart(), [BOUND]).controller()
    for fault in (*FAULTS, None):
        broke, back = np.mean([_parked(controller, fault, seed) for seed in range(RUNS)], axis=0)
        print(
            f"| {fault or 'None: a real shove of -0.5 m'} | {broke:.0%} | {back:.0%} |", flush=True
        )
    for jitter in (0, 1e-5, 1e-3, 3e-3, 1e-2):
        broke = np.mean([_frozen(controller, jitter, seed) for seed in range(RUNS)])
        print(f"| Frozen, with a jitter of sd {1000 * jitter:g} mm | {broke:.0%} | |", flush=True)
    for count, pushed in ((2, 1), (6, 4)):
        command = [sys.executable, "-c", _DESIGN, str(count), str(pushed)]
        peak = subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
        print(f"A process that designs for {2 * count} states peaks at {peak} MB")


if __name__ == "__main__":
    main()

"""The cart of docs/plant.md on sensors that break its box, and on a cart that is not its model.

Each run has a capture of its own, starts 0.8 m from the target, and has a disturbance on random
corners of W. Also gives the memory that the benchmark's designs take.
"""

import subprocess
import sys

import numpy as np

from kendama_core import confidence_support, design_controller
from pipelines.bench.plants import cart
from pipelines.bench.studies.noises import NOISES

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
_DESIGN = """
import sys
from kendama_core import design_controller
from pipelines.bench.plants import masses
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
    controller, model, x, broke = (
        design.controller(),
        design.tube.model,
        np.array([-0.8, 0.0]),
        False,
    )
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


def main() -> None:
    print("| World | Controllers | 100 clean ticks: stated | measured | Noticed | Broke a limit |")
    for name, strength in WORLDS:
        runs = [run for seed in range(RUNS) if (run := _run(name, strength, seed))]
        stated, clean, noticed, broke = np.mean(runs, axis=0) if runs else [np.nan] * 4
        world = name + (f", {1 - strength:.0%} weaker motor" if strength < 1 else "")
        cells = f"≥ {stated:.0%} | {clean:.0%} | {noticed:.0%} | {broke:.1%}"
        print(f"| {world} | {len(runs)} | {cells} |", flush=True)
    for count, pushed in ((2, 1), (6, 4)):
        command = [sys.executable, "-c", _DESIGN, str(count), str(pushed)]
        peak = subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
        print(f"A process that designs for {2 * count} states peaks at {peak} MB")


if __name__ == "__main__":
    main()

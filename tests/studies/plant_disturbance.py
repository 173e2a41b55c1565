"""How often a W that is learned from a log holds the share of ticks that it states.

Each log is of the tanks of docs/plant-model.md, with the pump at random levels. Its W is then
judged on a far longer run, whose disturbance is known.
"""

import numpy as np
from scipy.signal import lfilter

from kendama_core import confidence_support, learn_disturbance
from kendama_core.arrays import Floats
from tests.plants import tanks

LOGS, TICKS, LATER = 300, 2000, 50_000
W, V = np.array([0.004, 0.002]), 0.005
WORLDS = (
    "Uniform",
    "On the corners",
    "Hidden by the noise",
    "Heavy tails",
    "Correlated",
    "Learned noise",
    "Driven harder later",
)


def run(world: str, ticks: int, rng: np.random.Generator, drive: float = 0.2) -> tuple[Floats, ...]:
    """The inputs, the readings, and the disturbance at each tick."""
    A, B = tanks().one_tick
    u = np.repeat(rng.uniform(0, drive, (ticks // 20, 1)), 20, axis=0)
    v, w = rng.uniform(-V, V, (ticks + 1, 2)), rng.uniform(-W, W, (ticks, 2))
    if world == "On the corners":
        w = np.sign(w) * W
    elif world == "Hidden by the noise":  # the residuals are then all but zero
        w = v[:-1] @ A.T - v[1:] + w / 100
    elif world == "Heavy tails":
        w = rng.standard_t(3, w.shape) * W
    elif world == "Correlated":
        w = lfilter([0.3], [1, -0.95], rng.normal(size=w.shape) * W, axis=0)
    elif world == "Learned noise":
        v = rng.normal(0.03, V / 2, v.shape)
    elif world == "Driven harder later":  # and the pump is stronger than its model
        w = w + 0.2 * u @ B.T
    pushes = u @ B.T + w
    upper = lfilter([0, 1], [1, -A[0, 0]], pushes[:, 0])
    lower = lfilter([0, 1], [1, -A[1, 1]], pushes[:, 1] + A[1, 0] * upper)
    return u, np.column_stack([upper, lower]) + v[:-1], w


def trial(world: str, seed: int, later: int = LATER) -> tuple[float, float, float]:
    """The confidence and the share that are stated, and the share that the W holds later."""
    rng = np.random.default_rng(seed)
    (u, y, _), learns = run(world, TICKS, rng), world == "Learned noise"
    noise = (
        confidence_support(rng.normal(0.03, V / 2, (TICKS, 2)), method="tolerance")
        if learns
        else [V, V]
    )
    learned = learn_disturbance(tanks(), noise, u, y)
    held = learned.box.contains(run(world, later, rng, drive=1.0)[2]).mean()
    return 1 - learned.epsilon, learned.coverage, float(held)


def main() -> None:
    print("| Disturbance | Stated share | Held | Stated confidence | Logs that bore it out |")
    for world in WORLDS:
        confidence, share, held = np.transpose([trial(world, seed) for seed in range(LOGS)])
        cells = f"{share.mean():.2%} | {held.mean():.2%} | {confidence.mean():.0%}"
        print(f"| {world} | {cells} | {np.count_nonzero(held >= share)} of {LOGS} |", flush=True)


if __name__ == "__main__":
    main()

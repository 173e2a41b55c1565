"""The plants that the tests and the studies design for, and the checks of their runs."""

from typing import Any

import numpy as np
from scipy.linalg import null_space

from kendama_core import Box, Plant
from kendama_core.control.plant.model import plant_tube
from kendama_core.control.plant.problem import NominalProblem
from kendama_core.sets.halfspaces import Halfspaces
from pipelines.bench.plant import PlantSimulation


def cart() -> Plant:
    """The cart of docs/plant.md: a tick of 50 ms, and an end stop 8 cm past its target."""
    return Plant(
        A=[[1, 0.05], [0, 1]],
        B=[0.00125, 0.05],
        C=[1, 0],
        state_limits={"lower": [-2, -np.inf], "upper": [0.08, np.inf]},
        input_limits=[2],
        disturbance=[0.00005, 0.002],
        Q=[100, 1],
    )


def tanks(**changes: Any) -> Plant:
    """The two tanks of examples/tanks.toml, whose pump runs from off (0) to full (1)."""
    given = {
        "A": [[0.9, 0], [0.08, 0.95]],
        "B": [0.2, 0],
        "C": np.eye(2),
        "state_limits": {"lower": [0, 0], "upper": [1.8, 2.5]},
        "input_limits": {"lower": [0], "upper": [1]},
        "disturbance": [0.004, 0.002],
    }
    return Plant(**given | changes)


def random_plant(rng: np.random.Generator, states: int) -> tuple[Plant, Box]:
    """A plant that may be unstable, and the box of its biased sensor's noise.

    By chance it has a delay, a rate limit, an operating point or a known state. Its limits are
    lopsided about a random steady state, the tube takes 2 to 90% of each, and a third are left out.
    """
    n, (m, p) = states, rng.integers(1, min(states, 3) + 1, size=2)
    A, known = rng.normal(size=(n, n)), rng.random() < 0.15
    A *= rng.uniform(0.6, 1.1) / np.abs(np.linalg.eigvals(A)).max()
    B, C = rng.normal(size=(n, m)), rng.normal(size=(n if known else p, n))
    bias = rng.normal(size=len(C))
    noise = Box(bias, bias + rng.uniform(0.001, 0.05, len(C)) * (not known))
    W = Box(-rng.uniform(0, 0.01, n), rng.uniform(0, 0.01, n))
    given = {"A": A, "B": B, "C": C, "disturbance": W, "delay": rng.choice([0, 0, 1, 3])}
    given["horizon"] = given["delay"] + rng.integers(3, 15)
    sizes = {"state_limits": n, "input_limits": m}
    if rng.random() < 0.4:
        sizes["rate_limits"], given["rate_weight"] = m, 1
    loose = Plant(**given, **{name: np.ones(size) for name, size in sizes.items()})
    widths = np.split(plant_tube(loose, noise).widths, 2 * np.cumsum(list(sizes.values()))[:-1])
    rest = null_space(np.hstack([A - np.eye(n), B])) @ rng.normal(size=m) * rng.choice([0, 30])
    if not rest.any() and rng.random() < 0.5:
        rest = rng.normal(size=n + m) * 30
        given["operating_point"] = {"state": rest[:n], "input": rest[n:], "output": bias * 9}
    kept = rng.integers(2 * n)  # so that something is limited
    for name, taken, about in zip(sizes, widths, (rest[:n], rest[n:], 0), strict=False):
        room = (taken + 1e-4) / np.exp(rng.uniform(np.log(0.02), np.log(0.9), len(taken)))
        room[(rng.random(len(room)) < 1 / 3) & (np.arange(len(room)) != kept)] = np.inf
        above, below = np.split(room, 2)
        given[name] = {"lower": about - below, "upper": about + above}
    return Plant(**given), noise


class World(PlantSimulation):
    def excess(self) -> dict[str, float]:
        """How far each kind of limit has been passed: at most zero if it was kept."""
        ticks, found = len(self.states) - 1, {}
        u = np.array(self.inputs)
        seen = {"state": self.states, "input": u[-ticks:], "rate": np.diff(u, axis=0)[-ticks:]}
        for name, values in seen.items():
            if region := getattr(self.plant, f"{name}_limits"):
                limits = region.as_limits(name)
                found[name] = float((values @ limits.normals.T - limits.offsets).max(initial=-1.0))
        return found


def terminal_residual(problem: NominalProblem) -> float:
    """By what share the terminal set breaks a limit, or is left in one tick. At most zero."""
    H, (step, stage) = problem.terminal_rows, problem.after_the_horizon
    return float(Halfspaces(H, np.ones(len(H))).support(np.vstack([stage, H @ step])).max() - 1)

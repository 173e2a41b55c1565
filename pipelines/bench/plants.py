"""The plants that the benchmark and the studies design for."""

import numpy as np
from scipy.linalg import expm

from kendama_core import Plant


def masses(count: int, pushed: int, tick: float = 0.1) -> Plant:
    """Unit masses in a row, joined to each other and to two walls by lightly damped unit springs.

    The states are all positions, then all speeds. Each position is measured.
    """
    springs = np.eye(count, k=1) + np.eye(count, k=-1) - 2 * np.eye(count)
    forces = np.eye(count)[:, np.linspace(0, count - 1, pushed).round().astype(int)]
    n = 2 * count
    rates = np.zeros((n + pushed, n + pushed))
    rates[:count, count:n] = np.eye(count)
    rates[count:n] = np.hstack([springs, 0.05 * springs, forces])
    A, B = np.hsplit(expm(tick * rates)[:n], [n])
    return Plant(
        A=A,
        B=B,
        C=np.eye(count, n),
        state_limits=[1.0] * count + [1.0] * count,
        input_limits=[0.5] * pushed,
        disturbance=[1e-5] * count + [2e-4] * count,
    )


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

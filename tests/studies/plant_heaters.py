"""A controller from the real log of a Temperature Control Lab, on its makers' simulator, beside PI.

    python -m tests.studies.plant_heaters [PERIOD]

The log is of another device than the one that the simulator stands for.
"""

import contextlib
import io
import itertools
import random
import sys
from pathlib import Path

import numpy as np
import tclab

from kendama_core import PlantLimits, design_from_log

LOG = Path(__file__).parents[2] / "examples" / "two_heaters.csv"
LIMIT, DURATION = 60.0, 2400  # °C, and s
REACHABLE, TOO_HOT = (45.0, 38.0), (70.0, 70.0)


def design(period):
    time, *columns = np.loadtxt(LOG, delimiter=",", skiprows=1).T
    limits = PlantLimits(
        period=period,
        input_limits={"lower": [0, 0], "upper": [100, 100]},
        output_limits={"lower": [None, None], "upper": [LIMIT, LIMIT]},
    )
    u, y = np.transpose(columns[:2]), np.transpose(columns[2:4])
    return design_from_log(limits, u, y, times=time)


class PI:
    """One loop for each heater. Its integral stops while the heater is at a limit."""

    def __init__(self, period, gain, reset_time):
        self.period, self.gain, self.reset_time = period, gain, reset_time

    def reset(self, outputs, last_inputs):
        self.integral = np.array(last_inputs, dtype=float)

    def set_target(self, y):
        self.target = np.minimum(y, LIMIT - 1)

    def step(self, y):
        wanted = self.integral + self.gain * (self.target - y)
        u = wanted.clip(0, 100)
        self.integral += (
            (u == wanted) * self.gain * (self.target - y) * self.period / self.reset_time
        )
        return u


def run(controller, target, strength, seed=0):
    """The thermometers' true temperatures, and their readings, at each tick."""
    random.seed(seed)
    with contextlib.redirect_stdout(io.StringIO()):
        lab = tclab.TCLabModel(synced=False)
    lab._P1, lab._P2, lab.tlast = lab._P1 * strength, lab._P2 * strength, 0.0
    controller.reset(outputs=[lab.T1, lab.T2], last_inputs=[0, 0])
    controller.set_target(target)
    rows = []
    for time in np.arange(0, DURATION, controller.period):
        lab.update(time)
        y = np.array([lab.T1, lab.T2])
        rows.append([lab._T1, lab._T2, *y])
        u = controller.step(y)
        lab.Q1(u[0])
        lab.Q2(u[1])
    return np.hsplit(np.array(rows), 2)


def figures(controller, strength):
    """The readings' steady error, the seconds to stay within 1 °C, and the hottest at the limit."""
    _, read = run(controller, REACHABLE, strength)
    off = np.abs(read[-len(read) // 4 :].mean(axis=0) - REACHABLE).max()
    settled = controller.period * np.flatnonzero(np.abs(read - REACHABLE).max(axis=1) > 1)[-1]
    true, _ = run(controller, TOO_HOT, strength)
    return off, settled, true[-len(true) // 4 :, 0].mean(), true.max()


def tuned_pi(period):
    """The least absolute error on the simulator itself, which our design never sees."""
    grid = (PI(period, *pair) for pair in itertools.product((2, 4, 8, 12, 20), (40, 80, 160, 320)))
    return min(grid, key=lambda pi: np.abs(run(pi, REACHABLE, 1.0, 1)[1] - REACHABLE).sum())


if __name__ == "__main__":
    period = float(sys.argv[1]) if sys.argv[1:] else 2.0
    ours = design(period)
    print(ours.fit.description, ours.promise.text)
    print("| Controller | Heaters | Steady error | Within 1 °C after | Asked for 70 °C | Hottest |")
    for name, controller in (("Kendama", ours.controller()), ("PI", tuned_pi(period))):
        for strength in (0.85, 1.0, 1.15):
            off, settled, held, hottest = figures(controller, strength)
            cells = f"{off:.2f} | {settled:.0f} s | {held:.1f} | {hottest:.1f}"
            print(f"| {name} | {strength:.0%} | {cells} |")

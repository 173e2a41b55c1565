"""Random plants that are known only by a log: how many get a controller, and how well it does.

    python -m tests.studies.plant_logs [COUNT] [FIRST_SEED]

Each has one or two inputs and outputs, first- and second-order paths with their own delays, a bent
actuator, a wandering load, and a noisy sensor with a coarse step. None is of the fitted form.
"""

import sys
from collections import Counter

import numpy as np
from scipy.signal import cont2discrete, lfilter

from kendama_core import KendamaError, PlantLimits, design_from_log


class RandomPlant:
    """Its inputs run from 0 to 100, and `span` is how far its own input moves each output."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.size = size = int(rng.integers(1, 3))
        self.slowest = rng.uniform(5, 40)  # ticks
        self.span, self.zero = 10 ** rng.uniform(-2, 3, size), rng.uniform(-1, 3, size)
        self.gains = np.where(np.eye(size), 1.0, rng.uniform(-0.4, 0.4, (size, size)))
        self.gains *= rng.choice([-1, 1], size)
        self.paths = {(i, j): self._path() for i in range(size) for j in range(size)}
        self.delays, self.bend = rng.integers(0, 7, size), rng.uniform(-0.2, 0.2, size)
        self.noise, self.step = rng.uniform(0.001, 0.01, size), rng.uniform(0.002, 0.02, size)
        self.load, self.sent = np.zeros(size), [np.full(size, 50.0)] * 7
        self.true = np.zeros(size)

    def _path(self):
        tau = self.slowest * self.rng.uniform(0.4, 1)
        lags = np.polymul([tau, 1], [tau * self.rng.uniform(0.02, 0.5), 1])
        swing = [(tau / 2) ** 2, tau * self.rng.uniform(0.3, 0.9), 1]
        b, a, _ = cont2discrete(([1], swing if self.rng.random() < 0.3 else lags), 1.0)
        return b[0, 1:], a, np.zeros(2)

    def in_units(self, y):
        return (self.zero + y) * self.span

    def read(self):
        noisy = self.true + self.noise * self.rng.normal(size=self.size)
        return self.in_units(np.round(noisy / self.step) * self.step)

    def move(self, u):
        self.sent.append(np.array(u))
        v = np.array([self.sent[-1 - d][j] for j, d in enumerate(self.delays)]) / 100 - 0.5
        self.load = 0.99 * self.load + 0.001 * self.rng.normal(size=self.size)
        v, self.true = v + self.bend * v**2 + self.load, np.zeros(self.size)
        for (i, j), (b, a, state) in self.paths.items():
            y, state[:] = lfilter(b, a, [v[j]], zi=state)
            self.true[i] += self.gains[i, j] * y[0]

    def log(self, rows):
        u, inputs, outputs = np.full(self.size, 50.0), [], []
        for _ in range(rows):
            changes = self.rng.random(self.size) < 1 / self.slowest
            u = np.where(changes, self.rng.uniform(0, 100, self.size), u)
            outputs.append(self.read())
            inputs.append(u)
            self.move(u)
        return np.array(inputs), np.array(outputs)

    @property
    def limits(self):
        ends = {"lower": self.in_units(-0.25), "upper": self.in_units(0.25)}
        inputs = {"lower": [0] * self.size, "upper": [100] * self.size}
        return PlantLimits(period=1, input_limits=inputs, output_limits=ends)


def trial(seed):
    """The share stated, the share of ticks within limits, and the steady error in spans."""
    plant = RandomPlant(seed)
    design = design_from_log(plant.limits, *plant.log(int(plant.rng.integers(1000, 4000))))
    controller, hold = design.controller(), int(25 * plant.slowest) + 200
    for _ in range(hold):
        plant.move(np.full(plant.size, 50.0))
    controller.reset(outputs=plant.read(), last_inputs=[50] * plant.size)
    kept = []
    for target in (1.0, -1.0, 0.08):  # beyond each limit, and then within reach
        controller.set_target(plant.in_units(target))
        seen = []
        for _ in range(hold):
            seen.append((y := plant.read()) / plant.span - plant.zero)
            plant.move(controller.step(y))
        kept.append(np.abs(seen).max(axis=1) <= 0.25)
    off = np.abs(np.mean(seen[hold // 2 :], axis=0) - target).max()
    return design.promise.probabilities["share"], np.mean(kept), off, design.tightest_limit.margin


if __name__ == "__main__":
    count, first = map(int, [*sys.argv[1:], *(200, 0)[len(sys.argv) - 1 :]])
    rows, refused = [], Counter()
    for seed in range(first, first + count):
        try:
            rows.append([seed, *trial(seed)])
        except KendamaError as error:
            refused[str(error)[:45]] += 1
    seeds, stated, kept, off, margin = np.transpose(rows)
    print(f"{len(rows)} of {count} got a controller. Refused: {dict(refused)}")
    print(f"Stated share: median {np.median(stated):.1%}, least {stated.min():.1%}")
    print(f"Ticks within limits: {kept.mean():.3%}, worst plant {kept.min():.1%}")
    print(f"Never passed a limit: {np.sum(kept == 1)}. Less than stated: {seeds[kept < stated]}")
    print(f"Steady error in spans: median {np.median(off):.2%}, worst {np.sort(off)[-5:].round(4)}")
    print(f"Left of the tightest limit: median {np.median(margin):.0%}, least {margin.min():.0%}")

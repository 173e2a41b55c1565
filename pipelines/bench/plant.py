"""Designs for a plant against their budgets, and its steps against CVXPY on the same problem."""

import itertools
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from kendama_core import Plant, PlantLimits, design_controller, design_from_log
from kendama_core.arrays import Floats
from kendama_core.control.plant.design import Design
from kendama_core.words import counted
from pipelines.bench.timing import Comparison, in_turn
from pipelines.settings import Settings

PERIOD, NOISE = 0.1, 0.002  # s, and m on each position
CASES = ((2, 1, 1.0), (6, 4, 10.0))  # masses, inputs, and the budget for a design in s
TARGETS = (0.3, -0.3, 2.0, -2.0)  # m, for every mass. The last two are out of reach
LOG_ROWS, LOG_BUDGET = 100_000, 20.0  # and s
TICKS = 40  # for each
COMPARED = 4  # of those, which CVXPY solves too


def masses(count: int, pushed: int) -> Plant:
    """Unit masses in a row, joined to each other and to two walls by lightly damped unit springs.

    The states are all positions, then all speeds. Each position is measured.
    """
    springs = np.eye(count, k=1) + np.eye(count, k=-1) - 2 * np.eye(count)
    forces = np.eye(count)[:, np.linspace(0, count - 1, pushed).round().astype(int)]
    n = 2 * count
    rates = np.zeros((n + pushed, n + pushed))
    rates[:count, count:n] = np.eye(count)
    rates[count:n] = np.hstack([springs, 0.05 * springs, forces])
    A, B = np.hsplit(expm(PERIOD * rates)[:n], [n])
    return Plant(
        A=A,
        B=B,
        C=np.eye(count, n),
        state_limits=[1.0] * count + [1.0] * count,
        input_limits=[0.5] * pushed,
        disturbance=[1e-5] * count + [2e-4] * count,
    )


class PlantSimulation:
    """A plant as its owner would simulate it, with nothing of the controller's own model."""

    def __init__(self, plant: Plant, x: ArrayLike, u: ArrayLike | None = None) -> None:
        self.plant, (self.A, self.B), self.x = plant, plant.one_tick, np.array(x, dtype=float)
        held = plant.point[1] if u is None else np.array(u, dtype=float)
        self.states, self.inputs = [self.x], [held] * max(plant.delay or 0, 1)

    def read(self) -> Floats:
        x, _, y = self.plant.point
        return y + np.array(self.plant.C) @ (self.x - x)

    def move(self, u: Floats, w: ArrayLike = 0.0) -> None:
        x, rest, _ = self.plant.point
        self.inputs.append(u)
        acting = self.inputs[-1 - (self.plant.delay or 0)]
        self.x = x + self.A @ (self.x - x) + self.B @ (acting - rest) + np.asarray(w)
        self.states.append(self.x)


def time_plant(settings: Settings, quick: bool) -> list[Comparison]:
    rows, rounds = [], 1 if quick else 5
    for count, pushed, budget in CASES[: 1 if quick else None]:
        plant = masses(count, pushed)
        size = f"{2 * count} states, {counted(pushed, 'input')}"
        (seconds,) = in_turn(_designer(plant), rounds=rounds)
        rows.append(Comparison(f"plant design, {size}", seconds, "its budget", budget))
        design = design_controller(plant, [NOISE] * count)
        times = np.median(
            [_steps(design, plant, 2 if quick else COMPARED) for _ in range(rounds)], axis=0
        )
        for which, (ours, theirs) in (
            ("after a change of set-point", times[:, 0].mean(axis=0)),
            ("the next ticks", times[:, 1:].mean(axis=(0, 1))),
        ):
            name = f"plant step, {size}, horizon {design.problem.horizon}, {which}"
            rows.append(Comparison(name, float(ours), "CVXPY with Clarabel", float(theirs)))
    return rows + _from_log(2000 if quick else LOG_ROWS, 1 if quick else 3)


def _from_log(count: int, rounds: int) -> list[Comparison]:
    """Two masses, each pushed, are known only by a log of random pushes."""
    true, rng = masses(2, 2), np.random.default_rng(0)
    u = rng.uniform(-0.1, 0.1, (count // 20, 2)).repeat(20, axis=0)
    world = PlantSimulation(true, np.zeros(4))
    for push in u:
        world.move(push, rng.uniform(-2e-4, 2e-4, 4))
    y = np.array(world.states)[:-1, :2] + rng.uniform(-NOISE, NOISE, (count, 2))
    limits = PlantLimits(period=PERIOD, input_limits=[0.5] * 2, output_limits=[0.4] * 2)
    (seconds,) = in_turn(lambda: design_from_log(limits, u, y).as_file({}), rounds=rounds)
    tracemalloc.start()
    design = design_from_log(limits, u, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ours, theirs = np.median([_steps(design, true, COMPARED) for _ in range(rounds)], 0).mean(
        (0, 1)
    )
    name = f"plant design from a log of {count:,} rows, with {peak / 1e6:.0f} MB of arrays"
    return [
        Comparison(name, seconds, "its budget", LOG_BUDGET),
        Comparison("plant step, from that log", float(ours), "CVXPY with Clarabel", float(theirs)),
    ]


def _designer(plant: Plant) -> Callable[[], object]:
    """From the matrices to a controller that is ready to run."""
    return lambda: design_controller(Plant(**dict(plant)), [NOISE] * plant.outputs).controller()


def _steps(design: Design, plant: Plant, compared: int) -> Floats:
    """Our time and CVXPY's, for each set-point and each of the first ticks after it.

    Ours is for the whole step, and for `set_target` too. CVXPY then solves the same problems in
    turn. It has compiled them beforehand, is handed the steady state to aim at, and uses Clarabel,
    as OSQP is several times slower on them.
    """
    from kendama_core.control.plant.reference import state_problem  # CVXPY is slow to import

    controller, rng = design.controller(), np.random.default_rng(0)
    world, stated = PlantSimulation(plant, np.zeros(len(plant.A))), state_problem(design.problem)
    controller.reset(outputs=world.read())
    problems, ours, theirs = [(controller.whole_nominal, controller.goal)], [], []
    for target, tick in itertools.product(TARGETS, range(TICKS)):
        start, y = (
            controller.whole_nominal,
            world.read() + rng.uniform(-NOISE, NOISE, plant.outputs),
        )
        began = time.process_time()
        if not tick:
            controller.set_target([target] * plant.outputs)
        u = controller.step(y)
        if tick < compared:
            ours.append(time.process_time() - began)
            problems.append((start, controller.goal))
        world.move(u)
    for stated.start.value, stated.goal.value in problems:
        began = time.process_time()
        stated.problem.solve(solver="CLARABEL")
        theirs.append(time.process_time() - began)
    return np.column_stack([ours, theirs[1:]]).reshape(len(TARGETS), compared, 2)

"""Designs for a plant against their budgets, and its steps against CVXPY on the same problem."""

import time
from collections.abc import Callable

import numpy as np

from kendama_core import Plant, PlantDesign, design_controller
from kendama_core.arrays import Floats
from pipelines.bench.plants import masses
from pipelines.bench.timing import Comparison, in_turn
from pipelines.settings import Settings

NOISE = 0.002  # m, on each position
TOLERANCE = 1e-5  # of CVXPY's OSQP, as of ours
# Masses, inputs, the budget for a design in s, a start, and a horizon so short that its end binds.
CASES = (
    (2, 1, 1.0, [0.6, -0.3], 9),
    (6, 4, 10.0, [0.6, -0.3, 0.5, 0.0, 0.4, 0.6], 9),
)


def time_plant(settings: Settings, quick: bool) -> list[Comparison]:
    rows, rounds = [], 1 if quick else 5
    for count, pushed, budget, positions, short in CASES[: 1 if quick else None]:
        plant, size = (
            masses(count, pushed),
            f"{2 * count} states, {pushed} input{'s' * (pushed > 1)}",
        )
        (seconds,) = in_turn(_designer(plant), rounds=rounds)
        rows.append(Comparison(f"plant design, {size}", seconds, "its budget", budget))
        start = np.append(positions, np.zeros(count))
        for horizon in (None, short):
            design = design_controller(Plant(**dict(plant) | {"horizon": horizon}), [NOISE] * count)
            ours, theirs = _steps(design, start, horizon is not None, rounds)
            which = "replanning" if horizon else "a limit binding"
            name = f"plant step, {size}, horizon {design.problem.horizon}, {which}"
            rows.append(Comparison(name, ours, "CVXPY with OSQP", theirs))
    return rows


def _designer(plant: Plant) -> Callable[[], object]:
    """From the matrices to a controller that is ready to run."""
    return lambda: design_controller(Plant(**dict(plant)), [NOISE] * plant.outputs).controller()


def _steps(
    design: PlantDesign, start: Floats, replanning: bool, rounds: int
) -> tuple[float, float]:
    """The mean time of a whole step and of CVXPY's solve, over the ticks at which a limit binds.

    With `replanning`, only those at which we call our solver. CVXPY has compiled the problem
    beforehand, and starts from its last solution.
    """
    from kendama_core.control.plant.reference import state_problem  # CVXPY is slow to import

    controller, stated, model = (
        design.controller(),
        state_problem(design.problem),
        design.tube.model,
    )
    rng, means = np.random.default_rng(0), []

    def solve() -> None:
        stated.problem.solve(
            solver="OSQP", warm_start=True, eps_abs=TOLERANCE, eps_rel=TOLERANCE, max_iter=20_000
        )

    for _ in range(rounds):
        controller.reset(x := start)
        stated.start.value, times = controller.nominal, []
        solve()
        while controller.is_constrained and not (replanning and controller.is_settled):
            stated.start.value = controller.nominal
            y, first = model.C @ x + rng.uniform(-NOISE, NOISE, len(model.C)), time.process_time()
            u, second = controller.step(y), time.process_time()
            solve()
            times.append((second - first, time.process_time() - second))
            x = model.A @ x + model.B @ u
        means.append(np.mean(times, axis=0))
    ours, theirs = np.median(means, axis=0)
    return float(ours), float(theirs)

"""Random plants against their guarantee, and their tubes against the exact worst case.

Each is run from the edge of its feasible set, with the worst first estimate, set-points that jump,
and noise and disturbance on their corners. The last guard on the input is taken away, so that the
tube alone has to keep its limits.
"""

from dataclasses import dataclass

import numpy as np

from kendama_core import Box, PlantDesign, design_controller
from kendama_core.arrays import Floats
from kendama_core.control.plant.actuator import Actuator
from kendama_core.control.plant.controller import PlantController
from kendama_core.sets.series import HullSum
from tests.plants import World, random_plant

PLANTS, TICKS, JUMP_EVERY = 1000, 80, 16


def random_design(seed: int) -> PlantDesign:
    """Drawn again in the rare case that the origin is only just inside a limit."""
    rng = np.random.default_rng(seed)
    while not (design := design_controller(*random_plant(rng, 1 + seed % 6))).feasible:
        pass
    return design


def worst_case(design: PlantDesign, row: int, ticks: int) -> tuple[Floats, Floats, Floats, float]:
    """The first error, and each w and v, that push one limit's row furthest at the last tick.

    Also how far w and v push it. This follows the errors' equations, and uses none of the sums.
    """
    tube, m, n, V = design.tube, design.tube.model, len(design.plant.A), design.support
    W = design.plant.disturbance.as_disturbance("W").bounds  # type: ignore[union-attr]
    on_state, on_input = np.split(tube.dynamics.limits.normals[row], [len(m.A)])
    on_e, on_c = on_state, on_state + on_input @ m.feedback_gain
    ws, vs, reach = [], [], 0.0
    for _ in range(ticks):
        on_w = (on_c if m.state_is_known else on_e)[:n]
        on_v = ((on_c - on_e) @ m.observer_gain)[: V.dimension]
        ws.append(np.where(on_w > 0, W.upper, W.lower))
        vs.append(np.where(on_v > 0, V.upper, V.lower))
        reach += on_w @ ws[-1] + np.abs(on_v) @ V.half_widths
        on_e = on_e @ m.observer_dynamics + on_c @ m.observer_gain @ m.C
        on_c = on_c @ m.feedback_dynamics
    r_est = HullSum.of(tube.r_est) if isinstance(tube.r_est, Box) else tube.r_est
    first = tube.start_share * r_est.farthest(on_e[None])[0, :n]
    return first, np.array(ws[::-1]), np.array(vs[::-1]), float(reach)


def start_at_the_edge(
    controller: PlantController, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Resets it to its furthest start in a random direction. Gives that, and the input before."""
    x, u = controller.tube.dynamics.plain(controller.tube.centre)
    direction = rng.normal(size=len(x)) * 3 * controller.tube.room.max()
    for scale in 0.8 ** np.arange(200):  # a refusal by `reset` takes time to explain itself
        away = controller.tube.dynamics.held(scale * direction, 0 * u)[: len(controller.problem.Q)]
        if controller._planner.start(away):
            controller.reset(x + scale * direction, u)
            return x + scale * direction, u
    raise AssertionError("no start is feasible")


@dataclass(frozen=True)
class Run:
    excess: float  # over the limits; at most zero
    plan_excess: float  # of the share of the tightened limits that any plan used, over all of it
    alarmed: bool


def hostile_run(design: PlantDesign, rng: np.random.Generator, worst_for: int) -> Run:
    """The first `worst_for` ticks are the worst for one limit. The rest are on random corners."""
    controller, plant = design.controller(), design.plant
    controller._actuator = _Unguarded(plant, controller._actuator.last)
    x, u = start_at_the_edge(controller, rng)
    first, ws, vs, _ = worst_case(design, int(rng.integers(len(design.tube.room))), worst_for)
    world, planner, plan_excess = World(plant, x + first, u), controller._planner, -1.0
    W = plant.disturbance.as_disturbance("W").bounds  # type: ignore[union-attr]
    for tick in range(TICKS):
        if tick % JUMP_EVERY == 0 or rng.random() < 0.05:
            size = rng.choice([0.1, 1, 100]) * design.tube.room.max()
            controller.set_target(world.read() + size * rng.normal(size=plant.outputs))
        w, v = (rng.permuted([S.lower, S.upper], axis=0)[0] for S in (W, design.support))
        w, v = (ws[tick], vs[tick]) if tick < worst_for else (w, v)
        world.move(controller.step(world.read() + v), w)
        room = planner._room(planner.state, planner._theta, planner._ticks)
        plan_excess = max(plan_excess, (planner._qp.G @ planner._moves - room).max())
    return Run(max(world.excess().values()), plan_excess, controller.support_violated)


class _Unguarded(Actuator):
    def apply(self, wanted: Floats) -> tuple[Floats, Floats]:
        self.last = wanted if self._rates is None else self.last + wanted
        return wanted, self.last


def main() -> None:
    runs, ratios, apart, shares = [], [], [], []
    for seed in range(PLANTS):
        design, rng = random_design(seed), np.random.default_rng([1, seed])
        runs += [hostile_run(design, rng, ticks) for ticks in (2, 8, TICKS)]
        tube, row = design.tube, int(design.tube.widths.argmax())
        exact, wide = worst_case(design, row, 4000)[3], tube.errors.separate
        offsets = np.append(wide.state.offsets, wide.input.offsets)
        ratios.append(tube.widths[row] / exact)
        apart.append((tube.dynamics.limits.offsets - offsets)[row] / exact)
        shares.append(tube.start_share)
    print(f"{len(runs):,} runs of {PLANTS:,} plants:")
    print(f"  broke a limit: {sum(run.excess > 0 for run in runs)}")
    print(f"  had a plan that was not feasible: {sum(run.plan_excess > 1e-6 for run in runs)}")
    print(f"  doubted a reading: {sum(run.alarmed for run in runs)}")
    print(f"The tube over the exact error: {min(ratios):.9f} to {max(ratios):.9f}")
    print(f"R_est + R_con over it: median {np.median(apart):.2f}, at most {max(apart):.1f}")
    print(f"Plants that allow all of R_est at the start: {sum(share == 1 for share in shares)}")


if __name__ == "__main__":
    main()

"""The lab game: a plan, a control step and a throw, each against what it may take."""

import time
from dataclasses import replace
from functools import partial

import mujoco
import numpy as np
from mujoco.rollout import Rollout

from kendama_core.arm.drive import PERIOD
from kendama_core.arrays import Floats
from kendama_core.control.frames import ArmObservation
from kendama_core.games.lab.planned.design import PlannedController
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.simulation.batch import LabBatch
from kendama_core.games.lab.simulation.hidden import World, draw_throws
from kendama_core.games.lab.simulation.rollout import LONGEST_GAME, Run, simulate
from kendama_core.games.lab.simulation.scene import with_string
from pipelines.bench.scratch import configured, throw_inputs
from pipelines.bench.timing import Comparison, in_turn
from pipelines.games.lab.stages.rollouts import LabThrows
from pipelines.settings import Settings

PLAN_BUDGET = 60.0  # s


class _Timed(PlannedController):
    """In CPU time, so that another process taking the core does not count."""

    times: list[float]

    def step(self, observation: ArmObservation) -> Floats:
        start = time.thread_time()
        command = super().step(observation)
        self.times.append(time.thread_time() - start)
        return command


def slow_step(world: World, spec: PlannedSpec, throws: int) -> float:
    """The 99th percentile of the controller's time, over throws played one at a time."""
    controller = _Timed(spec)
    controller.times = []
    for number in range(throws):
        simulate(world, controller, draw_throws(world, 0, [number], LONGEST_GAME))
    return float(np.percentile(controller.times, 99))


def bare_mujoco(batch: LabBatch, run: Run) -> None:
    """The same throws under their recorded controls, to the verdict, in one call into MuJoCo."""
    setup, steps = batch.world.setup, run.states.shape[1] - 1
    models = [with_string(setup.body, each) for each in run.throws.string_lengths]
    for model in models:
        model.opt.disableflags &= ~int(mujoco.mjtDisableBit.mjDSBL_WARMSTART)
    controls = np.pad(run.controls, ((0, 0), (0, steps - run.controls.shape[1]), (0, 0)))
    Rollout(nthread=0).rollout(models, [mujoco.MjData(models[0])], run.throws.states, controls)


def time_lab(settings: Settings, quick: bool) -> list[Comparison]:
    rows: list[Comparison] = []
    throws = 2 if quick else 100
    for toy in ("kendama",) if quick else ("kendama", "cup"):
        layer = {"rig": {"name": "lab"}, "toy": {"name": toy}, "campaign": {"windows": 1}}
        start = time.process_time()
        with configured(settings, layer) as chain:
            seconds = time.process_time() - start
            campaign = LabThrows(throw_inputs(chain))
            batch = campaign.batch(campaign.configs[0], range(throws))
        rows.append(Comparison(f"identify and plan: {toy}", seconds, "its budget", PLAN_BUDGET))

        slow = slow_step(batch.world, batch.spec, 1 if quick else 10)
        rows.append(Comparison(f"one step, 99th percentile: {toy}", slow, "the period", PERIOD))

        few = replace(batch, numbers=range(min(throws, 30)))
        jobs = batch.play, partial(bare_mujoco, few, few.simulate(end_early=False))
        ours, bare = in_turn(*jobs, rounds=1 if quick else 3)
        label = f"one throw, scored: {toy}"
        rows.append(Comparison(label, ours / throws, "bare MuJoCo", bare / len(few.numbers)))
    return rows

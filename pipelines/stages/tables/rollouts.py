"""Simulated throws for every stored controller."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pyarrow as pa

from data_lake.captures import in_plane
from data_lake.store import to_table
from kendama_core.control.planned.spec import PlannedSpec
from kendama_core.control.spec import ControllerSpec
from kendama_core.simulation.batch import Batch
from kendama_core.simulation.camera import ModelNoise, Noise, RecordedNoise
from kendama_core.simulation.lab.batch import LabBatch
from kendama_core.simulation.lab.hidden import World
from pipelines.stages.stage import Inputs, Product, Stage
from pipelines.stages.tables.rig import lab_world
from pipelines.stages.tables.swing_rows import stored_plan
from pipelines.stages.workers import POOL_WORTH_IT, core_count, play_all

FULL_GAME_COST = 4  # catch-only throws that take as long as one full game
LAB_COST = 0.3  # far below its time: each worker takes 300 MB, so they start only at 2,000 throws
STEPS_IN_A_BATCH = 4_000_000  # which bounds the memory when throws are long or finely stepped
Config = Mapping[str, Any]  # a row of controller_configs


class ThrowPlan:
    """Throw number k is played on window k mod windows, by every controller and at every n."""

    def __init__(self, inputs: Inputs) -> None:
        self.configs = inputs.one("controller_configs").records()
        self._windows = Counter((row["controller"], row["n"]) for row in self.configs)
        self._settings, self._world = inputs.settings.campaign, _world(inputs)
        self.plan = next(map(stored_plan, inputs.all("swing_up_plan")), None)
        scene = inputs.one("controller_configs").config["scene"]
        seconds = scene["duration"] + (self.plan.duration if self.plan else 0)
        self.steps = round(seconds / scene["timestep"])  # of one throw; a lab batch bounds itself
        self.cost = LAB_COST if inputs.all("rig_fits") else FULL_GAME_COST if self.plan else 1

    def numbers(self, config: Config) -> range:
        windows = self._windows[config["controller"], config["n"]]
        return range(config["window"], self._settings.rollouts, windows)

    def parts(self, size: int) -> Iterator[tuple[Config, range]]:
        for config in self.configs:
            numbers = self.numbers(config)
            for start in range(0, len(numbers), size):
                yield config, numbers[start : start + size]

    def batch(self, config: Config, numbers: Sequence[int]) -> Batch | LabBatch:
        if isinstance(self._world, World):
            planned = PlannedSpec.model_validate_json(config["spec"])
            return LabBatch(planned, self._world, self._settings.seed, numbers)
        spec = ControllerSpec.model_validate_json(config["spec"])
        return Batch(spec, self.plan, self._world, self._settings.seed, numbers)


def _world(inputs: Inputs) -> World | Noise:
    """What is hidden from the controllers: a whole lab, or else just the camera's noise."""
    capture = inputs.capture
    if capture.in_lab:
        return lab_world(capture, inputs.one("rig_fits"))
    if capture.source == "simulated":
        return ModelNoise(tuple(capture.version.config["mean"]), capture.version.config["sigma"])
    held_out = capture.noise[inputs.one("noise_fits").facts["held_out_from"] :]
    return RecordedNoise.of(in_plane(held_out if len(held_out) else capture.noise))


def _throw(inputs: Inputs) -> Iterator[pa.Table]:
    campaign, compute = ThrowPlan(inputs), inputs.compute or inputs.settings.compute
    total = sum(len(campaign.numbers(config)) for config in campaign.configs)
    work = total * campaign.cost
    workers = compute.workers or (core_count() if work >= POOL_WORTH_IT else 1)
    size = min(compute.batch_size, max(STEPS_IN_A_BATCH // campaign.steps, 1))
    batches = (campaign.batch(c, numbers) for c, numbers in campaign.parts(size) if c["spec"])
    done = 0
    with closing(play_all(batches, workers, compute.scheduler)) as played:
        for config, numbers in campaign.parts(size):
            count = len(numbers)
            columns: dict[str, Any] = {
                key: [config[key]] * count for key in ("controller", "n", "window")
            }
            columns["throw"] = np.array(numbers)
            if config["spec"]:
                columns |= vars(next(played))
            else:
                columns |= {"caught": [False] * count, "miss_reason": ["empty_sets"] * count}
            yield to_table("sim_rollouts", columns)
            done += count
            inputs.progress(done, total)


SIM_ROLLOUTS = Stage(
    "sim_rollouts",
    ("controller_configs", "noise_captures", "noise_fits", "swing_up_plan"),
    {"campaign": {"rollouts", "seed"}},
    lambda inputs: Product(_throw(inputs)),
    lab_parents=("controller_configs", "noise_captures", "rig_fits"),
)

"""The planar game's stages, and its simulated camera."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from data_lake.captures import Capture, store_capture
from data_lake.store import Lake
from data_lake.store.version import Version
from kendama_core.games.planar.simulation.camera import ModelNoise
from kendama_core.games.planar.simulation.throws import Stream
from pipelines.games.planar.stages.checks import SET_CHECKS
from pipelines.games.planar.stages.controllers import CONTROLLER_CONFIGS
from pipelines.games.planar.stages.rollouts import SIM_ROLLOUTS, PlanarThrows
from pipelines.games.planar.stages.sets import RPI_SETS
from pipelines.games.planar.stages.swing import SWING_UP_PLAN
from pipelines.games.planar.stages.swing_rows import stored_plan
from pipelines.settings import Layer, Settings
from pipelines.stages.measured import disturbance_stage
from pipelines.stages.stage import Stage
from pipelines.stages.tables.rollouts import ThrowPlan
from pipelines.stages.workers import Workers

_FEWEST_ROWS = 60_000  # 20 windows of 2,000, and a third held out

THROWS: type[ThrowPlan] = PlanarThrows
STAGES: Sequence[Stage] = (
    disturbance_stage(floor=0.0),
    SWING_UP_PLAN,
    replace(RPI_SETS, checks=SET_CHECKS),
    CONTROLLER_CONFIGS,
    SIM_ROLLOUTS,
)


def simulate_capture(lake: Lake, settings: Settings, rows: int, workers: Workers) -> Capture:
    noise, seed = settings.noise, settings.campaign.seed
    rng = np.random.default_rng([int(Stream.CAPTURE), seed])
    bias = f", mean ({noise.mean[0]:g}, {noise.mean[1]:g}) m" if any(noise.mean) else ""
    return store_capture(
        lake,
        ModelNoise(noise.mean, noise.sigma).draw(rng, max(rows, _FEWEST_ROWS)),
        source="simulated",
        name=f"simulated camera, sigma {noise.sigma:g} m{bias}, seed {seed}",
        truth_known=True,
        environment="simulated",
        details={"sigma": noise.sigma, "mean": list(noise.mean)},
        seed=seed,
    )


def filmed_with(capture: Capture) -> Layer:
    return {"noise": {key: capture.version.config[key] for key in ("sigma", "mean")}}


def exported(spec: str, lineage: Mapping[str, Sequence[Version]]) -> dict[str, Any]:
    body = {"spec": json.loads(spec)}
    for swing in map(stored_plan, lineage.get("swing_up_plan", ())):
        arrays = {key: getattr(swing, key).tolist() for key in swing.ARRAYS}
        body["swing"] = {"period": swing.period, **arrays}
    return body

"""A lab throw to be drawn: played again, or from the arm's log."""

from functools import partial

import numpy as np
import pandas as pd

from data_lake.store import Lake
from data_lake.store.version import Version
from kendama_core.games.lab.simulation.outcomes import score
from kendama_core.games.lab.simulation.scene import TIMESTEP, State
from kendama_core.rates.outcomes import Outcomes
from pipelines.games.lab.animation import ArmFilm, arm_gif
from pipelines.games.lab.stages.rig_rows import stored_fit, stored_setup
from pipelines.games.lab.stages.rollouts import LabThrows
from pipelines.report.blocks import Row
from pipelines.report.game import Drawing
from pipelines.report.plots.animation import resample
from pipelines.stages.stage import Inputs


def simulated(inputs: Inputs, row: Row) -> tuple[Drawing, Outcomes]:
    """Frames are drawn where the controller's calibration puts them."""
    batch = LabThrows(inputs).again(row)
    run, setup = batch.simulate(end_early=False), batch.world.setup
    states, start = run.states[0], run.start_time - run.throws.dead_times[0]
    film = ArmFilm(
        times=start + TIMESTEP * np.arange(len(states)),
        joints=State(states).joints,
        ball=State(states).ball,
        stamps=start + run.throws.exposures[: run.frames.shape[1]],
        measured=batch.spec.fit.value.to_base(setup, run.frames[0]),
    )
    return partial(arm_gif, setup, film), score(batch.world, batch.spec, run)


def logged(lake: Lake, configs: Version, ticks: pd.DataFrame, frames: pd.DataFrame) -> Drawing:
    fits = lake.get(configs.recipe.parent("rig_fits"))
    setup, rig = stored_setup(fits), stored_fit(fits).value
    measured = rig.to_base(setup, frames[["ball_x", "ball_y", "ball_z"]].to_numpy())
    times = ticks["time"].to_numpy() - rig.dead_time
    stamps = frames["stamp"].to_numpy() - rig.dead_time - rig.stamp_delay
    joints, ball = ticks.filter(like="joint_").to_numpy(), resample(stamps, measured, times)
    return partial(arm_gif, setup, ArmFilm(times, joints, ball, stamps, measured))

"""A throw on the arm as the learner takes it, from its ticks or from a stored run."""

from collections.abc import Iterator, Sequence

import numpy as np

from data_lake.store import Lake
from data_lake.store.version import Version
from hardware_jobs.records.ticks import column, frames_of, stored_ticks, undisturbed
from hardware_jobs.robot.throw import Tick
from kendama_core.arm.drive import PERIOD
from kendama_core.arm.stalls import held
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.practice.loop import Played
from kendama_core.games.lab.rig.recording import Recording


def recording_of(ticks: Sequence[Tick], spec: PlannedSpec) -> Recording:
    """On the clock of the controller's first tick, which a stall may have skipped."""
    start, frames = -spec.plan.release * PERIOD, frames_of(ticks)
    times = column(ticks, "time") - start
    shown = [tick.time for tick in ticks for _ in tick.frames]
    return Recording(
        commands=held(times, column(ticks, "sent"), PERIOD, start=0.0),
        times=times,
        joints=column(ticks, "joints"),
        stamps=frames[:, 0] - start,
        arrivals=np.array(shown) - start - PERIOD / 2,
        ball=frames[:, 1:],
        steady=undisturbed(ticks, PERIOD),
    )


def stored_throws(run: Version) -> Iterator[tuple[int, Played]]:
    """The n, the controller and the log of each throw that no fault cut short."""
    lake = Lake(run.folder.parents[1])
    configs = lake.get(run.recipe.parent("controller_configs")).records()
    specs = {(row["n"], row["window"]): row["spec"] for row in configs}
    ticks = stored_ticks(lake, run)
    for row in run.records():
        if not row["abort_cause"]:
            spec = PlannedSpec.model_validate_json(specs[row["n"], row["window"]])
            yield row["n"], (spec, recording_of(ticks[row["throw"]], spec))

"""Whether the arm may run a controller, decided from its config before anything is connected."""

from functools import partial

import numpy as np

from hardware_jobs.errors import refuse
from hardware_jobs.games.planar.moves import trace
from hardware_jobs.games.planar.path import check_path
from hardware_jobs.games.planar.referee import typical_noise
from hardware_jobs.jobs.rehearse import Rehearsal
from hardware_jobs.records.rehearsals import cup_measures
from hardware_jobs.robot.protocol import CYCLE
from hardware_jobs.settings import HardwareSettings
from hardware_jobs.station import Station
from kendama_core.games.planar.control.spec import ControllerSpec
from kendama_core.games.planar.control.swing.plan import SwingPlan
from kendama_core.games.planar.simulation.batch import Batch
from kendama_core.games.planar.simulation.camera import ModelNoise
from kendama_core.games.planar.simulation.scene import CUP, CUP_VELOCITY

_TRIAL_GAMES = 10


def preflight(spec: ControllerSpec, plan: SwingPlan, settings: HardwareSettings) -> None:
    """Refuse a controller that exceeds the arm's limits, or whose path the arm cannot follow.

    A catch depends on the throw, so its path is sampled by simulating games with the learned
    noise. The guard covers whatever those games did not.
    """
    refuse("this config does not suit the arm", _timing_problems(spec, settings))
    support = typical_noise(spec)
    noise = ModelNoise((support.centre[0], support.centre[1]), float(support.half_widths.max()) / 3)
    games = Batch(spec, plan, noise, seed=0, numbers=range(_TRIAL_GAMES)).simulate()
    states = np.concatenate(games.states[:, :: spec.scene.substeps])
    check = check_path(states[:, CUP], states[:, CUP_VELOCITY], settings)
    refuse(f"a UR5e cannot follow the path of `{spec.name}`", list(check.problems))


def check_swing(plan: SwingPlan, settings: HardwareSettings) -> None:
    """Refuse a swing-up whose path the arm cannot follow."""
    check = check_path(plan.states[:, :2], plan.states[:, 3:5], settings)
    refuse("a UR5e cannot follow the swing-up", list(check.problems))


def _timing_problems(spec: ControllerSpec, settings: HardwareSettings) -> list[str]:
    period, problems = spec.scene.period, []
    if not np.isclose(period / CYCLE, round(period / CYCLE)):
        problems.append(f"scene.period must be a multiple of the robot's cycle, {CYCLE} s")
    if 2 * period > 1 / settings.safety.watchdog_hz:
        problems.append("scene.period must be at most half of 1 / hardware.safety.watchdog_hz")
    return problems


def swing_rehearsal(plan: SwingPlan) -> Rehearsal:
    def move(station: Station, share: float) -> None:
        station.supervisor.run(partial(trace, velocities=plan.commands, share=share))

    return Rehearsal("the swing-up", cup_measures(plan.states[:, :2], "xz", plan.period), move)

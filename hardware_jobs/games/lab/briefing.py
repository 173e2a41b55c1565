"""The lab game's preflight: games in a simulation of this very rig, and what they ask of it."""

from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

import numpy as np

from hardware_jobs.errors import refuse
from hardware_jobs.games.lab.envelope import OVERSPEED, Peaks, motion_problems, stopping_problems
from hardware_jobs.games.lab.moves import require_clear, tour_in_cell
from hardware_jobs.games.lab.pendant import PendantLimits
from kendama_core.arm.drive import PERIOD
from kendama_core.games.lab.planned.noise import LearnedNoise
from kendama_core.games.lab.planned.plan import GamePlan, Reference
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.planned.spec import Knowledge, PlannedSpec
from kendama_core.games.lab.rig.fits import RigFit, RigValues
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.tour import brisk_tour, sway, tour
from kendama_core.games.lab.simulation.batch import LabBatch
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.outcomes import score

TRIAL_GAMES = 40


@dataclass(frozen=True)
class Briefing:
    """What a person is told before the first throw."""

    peaks: Peaks
    pendant: PendantLimits
    caught: int  # of TRIAL_GAMES
    landing_bound: float

    def summary(self) -> dict[str, Any]:
        simulated = {"rollouts": TRIAL_GAMES, "caught": self.caught}
        return {
            "peaks": asdict(self.peaks),
            "pendant": asdict(self.pendant),
            "simulated": simulated,
            "landing_bound": self.landing_bound,
        }

    def lines(self) -> list[str]:
        peaks = self.peaks
        return [
            f"Peaks: the cup {peaks.speed:.2f} m/s, {peaks.travel:.2f} m from home and tilted "
            f"{peaks.tilt_degrees:.0f}°; a joint {peaks.joint_speed_degrees:.0f}°/s, "
            f"{peaks.joint_acceleration_degrees:.0f}°/s² and {peaks.torque_share:.0%} of its "
            "torque.",
            *self.pendant.lines(),
            f"In a simulation of this rig as it was measured, {self.caught} of {TRIAL_GAMES} "
            "throws are caught. The bound on the landing error is "
            f"{1000 * self.landing_bound:.1f} mm.",
        ]


def brief(spec: PlannedSpec, world: World) -> Briefing:
    """Or refuse. `world` is made of the fits and the capture, and holds nothing hidden."""
    check_plan(setup := spec.setup, spec.plan)
    run = LabBatch(spec, world, seed=0, numbers=range(TRIAL_GAMES)).simulate()
    joints, speeds = run.ticks.joints[:, 1:], run.ticks.speeds[:, 1:]
    ramps = np.diff(run.ticks.speeds, axis=1) / PERIOD
    peaks = Peaks.of(setup, joints, speeds, ramps)
    problems = peaks.problems(setup, OVERSPEED) or stopping_problems(setup, joints, speeds, ramps)
    refuse("with its feedback, this plan does not suit the arm", problems)
    pendant = PendantLimits.of(setup, peaks, joints, speeds, ramps)
    return Briefing(peaks, pendant, int(score(world, spec, run).caught.sum()), spec.landing_bound)


def check_plan(setup: Setup, plan: GamePlan) -> None:
    """The planner keeps these limits too, but by other means."""
    problems = motion_problems(setup, Reference.of(plan, setup.chain).joints, PERIOD)
    for name, box in zip(setup.cell.box_names(), setup.cell.boxes, strict=True):
        if box.distance(np.array(plan.ball)).min() < setup.toy.ball_radius:
            problems.append(f"the ball would hit {name}")
    refuse("this plan does not suit the arm or its cell", problems)


@cache
def check_cell(setup: Setup, settings: PlannedSettings) -> None:
    """Refuse a cell that has no room for the measurements, or for the plan of a typical rig."""
    for commands in (tour(setup), brisk_tour(setup)):
        tour_in_cell(setup, commands)
    require_clear(setup, setup.posture, sway(setup))
    from kendama_core.games.lab.planned.planner import ThrowPlanner  # CasADi is slow to import

    typical = RigFit.unmeasured(setup).value
    exact = RigValues(**{name: np.zeros_like(value).tolist() for name, value in typical})
    sd = np.array([0.0015, 0.003, 0.0015])
    noise = LearnedNoise(n=500, bias=0 * sd, half_widths=3 * sd, scatter=sd, correlation=0.5)
    known = Knowledge(
        setup=setup,
        fit=RigFit(value=typical, sd=exact, position_sd=0),
        noise=noise,
        settings=settings,
    )
    check_plan(setup, ThrowPlanner(setup, typical, settings).plan(known))

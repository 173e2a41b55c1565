"""One unit of a campaign's work: small to send, and the same wherever it runs."""

from collections.abc import Sequence
from dataclasses import dataclass

from kendama_core.control.own import MakeController
from kendama_core.control.stepping import Stepped, to_end
from kendama_core.games.planar.control.interface import Controller
from kendama_core.games.planar.control.spec import ControllerSpec
from kendama_core.games.planar.control.swing.plan import SwingPlan
from kendama_core.games.planar.own_task import PlanarTask
from kendama_core.games.planar.simulation.camera import Noise
from kendama_core.games.planar.simulation.outcomes import score
from kendama_core.games.planar.simulation.rollout import Trajectories, stepped
from kendama_core.games.planar.simulation.throws import draw_throws
from kendama_core.rates.outcomes import Outcomes


@dataclass(frozen=True, eq=False)
class Batch:
    """Numbered throws of one seed, played by one controller."""

    spec: ControllerSpec
    swing: SwingPlan | None
    noise: Noise
    seed: int
    numbers: Sequence[int]
    own: MakeController | None = None  # in place of the one that `spec` names

    @property
    def task(self) -> PlanarTask:
        return PlanarTask(self.spec, self.swing)

    def controller(self) -> Controller:
        return self.own(self.task, self.numbers) if self.own else self.task.built_in()

    def stepped(self, controller: Controller, end_early: bool = True) -> Stepped[Trajectories]:
        scene, rig = self.spec.scene, self.spec.rig
        throws = draw_throws(scene, rig, self.noise, self.seed, self.numbers, controller.start_time)
        reveal = rig.reveals_ball_velocity and self.spec.name == "paper"
        return stepped(scene, rig, controller, throws, reveal_velocity=reveal, end_early=end_early)

    def simulate(self, end_early: bool = True) -> Trajectories:
        return to_end(self.stepped(self.controller(), end_early))

    def score(self, run: Trajectories) -> Outcomes:
        return score(self.spec, run)

    def play(self) -> Outcomes:
        return self.score(self.simulate())

"""One unit of a campaign's work: small to send, and the same wherever it runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from kendama_core.control.build import build_controller
from kendama_core.control.spec import ControllerSpec
from kendama_core.control.swing.plan import SwingPlan
from kendama_core.simulation.camera import Noise
from kendama_core.simulation.outcomes import Outcomes, score
from kendama_core.simulation.rollout import Trajectories, simulate
from kendama_core.simulation.throws import draw_throws


@dataclass(frozen=True, eq=False)
class Batch:
    """Numbered throws of one seed, played by one controller."""

    spec: ControllerSpec
    swing: SwingPlan | None
    noise: Noise
    seed: int
    numbers: Sequence[int]

    def simulate(self, end_early: bool = True) -> Trajectories:
        scene, rig = self.spec.scene, self.spec.rig
        controller = build_controller(self.spec, self.swing)
        throws = draw_throws(scene, rig, self.noise, self.seed, self.numbers, controller.start_time)
        reveal = rig.reveals_ball_velocity and self.spec.name == "paper"
        return simulate(scene, rig, controller, throws, reveal_velocity=reveal, end_early=end_early)

    def play(self) -> Outcomes:
        return score(self.spec, self.simulate())


class Playable(Protocol):
    """A batch of either game."""

    def play(self) -> Outcomes: ...


def play(batch: Playable) -> Outcomes:
    return batch.play()

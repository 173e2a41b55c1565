"""One unit of a lab campaign's work: small to send, and the same wherever it runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kendama_core.control.own import MakeController
from kendama_core.control.stepping import Stepped, to_end
from kendama_core.games.lab.own_task import LabTask
from kendama_core.games.lab.planned.design import PlannedController
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.rig.motions import ArmController
from kendama_core.games.lab.simulation.hidden import World, draw_throws
from kendama_core.games.lab.simulation.outcomes import LabOutcomes, score
from kendama_core.games.lab.simulation.rollout import LONGEST_GAME, Run, stepped

IN_STEP = 100  # throws at a time, each of which holds about 2 MB while it is played and scored


@dataclass(frozen=True, eq=False)
class LabBatch:
    """Numbered throws of one seed in one lab. The controller is built from `spec` alone."""

    spec: PlannedSpec
    world: World
    seed: int
    numbers: Sequence[int]
    own: MakeController | None = None  # in place of `planned`

    @property
    def task(self) -> LabTask:
        return LabTask(self.spec)

    def controller(self) -> ArmController:
        return self.own(self.task, self.numbers) if self.own else PlannedController(self.spec)

    def stepped(self, controller: ArmController, end_early: bool = True) -> Stepped[Run]:
        throws = draw_throws(self.world, self.seed, self.numbers, LONGEST_GAME)
        return stepped(self.world, controller, throws, end_early)

    def simulate(self, end_early: bool = True) -> Run:
        return to_end(self.stepped(self.controller(), end_early))

    def score(self, run: Run) -> LabOutcomes:
        return score(self.world, self.spec, run)

    def play(self) -> LabOutcomes:
        parts = []
        for start in range(0, len(self.numbers), IN_STEP):
            part = replace(self, numbers=self.numbers[start : start + IN_STEP])
            parts.append(vars(self.score(part.simulate())))
        return LabOutcomes(**{key: np.concatenate([p[key] for p in parts]) for key in parts[0]})

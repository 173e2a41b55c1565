"""One unit of a lab campaign's work: small to send, and the same wherever it runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kendama_core.games.lab.planned.design import PlannedController
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.simulation.hidden import World, draw_throws
from kendama_core.games.lab.simulation.outcomes import LabOutcomes, score
from kendama_core.games.lab.simulation.rollout import LONGEST_GAME, Run, simulate

IN_STEP = 100  # throws at a time, each of which holds about 2 MB while it is played and scored


@dataclass(frozen=True, eq=False)
class LabBatch:
    """Numbered throws of one seed in one lab. The controller is built from `spec` alone."""

    spec: PlannedSpec
    world: World
    seed: int
    numbers: Sequence[int]

    def simulate(self, end_early: bool = True) -> Run:
        throws = draw_throws(self.world, self.seed, self.numbers, LONGEST_GAME)
        return simulate(self.world, PlannedController(self.spec), throws, end_early)

    def play(self) -> LabOutcomes:
        parts = []
        for start in range(0, len(self.numbers), IN_STEP):
            part = replace(self, numbers=self.numbers[start : start + IN_STEP])
            parts.append(vars(score(self.world, self.spec, part.simulate())))
        return LabOutcomes(**{key: np.concatenate([p[key] for p in parts]) for key in parts[0]})

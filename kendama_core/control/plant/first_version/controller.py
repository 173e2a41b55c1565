"""The controller of version 1.

Its limits are tightened by R_est ⊕ R_con at every tick, it comes to rest at the origin alone, and
it believes the fourth impossible reading in a row. One thing is mended: it too doubts a reading
that does not move when the plant must, or that is far outside the limits.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Bools, Floats
from kendama_core.control.file import Promise
from kendama_core.control.plant.actuator import Actuator
from kendama_core.control.plant.controller import PlantController
from kendama_core.control.plant.first_version.planner import Planner
from kendama_core.control.plant.liveness import Signs
from kendama_core.control.plant.model import PlantTube
from kendama_core.control.plant.problem import NominalProblem
from kendama_core.control.plant.readings import GLITCH_TICKS, Verdict, Watch
from kendama_core.control.plant.settings import Plant
from kendama_core.errors import InputError
from kendama_core.sets.box import Box
from kendama_core.sets.halfspaces import Halfspaces, maximal_invariant


class _Problem(NominalProblem):
    @property
    def offset(self) -> Floats:
        return np.zeros((len(self.R), 0))

    def _invariant(self, step: Floats, stage: Floats, at_rest: Floats) -> Halfspaces:
        return maximal_invariant(step, stage)


class _Actuator(Actuator):
    def __init__(self, plant: Plant, inner: Floats) -> None:
        super().__init__(plant, inner)
        self.limits = plant.input_limits.as_limits("input_limits")

    def apply(self, wanted: Floats) -> tuple[Floats, Floats]:
        if isinstance(U := self.limits, Box):
            return super().apply(wanted)
        u = wanted / max((U.normals @ wanted / U.offsets).max(), 1.0)
        return u, u


class _Watch(Watch):
    def _doubt(
        self, innovation: Floats, cut: Floats, outside: Bools, signs: Signs, forecast: Floats
    ) -> Verdict:
        first = self._impossible == 1
        self._moved |= (signs.moved | signs.idle) & (not first)
        wait = self._ticks_to_wait(forecast + innovation, forecast) - GLITCH_TICKS * self._known
        if not self._known and self._impossible <= GLITCH_TICKS:
            return Verdict(cut)
        if wait < 0 and (first or self._moved[outside].any()):
            return Verdict(innovation, adrift=True)
        nudge = self._nudge(innovation, outside) if wait < 0 else None
        return Verdict(np.where(outside, 0.0, innovation), nudge=nudge)


class FirstVersionController(PlantController):
    _planner_kind, _watch_kind, _actuator_kind = Planner, _Watch, _Actuator

    def __init__(
        self, tube: PlantTube, bias: Floats, promise: Promise, lineage: Mapping[str, Any]
    ) -> None:
        apart = tube.errors.separate
        problem = _Problem.of(replace(tube, state=apart.state, input=apart.input))
        super().__init__(problem, bias, promise, lineage)

    def set_target(self, y: ArrayLike) -> bool:
        raise InputError(
            "a controller file of version 1 can only bring its plant to the origin; to give it "
            "set-points, write the file again with `kendama tube --output`"
        )

    def _aim_at_operating_point(self) -> None:
        self.reachable_target, self.target_is_reachable = np.zeros(len(self._C)), True

"""A plant and its sensor's noise in; a controller, or the reason that there is none, out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Floats
from kendama_core.control.file import ControllerFile, Promise
from kendama_core.control.plant.controller import PlantController
from kendama_core.control.plant.model import Limit, plant_tube, proves_itself, tightest_limit
from kendama_core.control.plant.problem import NominalProblem
from kendama_core.control.plant.promise import plant_promise
from kendama_core.control.plant.regions import numbers
from kendama_core.control.plant.settings import Plant
from kendama_core.control.plant.shortfall import Shortfall, explain_shortfall
from kendama_core.errors import InputError, SolverError
from kendama_core.noise.support import ConfidenceSupport
from kendama_core.sets.box import Box
from kendama_core.sets.polytope import ConvexSet
from kendama_core.sets.tube import Tube


@dataclass(frozen=True, eq=False)
class PlantDesign:
    """That no controller exists is a finding: see `feasible` and `shortfall`."""

    plant: Plant
    support: Box  # the controller subtracts its centre from each measurement
    tube: Tube
    promise: Promise
    learned: ConfidenceSupport | None = field(default=None, repr=False)
    samples: Floats | None = field(default=None, repr=False)

    @property
    def tightest_limit(self) -> Limit:
        return tightest_limit(self.tube)

    @property
    def feasible(self) -> bool:
        return self.tightest_limit.leaves_room

    @cached_property
    def shortfall(self) -> Shortfall | None:
        """None if a controller exists."""
        if self.feasible:
            return None
        return explain_shortfall(self.plant, self.tube, self.learned, self.samples)

    @cached_property
    def problem(self) -> NominalProblem:
        """The MPC's horizon, terminal set and cost."""
        if self.shortfall:
            raise InputError(self.shortfall.text)
        return NominalProblem.of(self.plant, self.tube)

    def controller(self) -> PlantController:
        return PlantController(self.problem, self.support.centre, self.promise, {})

    def save(self, path: str | Path) -> None:
        """Write the file that `load_controller` runs."""
        Path(path).write_bytes(self.as_file({}).to_bytes())

    def as_file(self, lineage: Mapping[str, Any]) -> ControllerFile:
        """It holds the gains in force, so that no later change of a default can alter it."""
        model, problem = self.tube.model, self.problem
        problem.condensed(problem.horizon)  # a file that could not be loaded is not written
        if not proves_itself(self.tube):
            raise SolverError("the tube fails its own proof, so no controller is written")
        L = None if model.state_is_known else model.observer_gain
        chosen = {"K": model.feedback_gain, "L": L, "Q": problem.Q, "R": problem.R}
        plant = Plant(**dict(self.plant) | chosen | {"horizon": problem.horizon})
        body = {
            "plant": plant.model_dump(mode="json", exclude_none=True),
            "noise": {"lower": self.support.lower.tolist(), "upper": self.support.upper.tolist()},
            "derived": {  # for a reader or a port; loading computes them again
                "state": _facets(self.tube.state),
                "input": _facets(self.tube.input),
                "terminal_set": _facets(problem.terminal_set),
                "terminal_cost": problem.terminal_cost.tolist(),
                "terminal_gain": problem.terminal_gain.tolist(),
            },
        }
        return ControllerFile(kind="plant", promise=self.promise, lineage=lineage, controller=body)


def design_controller(
    plant: Plant,
    noise: ConfidenceSupport | Box | ArrayLike,
    *,
    samples: ArrayLike | None = None,
    caveats: Sequence[str] = (),
) -> PlantDesign:
    """`noise` bounds y - C x: a learned support, a box, or a half-width for each output.

    A support's `samples` sharpen the answer to whether more would help. `caveats` join the promise.
    """
    learned = noise if isinstance(noise, ConfidenceSupport) else None
    if isinstance(noise, ConfidenceSupport | Box):
        support = Box(noise.lower, noise.upper)
    else:
        support = Box.symmetric(numbers("the bound on the noise", noise))
    tube = plant_tube(plant, support)
    seen = None if samples is None else np.reshape(numbers("samples", samples), (-1, plant.outputs))
    return PlantDesign(plant, support, tube, plant_promise(learned, caveats), learned, seen)


def _facets(region: ConvexSet) -> dict[str, Any]:
    return {"normals": region.normals.tolist(), "offsets": region.offsets.tolist()}

"""A plant and its sensor's noise in; a controller, or the reason that there is none, out."""

from abc import ABC, abstractmethod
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
from kendama_core.control.plant.disturbance import LearnedDisturbance, Noise, noise_box
from kendama_core.control.plant.file import plant_file
from kendama_core.control.plant.model import PlantTube, plant_tube
from kendama_core.control.plant.problem import NominalProblem
from kendama_core.control.plant.promise import plant_promise
from kendama_core.control.plant.regions import numbers
from kendama_core.control.plant.settings import Plant
from kendama_core.control.plant.shortfall import Shortfall, explain_shortfall
from kendama_core.control.plant.targets import reachable_outputs
from kendama_core.control.plant.tightened import Limit, Tightened, tightest_limit
from kendama_core.errors import InputError
from kendama_core.noise.support import PLACEHOLDER, ConfidenceSupport
from kendama_core.sets.box import Box

FEWEST_LEVELS = 3  # distinct readings of each output
LEAST_SHARE = 0.5  # of the readings, that a learned bound must be known to hold


class Design(ABC):
    """That no controller exists is a finding: see `feasible` and `why_not`."""

    tube: Tightened
    promise: Promise

    @property
    @abstractmethod
    def why_not(self) -> str: ...

    @abstractmethod
    def controller(self) -> PlantController: ...

    @abstractmethod
    def as_file(self, lineage: Mapping[str, Any]) -> ControllerFile: ...

    @property
    def tightest_limit(self) -> Limit:
        return tightest_limit(self.tube)

    @property
    def feasible(self) -> bool:
        return self.tightest_limit.leaves_room

    @cached_property
    def problem(self) -> NominalProblem:
        """The MPC's horizon, terminal set and cost."""
        if not self.feasible:
            raise InputError(self.why_not)
        return NominalProblem.of(self.tube)

    @property
    def set_points(self) -> Box:
        """The range over which each output can be held."""
        return reachable_outputs(self.problem)

    def save(self, path: str | Path) -> None:
        """Write the file that `load_controller` runs."""
        Path(path).write_bytes(self.as_file({}).to_bytes())


@dataclass(frozen=True, eq=False)
class PlantDesign(Design):
    """For the worst case of a given or learned W, and of the sensor's noise."""

    plant: Plant
    support: Box  # the controller subtracts its centre from each measurement
    tube: PlantTube
    promise: Promise
    learned: ConfidenceSupport | None = field(default=None, repr=False)
    samples: Floats | None = field(default=None, repr=False)
    disturbance: LearnedDisturbance | None = field(default=None, repr=False)

    @cached_property
    def shortfall(self) -> Shortfall | None:
        """None if a controller exists."""
        if self.feasible:
            return None
        return explain_shortfall(
            self.tube, self.learned, self.samples, self.disturbance is not None
        )

    @property
    def why_not(self) -> str:
        return self.shortfall.text if self.shortfall else ""

    def controller(self) -> PlantController:
        return PlantController(self.problem, self.support.centre, self.promise, {})

    def as_file(self, lineage: Mapping[str, Any]) -> ControllerFile:
        return plant_file(self.problem, self.support, self.promise, lineage)


def design_controller(
    plant: Plant,
    noise: Noise,
    *,
    samples: ArrayLike | None = None,
    caveats: Sequence[str] = (),
    disturbance: LearnedDisturbance | None = None,
) -> PlantDesign:
    """`noise` bounds y - C x: a learned support, a box, or a half-width for each output.

    A support's `samples` sharpen the answer to whether more would help. `caveats` join the promise.
    A `disturbance` from `learn_disturbance` takes the place of the plant's.
    """
    learned, support = noise if isinstance(noise, ConfidenceSupport) else None, noise_box(noise)
    if disturbance:
        plant = disturbance.given_to(plant)
    tube = plant_tube(plant, support)
    seen = None if samples is None else np.reshape(numbers("samples", samples), (-1, plant.outputs))
    if learned:
        _require_measured(learned, seen)
    start_share = tube.start_share if tightest_limit(tube).leaves_room else 1.0
    promise = plant_promise(start_share, learned, disturbance, caveats)
    return PlantDesign(plant, support, tube, promise, learned, seen, disturbance)


def _require_measured(support: ConfidenceSupport, samples: Floats | None) -> None:
    """A sensor at rest that shows one or two values hides its step, which is then its error."""
    coarse = PLACEHOLDER in support.warnings
    if samples is not None:
        held = samples[((samples >= support.lower) & (samples <= support.upper)).all(axis=1)]
        coarse |= any(len(np.unique(axis)) < FEWEST_LEVELS for axis in held.T)
    if coarse:
        raise InputError(
            "the sensor's log hardly changes, so it does not show how far a reading can be from "
            "the truth: the sensor's step is coarser than its noise, or it is frozen. Give half "
            "the step, plus any bias, as the bound with --bound; or log it against a moving truth"
        )
    if support.coverage < LEAST_SHARE:
        raise InputError(
            f"the sensor's log is worth only {support.effective_n} independent samples, which "
            "promise nothing. Record it for longer, or give a bound with --bound"
        )

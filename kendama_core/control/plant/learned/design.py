"""A log and a plant's limits in; a controller, or the reason that there is none, out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Floats
from kendama_core.control.file import ControllerFile, Promise
from kendama_core.control.plant.controller import PlantController
from kendama_core.control.plant.design import Design
from kendama_core.control.plant.file import plant_file
from kendama_core.control.plant.learned.fit import Fit, fit_model
from kendama_core.control.plant.learned.log import Log
from kendama_core.control.plant.learned.margin import learn_margin
from kendama_core.control.plant.learned.tube import LearnedTube
from kendama_core.control.plant.settings import Plant, PlantLimits
from kendama_core.sets.box import Box

PREVIEW_TIME_CONSTANTS, PREVIEW_TICKS = 12, (150, 3000)


@dataclass(frozen=True, eq=False)
class Preview:
    """A simulated change of set-point, with a row for each of the model's ticks."""

    set_points: Floats
    outputs: Floats
    inputs: Floats
    beyond: int  # ticks at which an output was beyond a limit


@dataclass(frozen=True, eq=False)
class LogDesign(Design):
    fit: Fit
    tube: LearnedTube
    promise: Promise

    @classmethod
    def of(cls, fit: Fit, epsilon: float, share: float | None) -> Self:
        margin, promise = learn_margin(fit, epsilon, share)
        return cls(fit, LearnedTube.of(fit.plant, margin), promise)

    @property
    def finding(self) -> str:
        limit = self.tightest_limit
        exists = (
            f"A controller exists, and its plan has {limit.margin:.0%} of the room to {limit.name}."
        )
        return f"{self.fit.description} {exists if self.feasible else self.why_not}"

    @property
    def why_not(self) -> str:
        limit = self.tightest_limit
        return (
            f"No controller exists: the errors that the log shows take {1 - limit.margin:.0%} of "
            f"the room within {limit.name}. Widen the limits, shorten the period, or log for "
            "longer and nearer to where the plant will work, so that the model fits better."
        )

    def controller(self) -> PlantController:
        return PlantController(self.problem, np.zeros(self.fit.plant.outputs), self.promise, {})

    def as_file(self, lineage: Mapping[str, Any], caveats: Sequence[str] = ()) -> ControllerFile:
        promise = self.promise.model_copy(update={"caveats": (*self.promise.caveats, *caveats)})
        return plant_file(self.problem, self.tube.noise, promise, lineage)

    @cached_property
    def preview(self) -> Preview:
        """The model, disturbed by the log's residuals, is sent across the range of the log."""
        plant, controller, y = self.fit.plant, self.controller(), self.fit.log.outputs
        logged = Box(*np.nanquantile(y, [0.1, 0.9], axis=0))
        ends = []
        for end in (logged.lower, logged.upper):
            controller.set_target(end)
            ends.append(controller.reachable_target)
        slowest = max(1 / self.tube.margin.trim_rate, self.problem.horizon / 3)
        ticks = int(np.clip(PREVIEW_TIME_CONSTANTS * slowest, *PREVIEW_TICKS))
        e = self.fit.residuals[np.isfinite(self.fit.residuals).all(axis=1)]
        e = np.resize(e - e.mean(axis=0), (ticks, plant.outputs))
        controller.set_target(ends[0])
        controller.reset(outputs=ends[0])
        (A, B), L, (x_point, u_point, _) = plant.one_tick, np.array(plant.L), plant.point
        x, outputs = controller.estimate, []
        inputs = [controller.last_inputs] * (delay := plant.delay or 0)
        set_points = np.where(np.arange(ticks)[:, None] < ticks // 8, *ends)
        for k in range(ticks):
            if k == ticks // 8:
                controller.set_target(ends[1])
            outputs.append(plant.reading_at(x) + e[k])
            for _ in range(self.fit.stride):
                u = controller.step(outputs[-1])
            inputs.append(u)
            x = x_point + A @ (x - x_point) + B @ (inputs[k] - u_point) + L @ e[k]
        Y = plant.output_limits and plant.output_limits.as_limits("output_limits")
        beyond = sum(not Y.contains(each) for each in outputs) if Y else 0
        return Preview(set_points, np.array(outputs), np.array(inputs[delay:]), beyond)


def design_from_log(
    plant: Plant | PlantLimits,
    inputs: ArrayLike,
    outputs: ArrayLike,
    *,
    times: ArrayLike | None = None,
    epsilon: float = 0.05,
    share: float | None = None,
) -> LogDesign:
    """Row k has the outputs read at `times[k]` and the input sent after them. NaN marks a loss.

    Without `times`, a row is a tick. `epsilon` and `share` are as for `confidence_support`.
    """
    fit = fit_model(plant, Log.of(inputs, outputs, plant.inputs, plant.outputs, times))
    return LogDesign.of(fit, epsilon, share)

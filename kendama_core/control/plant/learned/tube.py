"""A tube whose widths were learned from a log, and the tables that it is stored as."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.plant.dynamics import Dynamics
from kendama_core.control.plant.linear import LinearPlant
from kendama_core.control.plant.regions import Matrix
from kendama_core.control.plant.tightened import Tightened
from kendama_core.parameters import Parameters
from kendama_core.sets.box import Box
from kendama_core.sets.tube import TubeModel

WIDENING = 20  # ticks in which the tube grows from nothing, after a start at a given state


class Margin(Parameters):
    """u = ū + feedback_gain (x̂ - x̄) + cancelling_gain ē, where ē is the innovations' mean."""

    feedback_gain: Matrix
    cancelling_gain: Matrix
    trim_rate: float  # the weight of each new innovation in that mean
    widths: tuple[float, ...]  # along each limit
    noise: tuple[float, ...]  # the size of each output's innovations
    gate: tuple[float, ...]  # beyond which one is taken for a fault of the sensor, or a shove
    rate_weight: float
    stride: int  # of the user's ticks, in one of the model's


@dataclass(frozen=True, eq=False)
class LearnedTube(Tightened):
    model: TubeModel
    dynamics: Dynamics
    noise: Box
    centre: Floats
    rate_weight: float
    margin: Margin

    @classmethod
    def of(cls, plant: LinearPlant, margin: Margin) -> Self:
        dynamics = Dynamics.of(plant)
        nothing = Box.symmetric(np.zeros(len(dynamics.A)))
        model = dynamics.tube_model(np.array(margin.feedback_gain), np.array(plant.L), nothing)
        centre = dynamics.deepest(np.array(margin.widths))
        return cls(model, dynamics, Box.symmetric(margin.noise), centre, margin.rate_weight, margin)

    @cached_property
    def widths(self) -> Floats:
        return np.array(self.margin.widths)

    @property
    def cancelling_gain(self) -> Floats:
        return np.array(self.margin.cancelling_gain)

    @property
    def first_ticks(self) -> Floats:
        return np.asarray(1 + np.linspace(1, 0, WIDENING)[:, None] * self.widths / self.room)

    @property
    def innovations(self) -> Box:
        return Box.symmetric(self.margin.gate)

    @property
    def estimate_error(self) -> Floats:
        p = self.dynamics.plant.outputs
        return np.asarray(np.abs(self.model.observer_gain[:, :p]) @ self.margin.gate)

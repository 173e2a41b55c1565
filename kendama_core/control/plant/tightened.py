"""What the controller needs of a tube, whether its widths are a worst case or were learned."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.plant.dynamics import Dynamics
from kendama_core.sets.box import Box
from kendama_core.sets.tube import TubeModel

LEAST_MARGIN = 1e-6  # of a limit: with less, there is no room to steer


class Tightened:
    """All arrays are over the states, inputs and limits of `dynamics`."""

    model: TubeModel
    dynamics: Dynamics
    noise: Box  # of the sensor, centred on the origin
    centre: Floats  # a steady state and its input, from which the room to each limit is measured
    rate_weight: float

    if TYPE_CHECKING:

        @property
        def widths(self) -> Floats:
            """What the tube takes of each limit."""

        @property
        def first_ticks(self) -> Floats:
            """The room at each of a run's first ticks (a row), in multiples of `room`."""

        @property
        def innovations(self) -> Box:
            """How far a sound reading can be from the one that was predicted."""

        @property
        def estimate_error(self) -> Floats:
            """How far each state can be from its estimate."""

    @property
    def room(self) -> Floats:
        """From the centre to each tightened limit: the states', and then the inputs'."""
        whole = self.dynamics.limits
        return np.asarray(whole.offsets - self.widths - whole.normals @ self.centre)


@dataclass(frozen=True)
class Limit:
    name: str  # such as "x[0] <= 0.5"
    margin: float  # the share of the way to it that the tube leaves; negative if it overflows

    @property
    def leaves_room(self) -> bool:
        return self.margin >= LEAST_MARGIN


def limits(tube: Tightened) -> list[Limit]:
    """Those on the states, then those on the inputs."""
    margins = tube.room / (tube.room + tube.widths)
    return list(map(Limit, tube.dynamics.limit_names(), margins.tolist()))


def tightest_limit(tube: Tightened) -> Limit:
    """A controller exists if this one leaves room."""
    return min(limits(tube), key=lambda limit: round(limit.margin, 12))

"""The last guard on the input, which holds its limits even outside the tube."""

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.plant.linear import LinearPlant
from kendama_core.control.plant.regions import Region
from kendama_core.sets.box import Box
from kendama_core.sets.polytope import ConvexSet

INSIDE = 1 - 1e-12  # of the way to a limit, so that rounding does not pass it


class Actuator:
    def __init__(self, plant: LinearPlant, inner: Floats) -> None:
        """`inner` is an input that lies strictly within the limits."""
        self.limits, self._inner = _as_set(plant.input_limits), inner
        self._rates = _as_set(plant.rate_limits) if plant.rate_limits else None
        self.last = inner

    def nearest(self, u: Floats) -> Floats:
        return _within(self.limits, u, self._inner)

    def apply(self, wanted: Floats) -> tuple[Floats, Floats]:
        """The model's input as far as it can be had, which is u or its change; and u."""
        if self._rates is None:
            self.last = self.nearest(wanted)
            return self.last, self.last
        last, change = self.last, _within(self._rates, wanted, np.zeros_like(wanted))
        u = np.nextafter(last + change, last)  # rounded so as not to pass the rate limit
        # Unless the rate limits are a box, clipping one input alone could break them.
        self.last = (_within if isinstance(self._rates, Box) else _towards)(self.limits, u, last)
        return self.last - last, self.last


def _as_set(region: Region) -> ConvexSet:
    """A box stays one even if it is open on a side, so that each input is clipped alone."""
    return region.as_box("limits") if region.is_box else region.as_limits("limits")


def _within(limits: ConvexSet, point: Floats, inner: Floats) -> Floats:
    if isinstance(limits, Box):
        return np.minimum(np.maximum(point, limits.lower), limits.upper)
    return _towards(limits, point, inner)


def _towards(limits: ConvexSet, point: Floats, inner: Floats) -> Floats:
    """As far from `inner` towards the point as the limits allow."""
    needs, room = limits.normals @ (point - inner), limits.offsets - limits.normals @ inner
    if not (over := needs > np.maximum(INSIDE * room, 0.0)).any():
        return point
    return np.asarray(
        inner + max((room[over] / needs[over]).min() - (1 - INSIDE), 0.0) * (point - inner)
    )

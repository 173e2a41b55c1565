"""The toys: their measures, and where their parts sit on the flange.

The handle runs along the flange's z axis to the cup's foot. The cup stands there and opens along
the flange's y axis. The string is tied at the foot, or `string_offset` from it. "The cup" as a
point is the centre of its rim.
"""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Bools, Floats
from kendama_core.parameters import NonNegative, Parameters, Positive

ToyName = Literal["kendama", "cup"]
AIR_DENSITY = 1.2  # kg/m³
SPHERE_DRAG = 0.47
Offset = Annotated[float, Field(ge=-0.1, le=0.1)]
# A catch: this long after the cup has stopped, it is upright and the ball rests in its seat.
WAIT, UPRIGHT, REST_SPEED, SEAT_RADIUS = 1.0, math.radians(10), 0.05, 0.005  # s, rad, m/s and m
UP = np.array([0.0, 0.0, 1.0])
CUP_AXIS = 1  # the flange's axis along which the cup opens


class Toy(Parameters):
    """The measures of a cup-and-ball. The defaults are a competition kendama."""

    name: ToyName = "kendama"
    ball_diameter: Annotated[float, Field(ge=0.01, le=0.15)] = 0.06
    ball_mass: Annotated[float, Field(ge=0.001, le=1)] = 0.07
    cup_diameter: Annotated[float, Field(gt=0, le=0.3)] = 0.042  # inside, if it has a floor
    cup_depth: NonNegative = 0.0  # from the rim to the floor; 0: the ball rests on the rim
    rim_radius: Annotated[float, Field(ge=0.001, le=0.01)] = 0.002  # half the wall's thickness
    string_length: Annotated[float, Field(ge=0.1, le=1)] = 0.38  # to the ball's surface
    string_drop: Positive = 0.02  # of the cup's foot, below the rim's centre or the floor's top
    string_offset: tuple[Offset, Offset, Offset] = (0.0, 0.0, 0.0)  # on the flange's axes
    handle_length: Annotated[float, Field(ge=0.05, le=0.5)] = 0.15
    tool_mass: Annotated[float, Field(gt=0, le=5)] = 0.3  # cup and handle
    restitution: Annotated[float, Field(ge=0.2, le=0.9)] = 0.5
    friction: Positive = 0.4
    spin_time: Positive = 1.0  # the time constant of the ball's spin

    @model_validator(mode="after")
    def _holds_its_ball(self) -> Self:
        if self.cup_depth and self.ball_diameter >= min(self.cup_diameter, self.cup_depth):
            raise ValueError("a cup with a floor must be wider and deeper than the ball")
        if not self.cup_depth and self.cup_diameter >= self.ball_diameter:
            raise ValueError("a rim must be narrower than the ball, or have a cup_depth")
        return self

    @property
    def ball_radius(self) -> float:
        return self.ball_diameter / 2

    @property
    def ring_radius(self) -> float:
        """From the cup's axis to the middle of the rim."""
        return self.cup_diameter / 2 + (self.rim_radius if self.cup_depth else 0.0)

    @property
    def contact_distance(self) -> float:
        """From the ball's centre to the middle of the rim when they touch."""
        return self.ball_radius + self.rim_radius

    @property
    def seat_height(self) -> float:
        """Of the resting ball's centre above the rim's."""
        if self.cup_depth:
            return self.ball_radius - self.cup_depth
        return math.sqrt(self.contact_distance**2 - self.ring_radius**2)

    @property
    def contact_height(self) -> float:
        """Of the ball's centre when it lands: on its seat, or level with the rim of a deep cup."""
        return max(self.seat_height, 0.0)

    @property
    def drag(self) -> float:
        """The ball's deceleration over its speed squared, in 1/m."""
        return AIR_DENSITY * SPHERE_DRAG * math.pi * self.ball_radius**2 / (2 * self.ball_mass)

    @property
    def foot(self) -> Floats:
        return np.array([0.0, 0.0, self.handle_length])

    @property
    def anchor(self) -> Floats:
        """Where the string is meant to be tied, in the flange's frame."""
        return self.foot + self.string_offset

    def on_axis(self, height: float = 0.0) -> Floats:
        """The point this far above the rim's centre, in the flange's frame."""
        return np.array([0.0, self.cup_depth + self.string_drop + height, self.handle_length])

    def in_cup(self, flange: Floats, ball: Floats) -> tuple[Floats, Floats]:
        """The way from the cup's axis to the ball, and the ball's height above the rim."""
        offset, axis = ball - locate(flange, self.on_axis()), flange[..., :3, CUP_AXIS]
        height = np.einsum("...i,...i", offset, axis)
        return offset - height[..., None] * axis, height

    def gap(self, radius: Floats, height: Floats) -> Floats:
        """Between the ball and a round cup; negative in contact."""
        beyond = height - np.clip(height, -self.cup_depth, 0.0)
        gap = np.hypot(radius - self.ring_radius, beyond) - self.contact_distance
        if self.cup_depth:
            floor = np.hypot(np.maximum(radius - self.ring_radius, 0), height + self.cup_depth)
            gap = np.minimum(gap, floor - self.ball_radius)
        return np.asarray(gap)

    def has_landed(self, radius: Floats, height: Floats) -> Bools:
        """Along a flight, the last axis: whether the ball touches the cup, or has sunk past it."""
        sunk = (height < 0) & (np.maximum.accumulate(height, axis=-1) > 0)
        return np.asarray((self.gap(radius, height) < 0) | sunk)

    def holds(self, radius: Floats, height: Floats, within: float = SEAT_RADIUS) -> Bools:
        if self.cup_depth:
            inside = (radius < self.ring_radius) & (-self.cup_depth < height)
            return np.asarray(inside & (height < -self.ball_radius))
        return np.asarray(np.hypot(radius, height - self.seat_height) <= within)


KENDAMA = Toy()
CUP = Toy(
    name="cup",
    ball_diameter=0.04,
    ball_mass=0.024,
    cup_diameter=0.068,
    cup_depth=0.08,
    string_length=0.4,
    string_drop=0.004,
)
TOYS: dict[str, Toy] = {toy.name: toy for toy in (KENDAMA, CUP)}

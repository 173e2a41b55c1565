"""What the camera's process tells the others."""

import math
from dataclasses import dataclass

from kendama_core.arrays import Floats

NO_BALL_ADVICE = (
    "check that it is wholly in view and well lit, and that hardware.camera.ball_hue_degrees and "
    "scene.ball_radius describe it"
)


@dataclass(frozen=True, slots=True)
class Sighting:
    """One frame, reduced to the ball."""

    stamp: float  # s, the exposure on the camera's clock
    centre: Floats  # (3,) in the colour camera's frame; NaN if the ball was not seen

    @property
    def seen(self) -> bool:
        return math.isfinite(self.centre[0])

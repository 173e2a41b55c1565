"""The simulated D435: its field of view, its noise along the ray, glitches and lost frames."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.signal import lfilter

from kendama_core.arrays import Floats
from kendama_core.parameters import Parameters, Positive, Share
from kendama_core.rig.fits import RigValues
from kendama_core.rig.kinematics import apply
from kendama_core.rig.setup import Setup

REFERENCE_DISTANCE = 1.3  # m


class CameraNoise(Parameters):
    """Normal and not cut off. No controller is told any of this."""

    along_ray: Positive = 0.006  # at 1.3 m; it grows with the distance squared
    across_ray: Positive = 0.002  # at 1.3 m; it grows with the distance
    correlation: Share = 0.5  # from one frame to the next
    glitch_share: Share = 0.02
    glitch_scale: Annotated[float, Field(ge=1)] = 8.0

    def draw(self, rng: np.random.Generator, frames: int, loss: float) -> Floats:
        """(frames, 3) in units of the noise's deviation; NaN for a lost frame."""
        fresh, rho = rng.standard_normal((frames, 3)), self.correlation
        fresh[1:] *= math.sqrt(1 - rho**2)
        units = lfilter([1.0], [1.0, -rho], fresh, axis=0)
        units[rng.random(frames) < self.glitch_share] *= self.glitch_scale
        units[rng.random(frames) < loss] = np.nan
        return np.asarray(units)


class Camera:
    def __init__(self, setup: Setup, truth: RigValues, noise: CameraNoise) -> None:
        self._position, self._axes = truth.camera(setup)
        self._view, self._scale, self._noise = setup.view, truth.depth_scale, noise

    def exact(self, ball: Floats) -> Floats:
        """The ball on the camera's axes: right, depth and up."""
        return self._scale * apply(self._axes.T, ball - self._position)

    def see(self, ball: Floats, units: Floats) -> Floats:
        """What the camera reports, given draws of its noise. NaN outside its view."""
        point = self.exact(ball)
        reported = np.sqrt((point * point).sum(axis=-1, keepdims=True))
        ray, distance = point / reported, reported / (self._scale * REFERENCE_DISTANCE)
        along = ray * (units * ray).sum(axis=-1, keepdims=True)
        error = self._noise.along_ray * distance * along + self._noise.across_ray * (units - along)
        in_view = (apply(self._view, point) >= 0).all(axis=-1, keepdims=True)
        return np.where(in_view, point + distance * error, np.nan)

"""The noise of the lab's simulated camera."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from kendama_core.arrays import Floats
from kendama_core.noise.glitches import robust_scale
from kendama_core.parameters import CAMERAS, Parameters, Positive, Share

REFERENCE_DISTANCE = 1.3  # m
_GLITCH = 3.5  # deviations, on any axis


class CameraNoise(Parameters):
    """Normal and not cut off. No controller is told any of this."""

    along_ray: Positive = 0.006  # at 1.3 m; it grows with the distance squared
    across_ray: Positive = 0.002  # at 1.3 m; it grows with the distance
    correlation: Share = 0.5  # from one frame to the next
    glitch_share: Share = 0.02
    glitch_scale: Annotated[float, Field(ge=1)] = 8.0

    @property
    def name(self) -> str | None:
        """If it is one of the benchmark's."""
        return next((name for name, own in CAMERAS.items() if self == CameraNoise(**own)), None)

    @classmethod
    def like(cls, samples: Floats, distance: float) -> Self:
        """The nearest to noise that was measured at this distance, on the camera's own axes."""
        centre, scatter = np.array([robust_scale(axis) for axis in samples.T]).T
        wild = (np.abs(samples - centre) > _GLITCH * scatter).any(axis=1)
        scatter, ratio = np.maximum(samples[~wild].std(axis=0), 1e-6), distance / REFERENCE_DISTANCE
        units = (samples - centre) / scatter
        tame = np.where(wild[:, None], np.nan, units)
        correlation = np.nanmean(tame[1:] * tame[:-1]) / max(np.nanmean(tame**2), 1e-12)
        return cls(
            along_ray=scatter[1] / ratio**2,
            across_ray=scatter[::2].mean() / ratio,
            correlation=np.clip(correlation, 0, 0.95),
            glitch_share=wild.mean(),
            glitch_scale=np.sqrt((units[wild] ** 2).mean()) if wild.any() else 1.0,
        )

    def draw(self, rng: np.random.Generator, frames: int, loss: float) -> Floats:
        """(frames, 3) in units of the noise's deviation; NaN for a lost frame."""
        from scipy.signal import lfilter  # slow to import, and every command loads the settings

        fresh, rho = rng.standard_normal((frames, 3)), self.correlation
        fresh[1:] *= math.sqrt(1 - rho**2)
        units = lfilter([1.0], [1.0, -rho], fresh, axis=0)
        units[rng.random(frames) < self.glitch_share] *= self.glitch_scale
        units[rng.random(frames) < loss] = np.nan
        return np.asarray(units)

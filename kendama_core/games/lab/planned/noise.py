"""What a capture's n frames show: the camera's noise, and evidence on its errors."""

from typing import Self

import numpy as np
from scipy.special import chdtri

from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.camera_errors import SEATING, CameraErrors, scatter_about
from kendama_core.noise.autocorrelation import effective_size
from kendama_core.noise.glitches import robust_scale
from kendama_core.parameters import Parameters, Triple
from kendama_core.sets.box import Box

SUPPORT_SIGMAS = 3.0  # a support's half-width is at least this many deviations of the noise
MAX_CORRELATION = 0.95
_ROWS_A_TERM = 50  # that it takes to fit one, before the scatter is measured


class LearnedNoise(Parameters):
    """On the camera's own axes: right, depth and up."""

    n: int
    bias: Triple
    half_widths: Triple  # of the support, widened if it was asked to hold too small a share
    scatter: Triple  # an upper confidence limit on the deviation at the cup's home, less glitches
    correlation: float  # from one frame to the next
    # Rows [M, y] with M θ = y + unit noise, for the terms θ of `CameraErrors`.
    evidence: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def of(cls, samples: Floats, support: Box, camera: CameraErrors, epsilon: float) -> Self:
        """A sample is the frame's error, and then the seated ball's place and velocity."""
        errors, places, velocities = np.split(samples, 3, axis=1)
        bias, overall = np.array([robust_scale(axis) for axis in errors.T]).T
        into_units = np.linalg.inv(camera.noise_axes(places))
        seat = np.broadcast_to(np.eye(3), into_units.shape)
        parts = seat, camera.terms(places, velocities), camera.on_base(errors)[..., None]
        rows = into_units @ np.concatenate(parts, axis=-1)

        basis = np.column_stack([np.ones(len(rows)), camera.unnamed(places, velocities)])
        kept, scatter, left = scatter_about(
            basis[:, : len(rows) // _ROWS_A_TERM + 1], rows[..., -1], 0
        )
        rho = _correlation(np.where(kept[:, None], left / scatter, 0.0))
        worth = (1 - rho) / (1 + rho)  # of a frame, in independent ones
        freedom = max(kept.sum() * worth, 2.0)
        scatter *= np.sqrt(freedom / chdtri(freedom, 1 - epsilon))

        rows = (rows[kept] / scatter[:, None] * np.sqrt(worth)).reshape(3 * kept.sum(), -1)
        rows = np.vstack([rows, np.eye(3, rows.shape[1]) / SEATING])
        evidence = np.linalg.qr(rows).R[3:, 3:]  # whatever the error of the seating was
        return cls(
            n=len(samples),
            bias=tuple(bias),
            half_widths=tuple(np.maximum(support.half_widths, SUPPORT_SIGMAS * overall)),
            scatter=tuple(scatter),
            correlation=rho,
            evidence=(evidence.round(3) + 0.0).tolist(),
        )

    @property
    def slowness(self) -> float:
        """The factor on the variance, for white noise that would be as slow to average out."""
        return (1 + self.correlation) / (1 - self.correlation)

    @property
    def variances(self) -> Floats:
        return np.square(self.scatter) * self.slowness


def _correlation(units: Floats) -> float:
    """From one frame to the next; or more, if the noise also wanders slowly."""
    lagged = (units[1:] * units[:-1]).sum() / max((units * units).sum(), 1e-30)
    frames = len(units) / effective_size(units.T)
    return float(np.clip(max(lagged, (frames - 1) / (frames + 1)), 0, MAX_CORRELATION))

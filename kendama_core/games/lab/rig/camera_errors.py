"""How a calibrated camera may still err, as a linear model in the ball's place and velocity.

The first terms are the errors of the calibration's own values. The others have no name, and stand
in for whatever else depends smoothly on where the ball is and how it moves.
"""

import math
from dataclasses import dataclass

import numpy as np

from kendama_core.arm.kinematics import cross
from kendama_core.arrays import Bools, Floats
from kendama_core.games.lab.rig.fits import RigValues
from kendama_core.games.lab.rig.setup import Setup

DISTORTIONS = ("readout", "depth_skew", "depth_curve")
# Places among the terms. The calibration's are shift, turn, scale, stamp delay and DISTORTIONS.
SHIFT, STAMP, CALIBRATED, PLACE, MOTION = slice(3), 7, slice(11), slice(11, 23), slice(23, 35)
# Their prior deviations, in SI units.
PRIOR = np.repeat(
    [0.1, 0.03, 0.015, 0.008, 0.06, 0.004, 0.01, 0.001, 0.0015], [7, 1, 1, 1, 1, 6, 6, 9, 3]
)
SEATING = 0.0005  # m on each axis, by which a ball that is fixed in its seat may be off
_GLITCH, _LEAST_SCATTER = 3.5, 1e-4  # deviations, and m


@dataclass(frozen=True)
class CameraErrors:
    """Points, velocities and errors are on the base's axes."""

    setup: Setup
    rig: RigValues
    stereo: bool = True  # its noise lies along the line of sight, and grows with the distance

    def unnamed(self, points: Floats, velocities: Floats) -> Floats:
        """(..., 8): the functions of place and of motion, each of which has a term on each axis."""
        place = ((points - self.setup.home) @ self.setup.axes)[..., ::2]
        speed = np.linalg.norm(velocities, axis=-1, keepdims=True)
        return np.concatenate([place, place**2, velocities @ self.setup.axes, speed], axis=-1)

    def terms(self, points: Floats, velocities: Floats) -> Floats:
        """(..., 3, terms): where the frames show the ball, less where it is."""
        lever, none = points - self.setup.home, dict.fromkeys(DISTORTIONS, 0.0)
        units = (self.rig.model_copy(update=none | {name: 1.0}) for name in DISTORTIONS)
        columns = [0 * lever + axis for axis in np.eye(3)]
        columns += [*(cross(axis, lever) for axis in np.eye(3)), lever, -velocities]
        columns += [self.on_base(rig.distortion(self.setup, points, velocities)) for rig in units]
        unnamed = np.kron(self.unnamed(points, velocities)[..., None, :], np.eye(3))
        return np.concatenate([np.stack(columns, axis=-1), unnamed], axis=-1)

    def on_base(self, errors: Floats) -> Floats:
        """From errors on the camera's own axes."""
        return np.asarray(errors @ self.rig.camera(self.setup)[1].T / self.rig.depth_scale)

    def noise_axes(self, points: Floats) -> Floats:
        """(..., 3, 3): what one unit of the noise at the cup's home becomes at these points.

        The columns are to the right, along the line of sight, and up.
        """
        position, axes = self.rig.camera(self.setup)
        if not self.stereo:
            return np.broadcast_to(axes, (*points.shape, 3))
        distance = np.linalg.norm(points - position, axis=-1, keepdims=True)
        ray, ratio = (points - position) / distance, distance / self.setup.camera_distance
        up = cross(axes[:, 0], ray)
        up /= np.linalg.norm(up, axis=-1, keepdims=True)
        return np.stack([ratio * cross(ray, up), ratio**2 * ray, ratio * up], axis=-1)


def scatter_about(basis: Floats, values: Floats, rho: float) -> tuple[Bools, Floats, Floats]:
    """Fits the basis. Gives the rows that are no glitch, their scatter, and each one's rest."""
    weights = np.ones(len(values))
    for _ in range(5):
        fitted = np.linalg.lstsq(basis * weights[:, None], values * weights[:, None])[0]
        left = values - basis @ fitted
        scale = np.maximum(1.48 * np.median(np.abs(left), axis=0), _LEAST_SCATTER)
        weights = 1 / np.sqrt(1 + ((left / (2.5 * scale)) ** 4).sum(axis=1))
    # The fit takes up part of the noise, and more of noise that is correlated.
    free = max(1 - basis.shape[1] * (1 + rho) / (1 - rho) / len(values), 0.3)
    kept = (np.abs(left) <= _GLITCH * scale / math.sqrt(free)).all(axis=1)
    return kept, np.maximum(np.sqrt((left[kept] ** 2).mean(axis=0) / free), _LEAST_SCATTER), left

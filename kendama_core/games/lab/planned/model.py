"""The ball's departure from its reference, to first order, and the process noise of each tick.

The state is (position, velocity, string's length), each less the plan's. With the anchor's
departure a, a tick gives x+ = F x + G (a, a+). While the string is taut, its tension changes by
whatever keeps the ball at the string's length.

Two constants complete the state: how much later the camera's stamps are than was fitted, and how
far its frames are shifted. The swing shows both, since the string ties the ball to the arm.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from kendama_core.arm.drive import PERIOD
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.plan import Reference
from kendama_core.games.lab.planned.spec import Knowledge
from kendama_core.parameters import GRAVITY

POSITION, VELOCITY, LENGTH = slice(0, 3), slice(3, 6), 6
STAMP, SHIFT, SIZE = 7, slice(8, 11), 11
FLIGHT_NOISE_SHARE = 0.1  # of the swing's: in flight only the air is left to mistake


@dataclass(frozen=True, eq=False)
class BallModel:
    """One entry for each tick up to the contact."""

    F: Floats  # (ticks, SIZE, SIZE)
    G: Floats  # (ticks, SIZE, 6)
    H: Floats  # (ticks, 3, SIZE): a frame's departure, on the base's axes
    tension: Floats  # (ticks, SIZE + 6): its change, from (x, a, a+)
    noise: Floats  # (ticks, SIZE, SIZE)
    prior: Floats  # (SIZE, SIZE): the covariance while the ball hangs

    @classmethod
    def of(cls, known: Knowledge, reference: Reference) -> Self:
        toy, h, ticks = known.setup.toy, PERIOD, reference.contact + 1
        times = h * np.arange(ticks + 1)
        string = reference.flight(times) - reference.path(known.anchor)[0][: ticks + 1]
        lengths = np.linalg.norm(string, axis=1)
        directions, velocities = string / lengths[:, None], reference.flight(times, 1)
        b, v, length, camera, a, a_next = np.split(np.eye(SIZE + 6), [3, 6, 7, SIZE, SIZE + 3])

        steps, tension = np.zeros((ticks, SIZE, SIZE + 6)), np.zeros((ticks, SIZE + 6))
        noise, factor = np.zeros((ticks, SIZE, SIZE)), known.practised.process_noise
        for k in range(ticks):
            u, n, n_next = velocities[k], directions[k], directions[k + 1]
            speed = math.hypot(*u) + 1e-9
            drag = toy.drag * (speed * np.eye(3) + np.outer(u, u) / speed)
            v_next = v - h * (drag @ v + reference.tension[k] / lengths[k] * (b - a))
            kick = FLIGHT_NOISE_SHARE * known.settings.swing_noise * h * np.eye(3)
            if k < reference.release:
                tension[k] = (n_next @ (b + h * v_next - a_next) - length[0]) / (h * h * n_next @ n)
                v_next = v_next - h * np.outer(n, tension[k])
                kick = known.settings.swing_noise * h * (np.eye(3) - np.outer(n_next, n_next))
            elif k == reference.release:
                kick = kick + known.settings.release_noise**2 * np.outer(n, n)
            steps[k] = np.vstack([b + h * v_next, v_next, length, camera])
            noise[k, :6, :6] = np.kron([[h * h, h], [h, 1]], factor * kick)
            noise[k, POSITION, POSITION] += np.diag(known.disturbance) ** 2 / 3
        H = np.zeros((ticks, 3, SIZE))
        H[:, :, POSITION] = H[:, :, SHIFT] = np.eye(3)
        H[:, :, STAMP] = -velocities[:ticks]
        return cls(
            steps[:, :, :SIZE], steps[:, :, SIZE:], H, tension, noise, _prior(known, lengths[0])
        )

    def filtered(
        self, seen: Floats, R: Floats, frames: Floats | float, factor: float = 1.0
    ) -> tuple[Floats, Floats, Floats, float]:
        """A Kalman filter of each column of `seen` (ticks, 3, columns), with `factor` times the
        process noise. A tick has the mean of so many `frames`, each with the covariance R.

        Returns the state and its covariance before each tick's frames, the innovations in units
        of their deviation, and the log determinant of their covariance.
        """
        x, P, steps, rows, log_det = np.zeros((SIZE, seen.shape[2])), self.prior, [], [], 0.0
        for k, count in enumerate(np.broadcast_to(frames, len(seen))):
            steps.append((x, P))
            if count:
                root = np.linalg.cholesky((HP := self.H[k] @ P) @ self.H[k].T + R[k] / count)
                both = np.linalg.solve(root, np.hstack([HP, seen[k] - self.H[k] @ x]))
                gain, innovation = both[:, :SIZE].T, both[:, SIZE:]
                x, P = x + gain @ innovation, P - gain @ gain.T
                rows.append(innovation)
                log_det += 2 * math.log(root.diagonal().prod())
            x, P = self.F[k] @ x, self.F[k] @ P @ self.F[k].T + factor * self.noise[k]
        states, covariances = map(np.array, zip(*steps, strict=True))
        return states, covariances, np.vstack(rows), log_det


def _prior(known: Knowledge, length: float) -> Floats:
    """The ball may hang anywhere within its angle, or be swinging through it."""
    lab, drift = known.setup.lab, known.practised.drift
    aside = (length * math.radians(lab.hang_degrees)) ** 2 / 3
    longer = known.fit.sd.string_length**2 + (lab.string_jitter * length) ** 2 / 3
    swinging = aside * GRAVITY / length
    stamp = known.fit.sd.stamp_delay**2 + (drift * known.settings.stamp_drift) ** 2
    shift = [(drift * known.settings.camera_drift) ** 2] * 3
    prior = np.diag([aside, aside, longer, swinging, swinging, 0.0, longer, stamp, *shift])
    prior[2, LENGTH] = prior[LENGTH, 2] = -longer
    return prior

"""One Kalman filter for swing and flight, which runs on the frames' stamps."""

import numpy as np

from kendama_core.arm.kinematics import apply
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.law import ControlLaw

STALE_TICKS = 60  # with no frame for this long, the filter moves on, so that a step stays short


class BallFilter:
    """The ball's departure from the reference, for a batch, at the tick of the last frame.

    A frame further from its prediction than the support allows is a glitch, and is set aside.
    Several in a row contradict the support instead, and from then on every frame is used. One
    that is only unusually far off counts for less.
    """

    def __init__(self, law: ControlLaw, throws: int) -> None:
        from scipy.interpolate import CubicSpline  # the planar game is spared its import

        self._law = law
        self._expected = CubicSpline(law.period * np.arange(len(law.frames)), law.frames)
        self._tick, self._x = 0, np.zeros((throws, len(law.prior)))
        self._P = np.tile(law.prior, (throws, 1, 1))
        self._refused = np.zeros(throws, dtype=np.int64)
        self.contradicted = np.zeros(throws, dtype=bool)
        # The anchor's departure at each tick: as measured where it has been, as foreseen beyond.
        self.anchors = np.zeros((throws, len(law.reference), 3))

    def observe(self, ball: Floats, time: float, late: Floats) -> None:
        """Take in a frame exposed at `time` on the reference's clock, less each throw's `late`."""
        law, time = self._law, max(time, 0.0)  # until then the ball only hangs
        if not self._tick <= (tick := round(time / law.period)) <= law.contact:
            return
        self._advance(tick)
        H = law.outputs[tick] + law.output_rate * (time - tick * law.period)
        innovation = (ball - self._expected(time - late)) / law.depth_scale - apply(H, self._x)

        PH = self._P @ H.T
        predicted = H @ PH
        gate = law.gate * np.sqrt(np.abs(predicted.diagonal(axis1=1, axis2=2))) + law.supports[tick]
        seen, inside = np.isfinite(innovation).all(axis=1), (np.abs(innovation) <= gate).all(axis=1)
        self._refused = np.where(inside, 0, self._refused + seen)
        self.contradicted |= self._refused >= law.contradiction
        used = inside | (seen & self.contradicted)

        innovation, R = np.where(used[:, None], innovation, 0.0), law.frame_noise[tick]
        distance = innovation[:, None] @ np.linalg.solve(predicted + R, innovation[..., None])
        R = law.slowness * R * np.maximum(distance / law.outlier**2, 1.0)
        gain = np.linalg.solve(predicted + R, PH.mT).mT * used[:, None, None]
        self._x = self._x + apply(gain, innovation)
        self._P = self._P - gain @ PH.mT

    def predict(self, tick: int) -> Floats:
        """The state at a tick to come, given the anchor's motion until then."""
        self._advance(tick - STALE_TICKS)
        x = self._x
        for k in range(self._tick, tick):
            x = self._step(x, k)
        return x

    def _advance(self, tick: int) -> None:
        while self._tick < tick:
            F = self._law.transitions[self._tick, :, : len(self._law.prior)]
            self._x = self._step(self._x, self._tick)
            P = F @ self._P @ F.T + self._law.process_noise[self._tick]
            self._P, self._tick = (P + P.mT) / 2, self._tick + 1

    def _step(self, x: Floats, k: int) -> Floats:
        moved = np.hstack([x, self.anchors[:, k], self.anchors[:, k + 1]])
        return apply(self._law.transitions[k], moved)

"""The motions that ready the ball for another throw: one tips it out, and one stills its swing."""

import math

import numpy as np

from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import damped_inverse, locate
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.fits import RigValues
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.tour import LIMIT_SHARE
from kendama_core.parameters import GRAVITY

_TILTING, _PULLING, _RETURNING = 1.2, 0.3, 0.7  # s
_PULL = 0.06  # m by which the tilted cup is drawn from under the ball
_DAMPING = 0.45  # the ratio that the feedback gives the swing
_REACH, _FOLLOW = 0.09, 0.12  # m that the string's anchor may go, and s that it takes to follow
_EFFORT = 0.8  # of the limit on acceleration
_EASE, _RISE = 0.03, 0.05  # s in which the speed follows, and in which that effort is reached
_FRAME_SD, _SHOVE = 0.006, 0.02  # m, and m/s in a second that the model of the swing does not know
_STILL, _HANGING, _FOR = 0.004, 0.025, 0.5  # m of swing, m above its lowest point, and s


def _steering(setup: Setup) -> Floats:
    """(joints, 3): the joints' turns that shift the upright cup along the setup's axes."""
    jacobian = setup.chain.forward(setup.posture, setup.toy.anchor)[1][:5]
    return np.asarray(damped_inverse(jacobian, 1e-3)[:, :3] @ setup.axes)


def tipping(setup: Setup, tilt: float) -> Floats:
    """Commands (ticks, joints) that roll the cup about its handle, pull it from under the ball, and
    return. The ball falls beside the handle.
    """
    time = PERIOD * np.arange(round((_TILTING + _PULLING + _RETURNING) / PERIOD) + 1)

    def eased(begin: float, span: float) -> Floats:
        return np.asarray(np.sin(np.pi / 2 * np.clip((time - begin) / span, 0, 1)) ** 2)

    back, roll = 1 - eased(_TILTING + _PULLING, _RETURNING), np.eye(setup.chain.joints)[-1]
    jacobian = setup.chain.forward(setup.posture, setup.toy.on_axis())[1]
    leans = np.sign(jacobian[:3, -1] @ setup.axes[:, 0])
    angles = np.outer(tilt * eased(0, _TILTING) * back, roll)
    angles -= np.outer(leans * _PULL * eased(_TILTING, _PULLING) * back, _steering(setup)[:, 0])
    return np.diff(angles, axis=0) / PERIOD


class Stiller:
    """A Kalman filter of the ball as a pendulum, and a feedback that damps it.

    On each level axis, b'' = -ω² (b - a) for the ball b and the string's anchor a. The anchor is
    sent to -2ζ b'/ω, as b' will be once the command acts. Places are on the setup's axes, from
    where the anchor is at home.
    """

    def __init__(self, setup: Setup, rig: RigValues, joints: Floats, noise: float = 0.0) -> None:
        """`noise` is the size of a frame's error at the cup's home. The hanging ball is further."""
        self._sd = max(_FRAME_SD, 1.5 * noise)
        self._rig, self._anchor, self._axes = rig, rig.anchor(setup), setup.axes
        self._chain = setup.chain
        self._home = locate(setup.chain.flange(setup.posture), self._anchor)
        self._length = rig.string_length + setup.toy.ball_radius
        self._rate, self._steer = math.sqrt(GRAVITY / self._length), _steering(setup)[:, :2]
        self._fastest = LIMIT_SHARE * setup.max_joint_speeds.min()
        self._limit, self._ramp = _EFFORT * setup.max_joint_acceleration, 0 * joints
        # An arm that cannot keep up falls behind the swing, and then pumps it up.
        per_metre = np.linalg.norm(self._steer, axis=1).max() * self._rate**2
        self._reach = min(_REACH, self._limit / (2 * per_metre))
        self._sent, self._turned = 0 * joints, joints - setup.posture
        self._times, self._anchors = [-1.0], [self._place(joints)]
        # The rows are b and b'/ω at `_time`, and the columns the two axes.
        self._time, self._x, self._P = 0.0, np.zeros((2, 2)), 0.1 * np.eye(2)
        self._innovation, self._height, self._quiet = _REACH, self._length, 0.0
        self.finished = False

    def _place(self, joints: Floats) -> Floats:
        from_home = locate(self._chain.flange(joints), self._anchor) - self._home
        return np.asarray(from_home @ self._axes)[:2]

    def _swung(self, until: float) -> tuple[Floats, Floats]:
        """The estimate at a later time, and the rotation that takes it there."""
        angle, middle = self._rate * (until - self._time), (until + self._time) / 2
        F = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
        anchor = [np.interp(middle, self._times, axis) for axis in np.transpose(self._anchors)]
        centre = np.array([anchor, [0.0, 0.0]])
        return centre + F @ (self._x - centre), F

    def see(self, stamp: float, ball: Floats) -> None:
        """`ball` is in the base's frame. While it bounces, the model counts for little."""
        time, place = stamp - self._rig.stamp_delay, (ball - self._home) @ self._axes
        x, F = self._swung(time)
        shove = (
            _SHOVE + 4 * self._innovation * self._rate * (self._innovation > 2 * self._sd)
        ) / self._rate
        P = F @ self._P @ F.T + np.diag([0.0, shove**2 * abs(time - self._time)])
        error, limit = place[:2] - x[0], 3 * max(self._innovation, self._sd)
        error /= max(size := float(np.linalg.norm(error)), limit) / limit  # it may be a glitch
        gain = P[:, 0] / (P[0, 0] + self._sd**2)
        self._time, self._x, self._P = time, x + np.outer(gain, error), P - np.outer(gain, P[0])
        self._innovation += 0.1 * (min(size, limit) - self._innovation)
        self._height += 0.2 * (abs(place[2] + self._length) - self._height)

    def step(self, now: float, joints: Floats) -> Floats:
        self._times = [*self._times[-30:], now]
        self._anchors = [*self._anchors[-30:], self._place(joints)]
        ahead, _ = self._swung(now + self._rig.delay + _FOLLOW)
        target = -2 * _DAMPING * ahead[1]
        target /= max(float(np.linalg.norm(target)) / self._reach, 1.0)
        way = self._steer @ target - self._turned
        fastest = min(
            self._fastest, math.sqrt(self._limit * np.abs(way).max()) + 1e-9
        )  # to stop in
        wanted = way / max(np.abs(way).max() / fastest, _FOLLOW)
        ramp = (wanted - self._sent) / _EASE
        step = ramp / max(np.abs(ramp).max() / self._limit, 1.0) - self._ramp
        most = self._limit * PERIOD / _RISE
        self._ramp = self._ramp + step / max(np.abs(step).max() / most, 1.0)
        self._sent = self._sent + PERIOD * self._ramp
        self._turned = self._turned + PERIOD * self._sent
        still = np.linalg.norm(ahead) < max(_STILL, self._sd / 4)
        hanging = self._height < _HANGING + self._sd - _FRAME_SD
        self._quiet = (self._quiet + PERIOD) * bool(still and hanging)
        self.finished = self._quiet > _FOR
        return self._sent

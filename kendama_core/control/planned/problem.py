"""Swing, flight, catch and braking as one nonlinear program, in the arm's joint space.

Knots are `STEP` apart. The joints' accelerations are linear between them. The ball is a point mass
in a vertical plane, stepped by Verlet's rule, with the string's tension as the force that keeps it
at the string's length. Each limit may be exceeded at a high cost, which shows the one that binds.
"""

import math
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.planned.plan import STEP
from kendama_core.control.planned.settings import PlannedSettings
from kendama_core.parameters import GRAVITY
from kendama_core.rig.body import torques
from kendama_core.rig.fits import RigValues
from kendama_core.rig.kinematics import BY_COS, BY_SIN, ELBOW, FIXED, link_poses, locate
from kendama_core.rig.setup import UP, Setup
from kendama_core.rig.toys import CUP_AXIS

LIMITS = ("joint acceleration", "joint speed", "tool speed", "torque", "camera's view")
OVERRUN_COST = 3.0  # per knot and share by which a limit is exceeded; an impact of 1 m/s costs 1
JOINT_TRAVEL = 0.9  # rad either way from the posture
MAX_TILT, MAX_YAW = 0.6, 0.6  # rad: of the cup from upright, and of the handle from its home
LEVEL = 0.003  # rad from upright at the end; no equality, which is singular where the wrist is
RISE_TIME = 0.05  # s: no joint goes from no acceleration to its limit any faster
SLACKENING = 3.0  # m/s²: the string goes slack at least this briskly, up to...
SLACK = 0.04  # ...this many metres, so that the ball's spin cannot snatch it taut
FUNNEL = 0.2  # m/s at which the clearance from the rim may shrink before the landing
SEATING = 0.2  # while braking, the force across the cup over that along it
VIEW_MARGIN = 0.03  # m inside the camera's view, during the flight
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 300,
    "tol": 1e-4,
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}


@dataclass(frozen=True, eq=False)
class Knots:
    """A solution, or a guess. Each array has a row for each knot."""

    points: Floats  # of the joints' cubic B-spline, with one more before and after
    ball: Floats  # along the swing and up, from the anchor's home
    tension: Floats  # per unit of the ball's mass
    overruns: Floats  # one share for each of LIMITS

    @property
    def motion(self) -> list[Floats]:
        """The joints' angles, speeds and accelerations."""
        return [rows @ self.points for rows in _spline(len(self.points) - 2)]

    def packed(self) -> Floats:
        return np.concatenate([np.ravel(part) for part in vars(self).values()])


@dataclass(frozen=True, eq=False)
class Room:
    """The share of each limit that the plan may use at each knot."""

    acceleration: Floats  # (knots, 6)
    joint_speed: Floats  # (knots, 6)
    tool_speed: Floats  # (knots,)
    torque: Floats  # (knots, 6)


class Problem:
    """Built once for a lab, and solved for each `Room`."""

    def __init__(self, setup: Setup, rig: RigValues, settings: PlannedSettings) -> None:
        self.setup, self.rig, self.settings = setup, rig, settings
        self.length = rig.string_length + setup.toy.ball_radius
        period = 2 * math.pi * math.sqrt(self.length / GRAVITY)
        self.release = round(settings.swing_periods * period / STEP)
        self.meeting = self.release + round(settings.flight_periods * period / STEP)
        self.count = self.meeting + round(settings.brake_time / STEP) + 1
        self._origin = locate(link_poses(setup.posture)[-1], setup.toy.anchor)
        self._rows: list[tuple[Any, Any, Any]] = []

        n = self.count
        shapes = ((6, n + 2), (2, self.meeting + 2), (1, self.release), (len(LIMITS), n))
        unknowns = [ca.SX.sym("x", *shape) for shape in shapes]
        given = [ca.SX.sym("bias", 6, n), ca.SX.sym("inertia", 6, 6 * n)]
        points, ball, tension, overrun = unknowns
        q, v, a = (points @ ca.sparsify(ca.DM(rows.T)) for rows in _spline(n))
        anchor, cup, axis, handle = _flange(setup).map(n)(q)
        ball = self.in_space(ball)
        self._move_arm(axis, handle)
        self._keep_limits(q, v, a, ball, overrun, given)
        self._swing_and_fly(ball, tension, anchor)
        cost = self._land(ball, cup, axis) + self._brake(cup, axis) + self._effort(q, a, cup)

        program = {
            "x": ca.veccat(*unknowns),
            "p": ca.veccat(*given),
            "f": cost + OVERRUN_COST * ca.sum1(ca.vec(overrun)),
            "g": ca.veccat(*(row for row, _, _ in self._rows)),
        }
        self._solver = ca.nlpsol("plan", "ipopt", program, {"print_time": False, "ipopt": _IPOPT})

    def in_space(self, ball: Any) -> Any:
        """Columns in the base's frame, from columns in the plane of the swing."""
        return ca.DM(self.setup.axes[:, [0, 2]]) @ ball + ca.DM(self._origin)

    def dynamics(self, knots: Knots) -> tuple[Floats, Floats]:
        """At each knot: the torques without acceleration, and the inertia matrix."""
        joints, speeds, _ = knots.motion
        toy, poses, still = self.setup.toy, link_poses(joints), 0 * speeds
        bias = torques(toy, poses, speeds, still)
        return bias, np.stack([torques(toy, poses, speeds, still + e) - bias for e in np.eye(6)], 1)

    def solve(self, guess: Knots, room: Room) -> Knots | None:
        """None if IPOPT finds no plan. The torques' inertia and bias are those of the guess."""
        lows, highs = [], []
        for rows, low, high in self._rows:
            if callable(high):
                high = np.ravel(high(room))
                low = -high if low is None else low
            lows.append(np.broadcast_to(low, rows.numel()))
            highs.append(np.broadcast_to(high, rows.numel()))
        answer = self._solver(
            x0=guess.packed(),
            p=np.concatenate([part.ravel() for part in self.dynamics(guess)]),
            lbx=self._bounds(guess, -1),
            ubx=self._bounds(guess, 1),
            lbg=np.concatenate(lows),
            ubg=np.concatenate(highs),
        )
        if not self._solver.stats()["success"]:
            return None
        like = list(vars(guess).values())
        parts = np.split(answer["x"].full().ravel(), np.cumsum([part.size for part in like])[:-1])
        return Knots(*(part.reshape(old.shape) for part, old in zip(parts, like, strict=True)))

    def first_guess(self) -> Knots:
        """The arm stands still, while a swing grows to where its flight would reach the cup."""
        angle, pace = 2.1, 0.85 * math.sqrt(GRAVITY / self.length)
        time = STEP * np.arange(-self.release, 1)
        phi = 1.15 * angle * (1 - time / time[0]) * np.sin(pace * time + math.asin(1 / 1.15))
        swing = self.length * np.column_stack([np.sin(phi), -np.cos(phi)])
        flight = STEP * np.arange(1, self.meeting - self.release + 2)[:, None]
        fall, end = np.array([0.0, -GRAVITY / 2]), flight[-2]
        goal = np.array([0.0, self.setup.toy.on_axis(self.setup.toy.meeting_height)[CUP_AXIS]])
        launch = (goal - swing[-1]) / end - fall * end
        ball = np.vstack([swing, swing[-1] + launch * flight + fall * flight**2])
        still = np.tile(self.setup.posture, (self.count + 2, 1))
        tension = np.full(self.release, GRAVITY)
        return Knots(still, ball, tension, np.zeros((self.count, len(LIMITS))))

    def _bounds(self, like: Knots, side: int) -> Floats:
        bound = Knots(*(np.full(part.shape, side * np.inf) for part in vars(like).values()))
        bound.points[:] = self.setup.posture + side * JOINT_TRAVEL
        bound.points[:3], bound.ball[0] = self.setup.posture, (0.0, -self.length)
        if side < 0:
            bound.tension[:], bound.overruns[:] = self.settings.min_tension, 0.0
        return bound.packed()

    def _hold(self, rows: Any, low: float | None = 0.0, high: Any = 0.0) -> None:
        """`high` may be a function of the `Room`; a `low` of None then mirrors it."""
        self._rows.append((rows, low, high))

    def _move_arm(self, axis: Any, handle: Any) -> None:
        self._hold(axis[2, 2:], math.cos(MAX_TILT), np.inf)
        self._hold(ca.DM(self.setup.axes[:, 1]).T @ handle[:, 2:], math.cos(MAX_YAW), np.inf)
        self._hold(axis[:2, -1], -LEVEL, LEVEL)

    def _keep_limits(self, q: Any, v: Any, a: Any, ball: Any, over: Any, given: list[Any]) -> None:
        """The set-point runs ahead of the joints by the lag, and the limits are the set-point's."""
        setup, lag, limit = self.setup, self.rig.lag, self.setup.max_joint_acceleration
        bias, inertia = given

        def share(values: Any, number: int) -> Any:
            return values / ca.repmat(1 + over[number, : values.shape[1]], values.shape[0])

        self._hold(ca.vertcat(v[:, -1], a[:, -1] * STEP))
        jerk = ca.diff(a, 1, 1) / STEP
        self._hold(jerk * RISE_TIME / limit, -1, 1)
        asked = a[:, :-1] + (lag + 0.75 * STEP) * jerk  # in the later tick between two knots
        self._hold(share(asked / limit, 0), None, lambda room: room.acceleration[:-1])
        self._hold(share((v + lag * a) / setup.max_joint_speed, 1), None, lambda r: r.joint_speed)
        squares = _speeds(setup).map(self.count)(q + lag * v, v + lag * a) / setup.max_speed**2
        self._hold(share(squares, 2), -np.inf, lambda room: np.repeat(room.tool_speed**2, 2))
        needed = ca.horzcat(*(inertia[:, 6 * k : 6 * k + 6] @ a[:, k] for k in range(self.count)))
        needed = (needed + bias) / ca.DM(setup.lab.max_torques)
        self._hold(share(needed, 3), None, lambda room: room.torque)
        position, axes = self.rig.camera(setup)
        inside = ca.DM(setup.view @ axes.T) @ (ball[:, self.release :] - ca.DM(position))
        beyond = ca.repmat(over[4, self.release : self.meeting + 2], 4)
        self._hold(inside + beyond * setup.lab.camera_distance, VIEW_MARGIN, np.inf)

    def _swing_and_fly(self, ball: Any, tension: Any, anchor: Any) -> None:
        release, meeting, plane = self.release, self.meeting, ca.DM(self.setup.axes[:, [0, 2]]).T
        string = ball[:, : meeting + 1] - anchor[:, : meeting + 1]
        before, now, after = ca.horzcat(ball[:, 0], ball[:, :-2]), ball[:, :-1], ball[:, 1:]
        velocity = (after - before) / (2 * STEP)
        drag = self.setup.toy.drag * ca.sqrt(ca.sum1(velocity**2) + 1e-2)
        pull = ca.horzcat(tension, ca.DM.zeros(1, meeting + 1 - release)) / self.length
        force = -ca.repmat(drag, 3) * velocity - ca.repmat(pull, 3) * string - ca.DM(GRAVITY * UP)
        self._hold(plane @ ((after - 2 * now + before) / STEP**2 - force) / GRAVITY)
        self._hold(ca.DM(self.setup.axes[:, 1]).T @ string[:, 2:meeting] / self.length)
        stretch = ca.sum1(string**2) / self.length**2
        self._hold(stretch[1 : release + 1], 1, 1)
        slack = np.minimum(SLACKENING * (STEP * np.arange(1, meeting - release)) ** 2 / 2, SLACK)
        self._hold(ca.DM((1 - slack / self.length) ** 2).T - stretch[release + 1 : -1], 0, np.inf)

    def _land(self, ball: Any, cup: Any, axis: Any) -> Any:
        """Pass the rim, meet the ball, and return the cost of the impact."""
        toy, k = self.setup.toy, self.meeting
        flight = slice(self.release + 1, k)
        offset = ball[:, flight] - cup[:, flight]
        height = ca.sum1(offset * axis[:, flight])
        radius = ca.sqrt(ca.sum1(offset**2) - height**2 + 1e-6)
        gap = ca.sqrt((radius - toy.ring_radius) ** 2 + ca.fmax(height, 0) ** 2 + 1e-8)
        left = STEP * np.arange(k - self.release - 1, 0, -1)
        wanted = toy.contact_distance + np.minimum(FUNNEL * left, self.settings.rim_clearance)
        self._hold(gap / ca.DM(wanted).T, 1, np.inf)

        near = slice(k - 1, k + 2)
        miss = ball[:, near] - cup[:, near] - toy.meeting_height * axis[:, near]
        self._hold(miss[:, 1] / toy.ball_radius)
        impact = (miss[:, 2] - miss[:, 0]) / (2 * STEP)
        along = ca.dot(impact, axis[:, k])
        self._hold(along, -np.inf, -FUNNEL)
        return along**2 + self.settings.side_weight * (ca.sumsqr(impact) - along**2)

    def _brake(self, cup: Any, axis: Any) -> Any:
        """Keep the ball pressed into its seat, and return the cost of pushing it sideways."""
        seat = (cup + self.setup.toy.seat_height * axis)[:, self.meeting :]
        felt = ca.diff(seat, 2, 1) / (STEP**2 * GRAVITY) + ca.DM(UP)
        up = axis[:, self.meeting + 1 : -1]
        along = ca.sum1(felt * up)
        across = ca.sum1((felt - ca.repmat(along, 3) * up) ** 2)
        self._hold(along, 0.7, np.inf)
        self._hold((SEATING * along) ** 2 - across, 0, np.inf)
        return STEP * ca.sum2(across)

    def _effort(self, q: Any, a: Any, cup: Any) -> Any:
        share = a / self.setup.max_joint_acceleration
        effort = ca.sumsqr(share) + ca.sumsqr(ca.diff(share, 1, 1) * RISE_TIME / STEP)
        return self.settings.smoothness * STEP * (effort + ca.sumsqr(q - ca.DM(self.setup.posture)))


def _spline(knots: int) -> list[Floats]:
    """From a cubic B-spline's points to its value, slope and curvature at the knots."""
    weights = np.array([[1 / 6, 4 / 6, 1 / 6], [-0.5, 0, 0.5], [1, -2, 1]])
    shifts = np.array([np.eye(knots, knots + 2, k) for k in range(3)])
    return [np.tensordot(row, shifts, 1) / STEP**order for order, row in enumerate(weights)]


def _chain(q: Any) -> list[Any]:
    poses = [ca.DM.eye(4)]
    for i in range(6):
        by_cos, by_sin, fixed = (ca.sparsify(ca.DM(part[i])) for part in (BY_COS, BY_SIN, FIXED))
        poses.append(poses[-1] @ (ca.cos(q[i]) * by_cos + ca.sin(q[i]) * by_sin + fixed))
    return poses[1:]


def _flange(setup: Setup) -> ca.Function:
    """joints -> the anchor, the cup, the cup's axis and the handle's direction."""
    q = ca.SX.sym("q", 6)
    pose = _chain(q)[-1][:3, :]
    points = [pose @ ca.DM([*point, 1]) for point in (setup.toy.anchor, setup.toy.on_axis())]
    return ca.Function("flange", [q], [*points, pose[:, CUP_AXIS], pose[:, 2]], {"cse": True})


def _speeds(setup: Setup) -> ca.Function:
    """(joints, their speeds) -> the squared speeds of the cup and of the elbow."""
    q, v = ca.SX.sym("q", 6), ca.SX.sym("v", 6)
    poses = _chain(q)
    points = (poses[-1][:3, :] @ ca.DM([*setup.toy.on_axis(), 1]), poses[ELBOW][:3, 3])
    squares = ca.vertcat(*(ca.sumsqr(ca.jtimes(point, q, v)) for point in points))
    return ca.Function("speeds", [q, v], [squares], {"cse": True})

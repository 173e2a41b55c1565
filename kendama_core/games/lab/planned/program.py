"""Swing, flight, catch and braking as one nonlinear program, in the arm's joint space.

Knots are `STEP` apart. The joints' accelerations are linear between them. The ball is a point mass
in a vertical plane, stepped by Verlet's rule, with the string's tension as the force that keeps it
at the string's length. Each limit may be exceeded at a high cost, which shows the one that binds.
"""

import math
from typing import Any

import casadi as ca
import numpy as np

from kendama_core.arm.drive import LOOK_AHEAD
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.games.lab.planned.nlp import knotted_solver
from kendama_core.games.lab.planned.plan import STEP
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.planned.walls import SLOTS, gap_terms
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import CUP_AXIS, UP
from kendama_core.parameters import GRAVITY

LONGEST_PLAN = 6.0  # s, so that the game is over within 8 s
LIMITS = ("joint acceleration", "joint speed", "tool speed", "torque", "camera's view", "cell")
OVERRUN_COST = 3.0  # per knot and share by which a limit is exceeded; an impact of 1 m/s costs 1
MAX_TILT, MAX_YAW = 0.6, 0.6  # rad: of the cup from upright, and of the handle from its home
LEVEL = 0.003  # rad from upright at the end; no equality, which is singular where the wrist is
PLANNED_RISE = 0.05  # s: no joint goes from no acceleration to its limit any faster
SLACKENING = 3.0  # m/s²: the string goes slack at least this briskly, up to...
SLACK = 0.04  # ...this many metres, so that the ball's spin cannot snatch it taut
FUNNEL = 0.2  # m/s at which the clearance from the rim may shrink before the landing
SEATING = 0.2  # while braking, the force across the cup over that along it
VIEW_MARGIN = 0.03  # m inside the camera's view, during the flight
CELL_UNIT = 0.1  # m outside the cell that count as exceeding a limit by its whole size
RUN_ON = 0.25  # s: the weight of a change of speed against one of angle, between two passes


class Program:
    """It is built once, so what differs between labs and between solves is a parameter."""

    def __init__(self, setup: Setup, settings: PlannedSettings) -> None:
        self.setup, self.settings = setup, settings
        period = (
            2 * math.pi * math.sqrt((setup.toy.string_length + setup.toy.ball_radius) / GRAVITY)
        )
        self.release = round(settings.swing_periods * period / STEP)
        self.contact = self.release + round(settings.flight_periods * period / STEP)
        self.count = self.contact + round(settings.brake_time / STEP) + 1
        if (duration := self.count * STEP) > LONGEST_PLAN:
            raise InputError(
                f"the plan would last {duration:.1f} s, and may last {LONGEST_PLAN:g} s: the "
                "duration binds. Lower planned.swing_periods or planned.brake_time"
            )
        self.rows: list[tuple[Any, Any, Any]] = []  # constraints, with their bounds
        self._tie = ca.SX.sym("tie", 3)  # on the flange
        # To the ball's centre; the joints' lag and acceleration limit; the planes of the view.
        self.length, self._lag, self._limit = rig = ca.vertsplit(ca.SX.sym("rig", 3))
        self._view = ca.SX.sym("view", 4, 4)

        n, joints = self.count, setup.chain.joints
        shapes = ((joints, n + 2), (2, self.contact + 2), (1, self.release), (len(LIMITS), n))
        unknowns = [ca.SX.sym("x", *shape) for shape in shapes]
        given = [ca.SX.sym("bias", joints, n), ca.SX.sym("inertia", joints, joints * n)]
        corrections = ca.SX.sym("corrections", 3, self.contact + 1)
        walls = ca.SX.sym("walls", gap_terms(setup), SLOTS * n)
        before, damping = ca.SX.sym("before", joints, n + 2), ca.SX.sym("damping")
        points, ball, tension, overrun = unknowns
        q, v, a = (points @ ca.sparsify(ca.DM(rows.T)) for rows in spline_rows(n))
        knot = _knot(setup)
        values = ca.SX.sym("values", knot.size1_out(0), n)
        anchor, cup, axis, handle, squares = ca.vertsplit(values, 3)
        ball = self.in_space(ball, self._tie)
        self._move_arm(axis, handle)
        aim = self._keep_limits(v, a, squares, ball, overrun, given)
        self._keep_inside(ca.vertcat(q, v, a), ball, overrun, walls)
        self._swing_and_fly(ball, tension, anchor, corrections)
        cost = self._land(ball, cup, axis) + self._brake(cup, axis) + self._effort(q, a, cup)
        moved = points - before
        cost += damping * (ca.sumsqr(moved) + ca.sumsqr(ca.diff(moved, 1, 1) * RUN_ON / STEP))

        program = {
            "x": ca.veccat(*unknowns),
            "p": ca.veccat(
                *rig, self._tie, self._view, *given, corrections, walls, before, damping
            ),
            "f": cost + OVERRUN_COST * ca.sum1(ca.vec(overrun)),
            "g": ca.veccat(*(row for row, _, _ in self.rows)),
        }
        inputs = ca.repmat(self._tie, 1, n), q, q + self._lag * v, ca.horzcat(aim, 0 * aim[:, 0])
        self.solver = knotted_solver(program, knot, ca.vertcat(*inputs), values)

    def in_space(self, ball: Any, tie: Any) -> Any:
        """Columns in the base's frame, from columns in the plane of the swing."""
        origin = ca.DM(self.setup.chain.flange(self.setup.posture)[:3]) @ ca.vertcat(tie, 1)
        return ca.DM(self.setup.axes[:, [0, 2]]) @ ball + origin

    def _hold(self, rows: Any, low: float | None = 0.0, high: Any = 0.0) -> None:
        """`high` may be a function of the `Tightening`; a `low` of None then mirrors it."""
        self.rows.append((rows, low, high))

    def _move_arm(self, axis: Any, handle: Any) -> None:
        self._hold(axis[2, 2:], math.cos(MAX_TILT), np.inf)
        self._hold(ca.DM(self.setup.axes[:, 1]).T @ handle[:, 2:], math.cos(MAX_YAW), np.inf)
        self._hold(axis[:2, -1], -LEVEL, LEVEL)

    def _keep_limits(self, v: Any, a: Any, squares: Any, ball: Any, over: Any, given: Any) -> Any:
        """The set-point runs ahead of the joints by the lag, and the limits are the set-point's.

        Those on speed hold for its aim, which is returned: the speed that it reaches if the next
        command is late.
        """
        setup, lag, limit = self.setup, self._lag, self._limit
        bias, inertia = given

        def share(values: Any, number: int) -> Any:
            return values / ca.repmat(1 + over[number, : values.shape[1]], values.shape[0])

        self._hold(ca.vertcat(v[:, -1], a[:, -1] * STEP))
        jerk = ca.diff(a, 1, 1) / STEP
        self._hold(share(jerk * PLANNED_RISE / limit, 0), -1, 1)
        asked = a[:, :-1] + (lag + 0.75 * STEP) * jerk  # in the later tick between two knots
        self._hold(share(asked / limit, 0), None, lambda usable: usable.acceleration[:-1])
        aim = (v + lag * a)[:, :-1] + LOOK_AHEAD * (a[:, :-1] + (lag + STEP / 4) * jerk)
        self._hold(
            share(aim / ca.DM(setup.max_joint_speeds), 1), None, lambda r: r.joint_speed[:-1]
        )
        squares = share(squares[:, :-1] / setup.max_speed**2, 2)
        self._hold(squares, -np.inf, lambda usable: np.repeat(usable.tool_speed[:-1] ** 2, 2))
        matrices = ca.horzsplit(inertia, a.shape[0])
        needed = ca.horzcat(*(matrix @ a[:, k] for k, matrix in enumerate(matrices)))
        needed = (needed + bias) / ca.DM(setup.max_torques)
        self._hold(share(needed, 3), None, lambda usable: usable.torque)
        inside = self._view[:, :3] @ ball[:, self.release :] - self._view[:, 3]
        beyond = ca.repmat(over[4, self.release : self.contact + 2], 4)
        self._hold(inside + beyond * setup.camera_distance, VIEW_MARGIN, np.inf)
        return aim

    def _keep_inside(self, motion: Any, ball: Any, over: Any, walls: Any) -> None:
        """`walls` are as `Walls.linearised` gives them."""
        ball = ca.horzcat(ball, ca.repmat(ball[:, -1], 1, self.count - ball.shape[1]))
        terms = ca.vertcat(motion, ball, ca.DM.ones(1, self.count))
        for slot in range(SLOTS):
            gaps = ca.sum1(walls[:, slot::SLOTS] * terms)
            self._hold(gaps / CELL_UNIT + over[5, :], 0, np.inf)

    def _swing_and_fly(self, ball: Any, tension: Any, anchor: Any, corrections: Any) -> None:
        release, contact, plane = self.release, self.contact, ca.DM(self.setup.axes[:, [0, 2]]).T
        string = ball[:, : contact + 1] - anchor[:, : contact + 1]
        before, now, after = ca.horzcat(ball[:, 0], ball[:, :-2]), ball[:, :-1], ball[:, 1:]
        velocity = (after - before) / (2 * STEP)
        drag = self.setup.toy.drag * ca.sqrt(ca.sum1(velocity**2) + 1e-2)
        pull = ca.horzcat(tension, ca.DM.zeros(1, contact + 1 - release)) / self.length
        force = -ca.repmat(drag, 3) * velocity - ca.repmat(pull, 3) * string - ca.DM(GRAVITY * UP)
        self._hold(plane @ ((after - 2 * now + before) / STEP**2 - force - corrections) / GRAVITY)
        self._hold(ca.DM(self.setup.axes[:, 1]).T @ string[:, 2 : release + 1] / self.length)
        stretch = ca.sum1(string**2) / self.length**2
        self._hold(stretch[1 : release + 1], 1, 1)
        slack = np.minimum(SLACKENING * (STEP * np.arange(1, contact - release)) ** 2 / 2, SLACK)
        self._hold((1 - ca.DM(slack).T / self.length) ** 2 - stretch[release + 1 : -1], 0, np.inf)

    def _land(self, ball: Any, cup: Any, axis: Any) -> Any:
        """Pass the rim, meet the ball, and return the cost of the impact."""
        toy, k = self.setup.toy, self.contact
        flight = slice(self.release + 1, k)
        offset = ball[:, flight] - cup[:, flight]
        height = ca.sum1(offset * axis[:, flight])
        radius = ca.sqrt(ca.sum1(offset**2) - height**2 + 1e-6)
        gap = ca.sqrt((radius - toy.ring_radius) ** 2 + ca.fmax(height, 0) ** 2 + 1e-8)
        left = STEP * np.arange(k - self.release - 1, 0, -1)
        wanted = toy.contact_distance + np.minimum(FUNNEL * left, self.settings.rim_clearance)
        self._hold(gap / ca.DM(wanted).T, 1, np.inf)

        near = slice(k - 1, k + 2)
        miss = ball[:, near] - cup[:, near] - toy.contact_height * axis[:, near]
        self._hold(miss[:, 1] / toy.ball_radius)
        impact = (miss[:, 2] - miss[:, 0]) / (2 * STEP)
        along = ca.dot(impact, axis[:, k])
        self._hold(along, -np.inf, -FUNNEL)
        return along**2 + self.settings.side_weight * (ca.sumsqr(impact) - along**2)

    def _brake(self, cup: Any, axis: Any) -> Any:
        """Keep the ball pressed into its seat, and return the cost of pushing it sideways."""
        seat = (cup + self.setup.toy.seat_height * axis)[:, self.contact :]
        felt = ca.diff(seat, 2, 1) / (STEP**2 * GRAVITY) + ca.DM(UP)
        up = axis[:, self.contact + 1 : -1]
        along = ca.sum1(felt * up)
        across = ca.sum1((felt - ca.repmat(along, 3) * up) ** 2)
        self._hold(along, 0.7, np.inf)
        self._hold((SEATING * along) ** 2 - across, 0, np.inf)
        return STEP * ca.sum2(across)

    def _effort(self, q: Any, a: Any, cup: Any) -> Any:
        share = a / self._limit
        effort = ca.sumsqr(share) + ca.sumsqr(ca.diff(share, 1, 1) * PLANNED_RISE / STEP)
        return self.settings.smoothness * STEP * (effort + ca.sumsqr(q - ca.DM(self.setup.posture)))


def spline_rows(knots: int) -> list[Floats]:
    """From a cubic B-spline's points to its value, slope and curvature at the knots."""
    weights = np.array([[1 / 6, 4 / 6, 1 / 6], [-0.5, 0, 0.5], [1, -2, 1]])
    shifts = np.array([np.eye(knots, knots + 2, k) for k in range(3)])
    return [np.tensordot(row, shifts, 1) / STEP**order for order, row in enumerate(weights)]


def _knot(setup: Setup) -> ca.Function:
    """From the tie, the angles, and the set-point's angles and speeds. It gives the anchor, the
    cup, the cup's axis, the handle's direction, and the squared speeds of the cup and the elbow.
    """
    chain, cup = setup.chain, ca.DM([*setup.toy.on_axis(), 1])
    tie, (q, ahead, v) = ca.SX.sym("tie", 3), ca.SX.sym("joints", chain.joints, 1, 3)

    def poses(q: Any) -> list[Any]:
        found = [ca.DM.eye(4)]
        for k, parts in enumerate(zip(chain.by_cos, chain.by_sin, chain.fixed, strict=True)):
            by_cos, by_sin, fixed = (ca.sparsify(ca.DM(part)) for part in parts)
            found.append(found[-1] @ (ca.cos(q[k]) * by_cos + ca.sin(q[k]) * by_sin + fixed))
        return [pose[:3, :] for pose in (*found[1:], found[-1] @ ca.DM(chain.mounts[-1]))]

    flange, later = poses(q)[-1], poses(ahead)
    watched = later[-1] @ cup, later[chain.elbow][:, 3]
    values = [flange @ ca.vertcat(tie, 1), flange @ cup, flange[:, CUP_AXIS], flange[:, 2]]
    values += [ca.sumsqr(ca.jtimes(point, ahead, v)) for point in watched]
    return ca.Function("knot", [ca.vertcat(tie, q, ahead, v)], [ca.vertcat(*values)], {"cse": True})

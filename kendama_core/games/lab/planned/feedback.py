"""Time-varying LQR gains about the reference, for arm and ball together.

The state is the joints' angles, speeds and set-points and then the ball's state, each less the
plan's. The input is the set-points' acceleration. Every error is weighed by the inverse square of
its tolerance, and effort by the margin that the plan leaves at that tick.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kendama_core.arm.drive import PERIOD, drive_step
from kendama_core.arm.kinematics import cross
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.model import POSITION, SIZE, VELOCITY, BallModel
from kendama_core.games.lab.planned.plan import Reference
from kendama_core.games.lab.planned.spec import Knowledge
from kendama_core.games.lab.rig.toys import CUP_AXIS

BALL = slice(-SIZE, None)  # of the state
LEAST_MARGIN = 0.03  # of a limit, so that no weight is infinite
ANGLE_TOLERANCE, TILT_TOLERANCE = 0.3, 0.1  # rad
APPROACH_SLOPE = 0.2  # the tolerance in flight grows by this much of the way still to go
ALONG_AXIS = 2.0  # times the tolerance: an error along the cup's axis only shifts the moment
STOP_TOLERANCE = 0.002  # rad/s, at the end
SEATED_PUSH = 1.0  # m/s² of correction while the ball is in the cup


@dataclass(frozen=True, eq=False)
class Feedback:
    """x+ = A x + B u and u = K x + feedforward, with one entry for each tick."""

    A: Floats
    B: Floats
    K: Floats
    feedforward: Floats  # towards where practice has shown the ball to go
    miss: Floats  # (3, states): the ball less its place in the cup, at the contact

    @classmethod
    def of(cls, known: Knowledge, reference: Reference, ball: BallModel) -> Self:
        n = known.setup.chain.joints
        states, size = 3 * n + SIZE, 3 * n + SIZE + 1  # and with a constant state of 1
        x, one, u = np.split(np.eye(size + n), [states, size])
        arm_A, arm_B = drive_step(known.fit.value.lag)
        arm = np.kron(arm_A, np.eye(n)) @ x[:-SIZE] + np.kron(arm_B[:, None], np.eye(n)) @ u
        anchor = reference.path(known.anchor)[1]
        costs = _Costs(known, reference, x, one, u)

        steps, K = np.zeros((reference.ticks, size, size + n)), np.zeros((reference.ticks, n, size))
        steps[:, states] = one
        P = (costs.setpoints.T @ costs.setpoints)[:size, :size] / STOP_TOLERANCE**2
        for k in reversed(range(reference.ticks)):
            steps[k, : 3 * n], rows = arm, costs.of_arm(k)
            if k <= reference.contact:
                moved = np.vstack([x[BALL], anchor[k] @ x[:n], anchor[k + 1] @ arm[:n]])
                steps[k, :states][BALL] = np.hstack([ball.F[k], ball.G[k]]) @ moved
                rows += costs.of_ball(k, ball.tension[k] @ moved)
            errors = np.vstack(rows)
            H = errors.T @ errors + steps[k].T @ P @ steps[k]
            K[k] = -np.linalg.solve(H[size:, size:], H[size:, :size])
            P = H[:size, :size] + H[:size, size:] @ K[k]
            P = (P + P.T) / 2
        if not known.settings.out_of_plane_feedback:
            out = known.setup.axes[:, 1]
            K[:, :, 3 * n : 3 * n + 6] @= np.kron(np.eye(2), np.eye(3) - np.outer(out, out))
        miss = costs.miss(reference.contact)[:, :states]
        A, B = steps[:, :states, :states], steps[:, :states, size:]
        return cls(A, B, K[:, :, :states].copy(), K[:, :, states], miss)


class _Costs:
    """Rows over (state, input), each an error divided by its tolerance."""

    def __init__(
        self, known: Knowledge, reference: Reference, x: Floats, one: Floats, u: Floats
    ) -> None:
        self.u, self.reference, self.settings = u, reference, known.settings
        (self.angles, self.speeds, self.setpoints), self.state = np.split(x[:-SIZE], 3), x[BALL]
        learned = known.practised
        offsets = np.zeros((reference.contact + 1, 3)) + (learned.offsets or 0.0)
        self.aside = (offsets - learned.sight + learned.trim)[..., None] * one
        self.drift = (offsets[-1] - offsets[-2])[:, None] / PERIOD * one
        setup, toy, effort = known.limits, known.setup.toy, known.settings.effort_tolerance

        def tolerance(used: Floats, limit: float | Floats) -> Floats:
            return np.asarray(effort * np.maximum(limit - np.abs(used), LEAST_MARGIN * limit))

        self.seat, self.seat_jacobian = reference.path(toy.on_axis(toy.contact_height))
        self.axis = reference.poses[:, -1, :3, CUP_AXIS]
        self.tilt = cross(reference.poses[:, :-1, :3, 2], self.axis[:, None]).mT
        speed, gradient = cup_speed(known, reference)
        self.cup_speed = gradient / tolerance(speed, setup.max_speed)[:, None]
        self.ramp = tolerance(reference.ramps, setup.max_joint_acceleration)
        self.joint_speed = tolerance(reference.setpoints, setup.max_joint_speeds)
        self.ball = reference.flight(PERIOD * np.arange(reference.contact + 1))

    def of_arm(self, k: int) -> list[Floats]:
        u = self.u
        rows = [
            u / self.ramp[k, :, None],
            self.setpoints / self.joint_speed[k, :, None],
            self.cup_speed[k] @ self.setpoints,
            self.angles / ANGLE_TOLERANCE,
            self.tilt[k] @ self.angles / TILT_TOLERANCE,
        ]
        if k >= self.reference.contact:
            rows.append(self.seat_jacobian[k] @ u / SEATED_PUSH)
        return rows

    def miss(self, k: int) -> Floats:
        return np.asarray(self.state[POSITION] - self.seat_jacobian[k] @ self.angles)

    def of_ball(self, k: int, tension: Floats) -> list[Floats]:
        reference, settings, miss = self.reference, self.settings, self.miss(k)
        if k < reference.release:
            taut = settings.effort_tolerance * max(reference.tension[k], settings.min_tension)
            return [miss / settings.swing_tolerance, tension / taut]
        shape = np.eye(3) - (1 - 1 / ALONG_AXIS) * np.outer(self.axis[k], self.axis[k])
        to_go = np.linalg.norm(self.ball[k] - self.seat[k])
        rows = [
            shape @ (miss + self.aside[k]) / (settings.landing_tolerance + APPROACH_SLOPE * to_go)
        ]
        if k == reference.contact:
            closing = self.state[VELOCITY] + self.drift - self.seat_jacobian[k] @ self.speeds
            rows.append(shape @ closing / settings.impact_tolerance)
        return rows


def cup_speed(known: Knowledge, reference: Reference) -> tuple[Floats, Floats]:
    """The speed that the set-points ask of the cup, and its gradient in them."""
    jacobian = reference.path(known.setup.toy.on_axis())[1]
    velocity = np.einsum("kij,kj->ki", jacobian, reference.setpoints)
    speed = np.linalg.norm(velocity, axis=1)
    return speed, np.einsum("ki,kij->kj", velocity / (speed[:, None] + 1e-9), jacobian)

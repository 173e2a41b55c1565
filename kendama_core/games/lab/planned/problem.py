"""One lab's planning problem: the program's parameters, bounds and guesses, and its solutions."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kendama_core.arm.cell import Cell
from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.plan import STEP
from kendama_core.games.lab.planned.program import LIMITS, Program, spline_rows
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.planned.walls import SLOTS, gap_terms
from kendama_core.games.lab.rig.fits import RigValues
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import CUP_AXIS
from kendama_core.parameters import GRAVITY

JOINT_TRAVEL = 0.9  # rad either way from the posture
RANGE_MARGIN = 0.1  # rad from the end of a joint's range, for the feedback
_program = lru_cache(maxsize=1)(Program)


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
        return [rows @ self.points for rows in spline_rows(len(self.points) - 2)]

    def packed(self) -> Floats:
        return np.concatenate([np.ravel(part) for part in vars(self).values()])


@dataclass(frozen=True, eq=False)
class Tightening:
    """The share of each limit that the plan may use at each knot."""

    acceleration: Floats  # (knots, joints)
    joint_speed: Floats  # (knots, joints)
    tool_speed: Floats  # (knots,)
    torque: Floats  # (knots, joints)


class Problem:
    def __init__(self, setup: Setup, rig: RigValues, settings: PlannedSettings) -> None:
        self.setup, self.settings = setup, settings
        any_limit = setup.model_copy(update={"max_joint_acceleration_degrees": 1.0, "cell": Cell()})
        self.program = program = _program(any_limit, settings)
        self.release, self.contact, self.count = program.release, program.contact, program.count
        self.length = rig.string_length + setup.toy.ball_radius
        self.tie = rig.anchor(setup)
        position, axes = rig.camera(setup)
        normals = setup.view @ axes.T
        scalars = np.array([self.length, rig.lag, setup.max_joint_acceleration])
        self._given = (scalars, self.tie, normals.T, normals @ position)

    def in_space(self, knots: Knots) -> Floats:
        """The ball, in the base's frame."""
        return np.asarray(self.program.in_space(knots.ball.T, self.tie).full().T)

    def dynamics(self, knots: Knots) -> tuple[Floats, Floats]:
        """At each knot: the torques without acceleration, and the inertia matrix."""
        joints, speeds, _ = knots.motion
        body, poses = self.setup.body, self.setup.chain.poses(joints)
        return body.torques(poses, speeds, 0 * speeds), body.inertia(joints)

    def solve(
        self,
        guess: Knots,
        usable: Tightening,
        walls: Floats | None = None,
        damping: float = 0.0,
        *,
        rough: bool = False,
    ) -> Knots | None:
        """None if IPOPT finds no plan. Without `walls`, it ignores the cell.

        `damping` is the weight of a departure from the guess, about which the walls are linearised.

        The arm's dynamics and the ball's corrections are frozen at the guess, unless it is `rough`.
        """
        corrections = np.zeros((self.contact + 1, 3)) if rough else self._corrections(guess)
        if walls is None:
            walls = np.tile(np.eye(gap_terms(self.setup))[-1], (self.count, SLOTS))
        lows, highs, tightened = [], list[Floats](), []
        for rows, low, high in self.program.rows:
            if callable(high):
                tightened.append(len(highs))
                high = np.ravel(high(usable))
                low = -high if low is None else low
            lows.append(np.broadcast_to(low, rows.numel()))
            highs.append(np.broadcast_to(high, rows.numel()))
        frozen = *self.dynamics(guess), corrections, walls, guess.points, np.array(damping)
        answer = self.program.solver(
            x0=guess.packed(),
            p=np.concatenate([part.ravel() for part in (*self._given, *frozen)]),
            lbx=self._bounds(guess, -1),
            ubx=self._bounds(guess, 1),
            lbg=np.concatenate(lows),
            ubg=np.concatenate(highs),
        )
        if not self.program.solver.stats()["success"]:
            return None
        # What a share more of each limit would take off the cost. The tool's speed is squared.
        prices = np.split(np.abs(answer["lam_g"].full().ravel()), np.cumsum([*map(len, highs)]))
        self.prices = np.array([prices[row] @ highs[row] for row in tightened]) * (1, 1, 2, 1)
        like = list(vars(guess).values())
        parts = np.split(answer["x"].full().ravel(), np.cumsum([part.size for part in like])[:-1])
        return Knots(*(part.reshape(old.shape) for part, old in zip(parts, like, strict=True)))

    def first_guess(self) -> Knots:
        """The arm stands still, while a swing grows to where its flight would reach the cup."""
        angle, pace = 2.1, 0.85 * math.sqrt(GRAVITY / self.length)
        time = STEP * np.arange(-self.release, 1)
        phi = 1.15 * angle * (1 - time / time[0]) * np.sin(pace * time + math.asin(1 / 1.15))
        swing = self.length * np.column_stack([np.sin(phi), -np.cos(phi)])
        flight = STEP * np.arange(1, self.contact - self.release + 2)[:, None]
        fall, end = np.array([0.0, -GRAVITY / 2]), flight[-2]
        seat = self.setup.toy.on_axis(self.setup.toy.contact_height)
        goal = np.array([0.0, (seat - self.tie)[CUP_AXIS]])
        launch = (goal - swing[-1]) / end - fall * end
        ball = np.vstack([swing, swing[-1] + launch * flight + fall * flight**2])
        still = np.tile(self.setup.posture, (self.count + 2, 1))
        tension = np.full(self.release, GRAVITY)
        return Knots(still, ball, tension, np.zeros((self.count, len(LIMITS))))

    def _corrections(self, knots: Knots) -> Floats:
        """Accelerations that Verlet's point mass lacks. Left out, they add up to several mm.

        They are Numerov's term for the coarse step, and the force that turns the ball with its
        string, against its inertia and the decay of its spin.
        """
        toy, ball = self.setup.toy, self.in_space(knots)
        string = ball - locate(self.setup.chain.flange(knots.motion[0][: len(ball)]), self.tie)
        corrections = np.zeros((self.contact + 1, 3))
        corrections[2:-1] = np.diff(ball, 4, axis=0) / (12 * STEP**2)
        taut, along = slice(1, self.release), string[1 : self.release] / self.length
        turning = np.diff(string, 2, axis=0) / STEP**2
        turning += np.gradient(string, STEP, axis=0)[1:-1] / toy.spin_time
        turning = turning[: self.release - 1]
        turning -= along * (along * turning).sum(axis=1, keepdims=True)
        corrections[taut] -= 0.4 * (toy.ball_radius / self.length) ** 2 * turning
        return corrections

    def _bounds(self, like: Knots, side: int) -> Floats:
        bound = Knots(*(np.full(part.shape, side * np.inf) for part in vars(like).values()))
        posture, end = self.setup.posture, self.setup.joint_ranges[max(side, 0)]
        travel = np.clip(side * (end - posture) - RANGE_MARGIN, 0, JOINT_TRAVEL)
        bound.points[:] = posture + side * travel
        bound.points[:3], bound.ball[0] = self.setup.posture, (0.0, -self.length)
        if side < 0:
            bound.tension[:], bound.overruns[:] = self.settings.min_tension, 0.0
        return bound.packed()

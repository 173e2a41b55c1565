"""One lab's planning problem: the program's parameters, bounds and guesses, and its solutions."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kendama_core.arm.body import inertia, torques
from kendama_core.arm.cell import Cell
from kendama_core.arm.kinematics import link_poses, locate
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.plan import STEP
from kendama_core.games.lab.planned.program import LIMITS, Program, spline_rows
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.planned.walls import SLOTS, TERMS
from kendama_core.games.lab.rig.fits import RigValues
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import CUP_AXIS
from kendama_core.parameters import GRAVITY

JOINT_TRAVEL = 0.9  # rad either way from the posture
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
class Room:
    """The share of each limit that the plan may use at each knot."""

    acceleration: Floats  # (knots, 6)
    joint_speed: Floats  # (knots, 6)
    tool_speed: Floats  # (knots,)
    torque: Floats  # (knots, 6)


class Problem:
    def __init__(self, setup: Setup, rig: RigValues, settings: PlannedSettings) -> None:
        self.setup, self.settings = setup, settings
        any_limit = setup.model_copy(update={"max_joint_acceleration_degrees": 1.0, "cell": Cell()})
        self.program = program = _program(any_limit, settings)
        self.release, self.meeting, self.count = program.release, program.meeting, program.count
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
        toy = self.setup.toy
        return torques(toy, link_poses(joints), speeds, 0 * speeds), inertia(toy, joints)

    def solve(
        self,
        guess: Knots,
        room: Room,
        walls: Floats | None = None,
        damping: float = 0.0,
        *,
        rough: bool = False,
    ) -> Knots | None:
        """None if IPOPT finds no plan. Without `walls`, it ignores the cell.

        `damping` is the weight of a departure from the guess, about which the walls are linearised.

        The arm's dynamics and the ball's nudges are frozen at the guess, unless it is `rough`.
        """
        nudges = np.zeros((self.meeting + 1, 3)) if rough else self._nudges(guess)
        walls = np.tile(np.eye(TERMS)[-1], (self.count, SLOTS)) if walls is None else walls
        lows, highs = [], []
        for rows, low, high in self.program.rows:
            if callable(high):
                high = np.ravel(high(room))
                low = -high if low is None else low
            lows.append(np.broadcast_to(low, rows.numel()))
            highs.append(np.broadcast_to(high, rows.numel()))
        frozen = *self.dynamics(guess), nudges, walls, guess.points, np.array(damping)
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
        seat = self.setup.toy.on_axis(self.setup.toy.meeting_height)
        goal = np.array([0.0, (seat - self.tie)[CUP_AXIS]])
        launch = (goal - swing[-1]) / end - fall * end
        ball = np.vstack([swing, swing[-1] + launch * flight + fall * flight**2])
        still = np.tile(self.setup.posture, (self.count + 2, 1))
        tension = np.full(self.release, GRAVITY)
        return Knots(still, ball, tension, np.zeros((self.count, len(LIMITS))))

    def _nudges(self, knots: Knots) -> Floats:
        """Accelerations that Verlet's point mass lacks. Left out, they add up to several mm.

        They are Numerov's term for the coarse step, and the force that turns the ball with its
        string, against its inertia and the decay of its spin.
        """
        toy, ball = self.setup.toy, self.in_space(knots)
        string = ball - locate(link_poses(knots.motion[0][: len(ball)])[:, -1], self.tie)
        nudges = np.zeros((self.meeting + 1, 3))
        nudges[2:-1] = np.diff(ball, 4, axis=0) / (12 * STEP**2)
        taut, along = slice(1, self.release), string[1 : self.release] / self.length
        turning = np.diff(string, 2, axis=0) / STEP**2
        turning += np.gradient(string, STEP, axis=0)[1:-1] / toy.spin_time
        turning = turning[: self.release - 1]
        turning -= along * (along * turning).sum(axis=1, keepdims=True)
        nudges[taut] -= 0.4 * (toy.ball_radius / self.length) ** 2 * turning
        return nudges

    def _bounds(self, like: Knots, side: int) -> Floats:
        bound = Knots(*(np.full(part.shape, side * np.inf) for part in vars(like).values()))
        bound.points[:] = self.setup.posture + side * JOINT_TRAVEL
        bound.points[:3], bound.ball[0] = self.setup.posture, (0.0, -self.length)
        if side < 0:
            bound.tension[:], bound.overruns[:] = self.settings.min_tension, 0.0
        return bound.packed()

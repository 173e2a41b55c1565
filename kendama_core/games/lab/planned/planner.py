"""From what a lab knows to a plan that leaves its feedback room, and to the whole controller."""

from functools import lru_cache

import numpy as np

from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.games.lab.planned.bound import Spread, worst_deviation
from kendama_core.games.lab.planned.plan import STEP, TICKS_PER_KNOT, GamePlan
from kendama_core.games.lab.planned.problem import Knots, Problem, Tightening
from kendama_core.games.lab.planned.program import LIMITS, LONGEST_PLAN
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.planned.spec import Knowledge
from kendama_core.games.lab.planned.walls import TOLERANCE, Walls
from kendama_core.games.lab.rig.fits import RigValues
from kendama_core.games.lab.rig.setup import Setup

TUBE_SIGMAS = 3.0
WATCH_TIMES = (0.0, 1.5, 4.0)  # s; it takes the first that makes the landing's deviation less...
SURE_SHARE = 0.2  # ...than this share of the cup's radius
FIRST_SHARE = 0.85  # of each limit, in the plan from which the tube is worked out
LEAST_SHARE = 0.5  # of a limit: a wider tube is left to the controller's own saturation
SPEED_RESERVE, TORQUE_RESERVE = 0.02, 0.05  # for what the linear tube does not see
OVERRUN_TOLERANCE = 1e-3
ARM_CLEARANCE = 0.01  # m
PASSES = 10  # at most, until the frozen inertia and the linearised cell agree with the plan
DAMPING = 0.003  # of the passes that keep to the cell, which grows so that they settle
_SETTINGS = (
    "rig.max_joint_acceleration_degrees",
    "lab.max_joint_speed_degrees",
    "rig.max_speed",
    "lab.max_torques",
    "lab.camera_distance",
)


class ThrowPlanner:
    """Plans for one lab. A first plan gives the tube, and each support's plan starts from it."""

    def __init__(self, setup: Setup, rig: RigValues, settings: PlannedSettings) -> None:
        self._problem = problem = Problem(setup, rig, settings)
        share = np.full((problem.count, setup.chain.joints), FIRST_SHARE)
        usable = Tightening(share, share, share[:, 0], share)
        self._first = self._solve(problem.first_guess(), usable, rough=True)
        _refuse_overruns(self._first, 1 / FIRST_SHARE - 1)
        self._walls = Walls(setup, problem.in_space(self._first)[0])

    def plan(self, known: Knowledge) -> GamePlan:
        """The gentlest catch within the limits, less the tube that this support and W need."""
        problem, knots, setup = self._problem, self._first, self._problem.setup
        watch, spread = self._watch(known, self._record(knots))
        usable, walls = self._tighten(known, knots, spread, watch), None
        for number in range(PASSES):
            if walls is None:
                _refuse_overruns(knots := self._solve(knots, usable))
            else:
                knots = problem.solve(knots, usable, walls, DAMPING * 3**number) or knots
            gap, wall = self._walls.narrowest(knots.motion, problem.in_space(knots))
            if gap < -TOLERANCE or knots.overruns.max() > OVERRUN_TOLERANCE:
                walls = self._walls.linearised(knots.motion, problem.in_space(knots))
                continue
            joints, speeds, accelerations = knots.motion
            needed = setup.body.torques(setup.chain.poses(joints), speeds, accelerations)
            allowed = (usable.torque + TORQUE_RESERVE / 2) * setup.max_torques
            if (np.abs(needed) <= allowed).all():
                return self._cleared(knots).after_watching(watch)
        if walls is not None:
            raise InputError(
                f"no plan keeps within the cell and leaves the arm room to stop: {wall}, binds. "
                "Give it more room or, if the pendant's limit on stopping time is lower than "
                "hardware.safety.stopping_time, lower that too"
            )
        raise InputError("no plan was found: the torque limit binds. Raise lab.max_torques")

    def _solve(self, guess: Knots, usable: Tightening, rough: bool = False) -> Knots:
        knots = self._problem.solve(guess, usable, rough=rough)
        if knots is None:
            raise InputError(
                "no plan was found that keeps the string taut and reaches the cup, even beyond the "
                "arm's limits: the swing's duration or the arm's reach binds. Raise "
                "planned.swing_periods, or change lab.posture_degrees"
            )
        return knots

    def _watch(self, known: Knowledge, plan: GamePlan) -> tuple[float, Spread]:
        """The noisier the camera, the longer it must look to know how the ball hangs."""
        asked, left = known.settings.watch_time, max(LONGEST_PLAN - plan.ticks * PERIOD, 0.0)
        for seconds in np.minimum(WATCH_TIMES if asked is None else [asked], left):
            spread = Spread.of(known, known.reference(plan.after_watching(seconds)))
            if worst_deviation(spread.landing) < SURE_SHARE * known.setup.toy.ring_radius:
                break
        return seconds, spread

    def _tighten(self, known: Knowledge, knots: Knots, spread: Spread, watch: float) -> Tightening:
        setup, count, share = known.setup, self._problem.count, known.practised.allowed
        moving = slice(
            first := round(watch / STEP) * TICKS_PER_KNOT, first + count * TICKS_PER_KNOT
        )

        def left(sd: Floats, limit: float | Floats, reserve: float, allowed: float = 1) -> Floats:
            at_knots = sd.reshape(count, TICKS_PER_KNOT, *sd.shape[1:])
            tube = TUBE_SIGMAS * at_knots.max(axis=1) / (allowed * limit)
            return allowed * np.maximum(1 - reserve - tube, LEAST_SHARE)

        inertia = np.repeat(self._problem.dynamics(knots)[1], TICKS_PER_KNOT, axis=0)
        torque = np.linalg.norm(inertia * spread.ramps[moving, :, None], axis=1)
        return Tightening(
            acceleration=left(
                spread.ramps[moving],
                setup.max_joint_acceleration,
                known.settings.reserve,
                share.acceleration,
            ),
            joint_speed=left(
                spread.setpoints[moving], setup.max_joint_speeds, SPEED_RESERVE, share.speed
            ),
            tool_speed=left(spread.cup_speed[moving], setup.max_speed, SPEED_RESERVE, share.speed),
            torque=left(torque, setup.max_torques, TORQUE_RESERVE),
        )

    def _record(self, knots: Knots) -> GamePlan:
        problem, toy = self._problem, self._problem.setup.toy
        ball = problem.in_space(knots)
        flange = problem.setup.chain.flange(knots.motion[0][: len(ball)])
        miss = ball - locate(flange, toy.on_axis(toy.contact_height))
        return GamePlan(
            points=knots.points.round(12).tolist(),
            ball=ball.round(9).tolist(),
            tension=knots.tension.round(6).tolist(),
            impact=float(np.linalg.norm(miss[-1] - miss[-3]) / (2 * STEP)),
            binding=_SETTINGS[problem.prices.argmax()],
        )

    def _cleared(self, knots: Knots) -> GamePlan:
        """The swing's plane lies beyond the wrist, but another posture may put a link in it."""
        plan, setup = self._record(knots), self._problem.setup
        poses, ball = setup.chain.poses(knots.motion[0]), np.array(plan.ball[:-2])
        gaps = {
            "the arm would meet itself or the floor": setup.body.self_clearance(poses),
            "the ball or its string would meet the arm or the floor": setup.body.string_clearance(
                poses[: len(ball)], ball, setup.toy.ball_radius
            ),
        }
        for what, gap in gaps.items():
            if gap.min() < ARM_CLEARANCE:
                raise InputError(
                    f"no plan was found: the clearance binds, for {what}. Change "
                    "lab.posture_degrees or toy.handle_length, or raise lab.floor"
                )
        return plan


def _refuse_overruns(knots: Knots, tolerance: float = OVERRUN_TOLERANCE) -> None:
    """Passing one limit by far can drag others along, so the worst is named first."""
    worst, *_ = order = np.argsort(-knots.overruns.sum(axis=0))
    passed = [LIMITS[k] for k in order if knots.overruns[:, k].max() > tolerance]
    if passed:
        others = [name for name in passed if name != LIMITS[worst]]
        also = f" (and less so: {', '.join(others)})" if others else ""
        raise InputError(
            f"no plan keeps within the limits and leaves the feedback room: the {LIMITS[worst]} "
            f"limit binds{also}. Raise {_SETTINGS[worst]}, or try a longer swing with "
            "planned.swing_periods"
        )


planner_for = lru_cache(maxsize=2)(ThrowPlanner)


def plan_or_refusal(known: Knowledge) -> GamePlan | str:
    try:
        return planner_for(known.setup, known.fit.value, known.settings).plan(known)
    except InputError as error:
        return str(error)

"""The verdict on each throw of the lab game, in the same table as the planar game's."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Bools, Floats, Ints
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import CUP_AXIS, REST_SPEED, UP, UPRIGHT
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.rollout import Run
from kendama_core.games.lab.simulation.scene import SUBSTEPS, TIMESTEP, State
from kendama_core.parameters import GRAVITY
from kendama_core.rates.outcomes import Outcomes

CENTRE_RADIUS = 0.01  # m
TAUT_GRACE = 0.1  # s after the release, while the string is still going slack
LAST_TOUCH = 0.25  # s after the landing; by then a ball has touched the cup, or is far past it
ROUNDING = 1e-3  # of a limit that the servo itself holds
CLEARANCE_TICKS = 3  # between tests; in that time no link moves by its own thickness


@dataclass(frozen=True, eq=False)
class LabOutcomes(Outcomes):
    """Offsets are from the cup's axis, and velocities along it."""

    peak_joint_speed: Floats
    peak_joint_acceleration: Floats  # over one control period
    peak_torque_share: Floats  # of its limit, at the joint that came nearest
    least_clearance: Floats  # of the arm from itself and the floor


def score(world: World, spec: PlannedSpec, run: Run) -> LabOutcomes:
    setup, toy, count = world.setup, world.toy, len(run.states)
    delay = np.round(run.throws.dead_times / TIMESTEP).astype(int)
    release = SUBSTEPS * round(-run.start_time / PERIOD)
    steps = _flight_steps(world, run, release + delay)
    flight = State(run.states[np.arange(count)[:, None], steps])
    # A throw at a time: all links at every step of a whole batch would double its memory.
    flange = np.array([setup.chain.flange(joints) for joints in flight.joints])
    aside, height = toy.in_cup(flange, flight.ball)
    radius = _norm(aside)

    touching, down = toy.gap(radius, height) < 0, toy.has_landed(radius, height)
    landed = down.any(axis=1)
    at = np.arange(count), np.where(landed, down.argmax(axis=1), steps.shape[1] - 1)
    # A ball that sinks into a deep cup touches it later.
    contact, first = touching.any(axis=1), (at[0], np.maximum(touching.argmax(axis=1), 1))
    closing = (height[first] - height[at[0], first[1] - 1]) / TIMESTEP

    w, x, y, z = np.moveaxis(flight.turn, -1, 0)
    knot = np.stack([2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)], axis=-1)
    string = _norm(flight.ball + toy.ball_radius * knot - locate(flange, toy.anchor))
    since = np.arange(steps.shape[1])
    watched = (since * TIMESTEP > TAUT_GRACE) & (since <= at[1][:, None])

    before = run.throws.exposures[: run.frames.shape[1]] <= TIMESTEP * steps[at][:, None]
    outside = (np.abs(run.frame_errors - spec.noise.bias) > spec.noise.half_widths).any(axis=2)
    flying = before & (run.throws.exposures[: run.frames.shape[1]] >= release * TIMESTEP)
    rig, across = (
        spec.fit.value,
        np.where(landed, (aside[at] * setup.axes[:, 1]).sum(axis=1), np.nan),
    )
    along = np.sqrt(np.maximum(radius[at] ** 2 - across**2, 0.0))  # the cup is tilted about y

    peaks, passed = _peaks(setup, run)
    within = np.array([limit is None for limit in passed])
    in_place, at_rest = _ending(setup, State(run.states[:, -1]))
    reasons = np.full(count, "missed", dtype=object)  # later lines overrule earlier ones
    reasons[contact] = "bounced_out"
    reasons[in_place] = "not_at_rest"
    reasons[~within] = "left_limits"
    reasons[peaks["least_clearance"] < 0] = "collision"
    caught = in_place & at_rest & within & (peaks["least_clearance"] >= 0)
    reasons[caught] = None
    return LabOutcomes(
        caught=caught,
        miss_reason=reasons,
        infeasible=np.full(count, None),  # this and the next are the paper's controller's
        trial_failure=np.full(count, None),
        contact_time=np.where(contact, first[1] * TIMESTEP, np.nan),
        contact_offset=np.where(contact, radius[first], np.nan),
        contact_velocity=np.where(contact, closing, np.nan),
        centre_hit=contact & (radius[first] <= CENTRE_RADIUS),
        string_taut=(watched & (string >= run.throws.string_lengths[:, None])).any(axis=1),
        landing_error=np.where(landed, radius[at], np.nan),
        landing_bound=run.landing_bound,
        noise_outside_support=(outside & flying).any(axis=1),
        support_violation_seen=run.support_violated,
        frames_lost=(np.isnan(run.frames[..., 0]) & before).sum(axis=1),
        landing_x=np.copysign(along, (aside[at] * setup.axes[:, 0]).sum(axis=1)),
        landing_y=across,
        flight_unseen=(np.isnan(run.frames[..., 0]) & flying).sum(axis=1)
        / np.maximum(flying.sum(axis=1), 1),
        late=run.throws.dead_times + world.truth.lag - rig.dead_time - rig.lag,
        limit_passed=passed,
        **peaks,
    )


def _flight_steps(world: World, run: Run, release: Ints) -> Ints:
    """(throws, steps): from the release until well after the landing, which a look at each tick
    finds. A throw that has fewer steps than another repeats its last.
    """
    last, rows = run.steps.astype(int)[:, None], np.arange(len(release))[:, None]
    ticks = np.minimum(
        release[:, None] + np.arange(0, max(last.max() - release.min(), 1), SUBSTEPS), last
    )
    state = State(run.states[rows, ticks])
    aside, height = world.toy.in_cup(world.setup.chain.flange(state.joints), state.ball)
    down = world.toy.has_landed(_norm(aside), height)
    ends = np.minimum(
        ticks[rows, down.argmax(axis=1)[:, None]] + round(LAST_TOUCH / TIMESTEP), last
    )
    return np.minimum(release[:, None] + np.arange(max((ends[:, 0] - release).max(), 2)), ends)


def _norm(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def _ending(setup: Setup, state: State) -> tuple[Bools, Bools]:
    toy, flange = setup.toy, setup.chain.flange(state.joints)
    aside, height = toy.in_cup(flange, state.ball)
    radius = _norm(aside)
    inside = toy.holds(radius, height)
    inside &= flange[:, 2, CUP_AXIS] >= math.cos(UPRIGHT)
    return inside, _norm(state.velocity) < REST_SPEED


def _peaks(setup: Setup, run: Run) -> tuple[dict[str, Floats], NDArray[np.object_]]:
    """From the encoders at every tick while the arm moves; and the limit passed furthest."""
    toy, ticks, (low, high) = setup.toy, run.ticks, setup.joint_ranges
    joints, speeds = ticks.joints - run.unseen[0], ticks.speeds - run.unseen[1]
    poses = setup.chain.poses(joints)
    cup, elbow = setup.chain.watched_velocities(toy.on_axis(), poses, speeds)
    accelerations = np.diff(speeds, axis=1) / PERIOD
    load = -toy.ball_mass * (np.diff(ticks.velocity, axis=1) / PERIOD + GRAVITY * UP)
    # A batch runs on for its slowest throw, and the others bear no load once they have ended.
    load *= run.controls[:, ::SUBSTEPS].any(axis=2, keepdims=True)
    needed = setup.body.torques(poses[:, 1:], speeds[:, 1:], accelerations, load)
    gaps = setup.body.self_clearance(poses[:, ::CLEARANCE_TICKS])
    peaks = {
        "peak_speed": _norm(cup).max(axis=1),
        "peak_acceleration": _norm(np.diff(cup, axis=1)).max(axis=1) / PERIOD,
        "peak_joint_speed": np.abs(speeds).max(axis=(1, 2)),
        "peak_joint_acceleration": np.abs(accelerations).max(axis=(1, 2)),
        "peak_torque_share": np.abs(needed / setup.max_torques).max(axis=(1, 2)),
        "least_clearance": gaps.min(axis=1),
    }
    fastest = np.maximum(peaks["peak_speed"], _norm(elbow).max(axis=1))
    shares = {
        "rig.max_joint_acceleration_degrees": peaks["peak_joint_acceleration"]
        / setup.max_joint_acceleration
        - ROUNDING,
        "lab.max_joint_speed_degrees": np.abs(speeds / setup.max_joint_speeds).max(axis=(1, 2))
        - ROUNDING,
        "rig.max_speed": fastest / setup.max_speed,
        "lab.max_torques": peaks["peak_torque_share"],
        "lab.posture_degrees": np.abs((2 * joints - low - high) / (high - low)).max(axis=(1, 2)),
    }
    furthest = np.argmax([np.ones(len(fastest)), *shares.values()], axis=0)
    return peaks, np.array([None, *shares], dtype=object)[furthest]

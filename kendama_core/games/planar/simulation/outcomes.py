"""The verdict on each throw, and everything else that the benchmark records about it."""

import numpy as np
from numpy.typing import NDArray

from kendama_core.arrays import Bools, Floats, Ints, length
from kendama_core.games.planar.control.interface import Fault
from kendama_core.games.planar.control.spec import ControllerSpec
from kendama_core.games.planar.simulation.rollout import Trajectories
from kendama_core.games.planar.simulation.scene import (
    BALL,
    BALL_VELOCITY,
    CUP,
    CUP_VELOCITY,
    clearance,
)
from kendama_core.parameters import tightest
from kendama_core.rates.outcomes import Outcomes

TAUT_GRACE = 0.05  # s after a swing-up, while the string is still going slack


def score(spec: ControllerSpec, run: Trajectories) -> Outcomes:
    scene, rows = spec.scene, np.arange(len(run.states))
    flight = run.states[:, run.release_step :]
    relative = flight[:, :, BALL] - flight[:, :, CUP]

    touching = clearance(scene, relative) < 0
    down = touching | ((relative[:, :, 1] < 0) & (flight[:, :, BALL_VELOCITY][:, :, 1] < 0))
    landed = down.any(axis=1)
    landing = np.where(landed, down.argmax(axis=1), relative.shape[1] - 1)
    contact = touching[rows, landing]
    offset = relative[rows, landing, 0]
    # The step that finds the overlap has not felt the contact force yet.
    closing = (flight[rows, landing, BALL_VELOCITY] - flight[rows, landing, CUP_VELOCITY])[:, 1]
    landing_time = landing * scene.timestep
    tick = np.maximum(run.release_step + landing - 1, 0) // scene.substeps

    steps = np.arange(relative.shape[1])
    watched = steps <= landing[:, None]
    if run.release_step:
        watched &= steps * scene.timestep > TAUT_GRACE
    taut = (watched & (length(relative) > run.throws.string_lengths[:, None])).any(axis=1)

    before = run.throws.stamps <= landing_time[:, None]
    lost, flying = np.isnan(run.throws.noise[:, :, 0]), before & (run.throws.stamps >= 0)
    outside = ~spec.support.to_set().contains(run.throws.noise) & ~lost & (run.throws.stamps >= 0)

    cup_velocity = run.states[:, :, CUP_VELOCITY]
    change = np.diff(cup_velocity[:, :: scene.substeps], axis=1)
    inside = np.abs(run.states[:, :, CUP]).max(axis=(1, 2)) <= tightest(spec.rig.workspace)
    caught = inside & _rests_in_cup(spec, run.states[:, -1])
    return Outcomes(
        caught=caught,
        miss_reason=_miss_reasons(caught, run.fault, inside, contact),
        trial_failure=_left_state_limits(spec, relative),
        infeasible=run.fault != Fault.NONE,
        contact_time=np.where(contact, landing_time, np.nan),
        contact_offset=np.where(contact, offset, np.nan),
        contact_velocity=np.where(contact, closing, np.nan),
        centre_hit=contact & (np.abs(offset) <= scene.centre_radius),
        string_taut=taut,
        peak_speed=length(cup_velocity).max(axis=1),
        peak_acceleration=length(change).max(axis=1) / scene.period,
        landing_error=np.where(landed, np.abs(offset), np.nan),
        landing_bound=np.where(landed, run.landing_bounds[rows, tick], np.nan),
        noise_outside_support=(outside & before).any(axis=1),
        support_violation_seen=run.support_violated[rows, tick],
        frames_lost=(lost & before).sum(axis=1),
        landing_x=np.where(landed, offset, np.nan),
        landing_y=np.where(landed, 0.0, np.nan),
        flight_unseen=(lost & flying).sum(axis=1) / flying.sum(axis=1),
        late=np.zeros(len(rows)),
        limit_passed=np.array([None if kept else "rig.workspace" for kept in inside]),
    )


def _rests_in_cup(spec: ControllerSpec, state: Floats) -> Bools:
    scene = spec.scene
    from_seat = state[:, BALL] - state[:, CUP] - [0.0, scene.seat_height]
    fastest = np.maximum(length(state[:, BALL_VELOCITY]), length(state[:, CUP_VELOCITY]))
    return np.asarray((length(from_seat) <= scene.catch_radius) & (fastest < scene.catch_speed))


def _left_state_limits(spec: ControllerSpec, relative: Floats) -> Bools:
    substeps = spec.scene.substeps
    e = spec.tube.aim - relative[:, : spec.tube.horizon * substeps + 1 : substeps]
    return np.asarray((np.abs(e) > spec.tube.state_limits).any(axis=(1, 2)))


def _miss_reasons(caught: Bools, fault: Ints, inside: Bools, contact: Bools) -> NDArray[np.object_]:
    """Each miss gets its earliest cause: later lines here overrule earlier ones."""
    reasons = np.full(len(caught), "missed", dtype=object)
    reasons[contact] = "bounced_out"
    reasons[~inside] = "left_limits"
    reasons[fault == Fault.LOST_FEASIBILITY] = "lost_feasibility"
    reasons[fault == Fault.INFEASIBLE_START] = "infeasible_start"
    reasons[caught] = None
    return reasons

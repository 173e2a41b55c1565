"""A throw through the guard and the twin's arm, without sockets or images, for quick tests."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from hardware_jobs.camera.sighting import LAB_AXES
from hardware_jobs.games.lab.guard import JointGuard
from hardware_jobs.games.lab.player import LabPlayer
from hardware_jobs.games.lab.twin import LabWorld
from hardware_jobs.robot.link import ArmState
from hardware_jobs.robot.protocol import CYCLE
from hardware_jobs.robot.throw import Tick, _as_at_the_tick
from hardware_jobs.settings import TwinSettings
from kendama_core.arm.drive import PERIOD
from kendama_core.control.frames import Frame

CYCLES = round(PERIOD / CYCLE)


@dataclass
class DryRun:
    ticks: list[Tick] = field(default_factory=list)
    torque_step: float = 0.0
    top_speed: float = 0.0  # of the cup
    in_cup: bool = False
    at_rest: bool = False


def state_of(arm, time):
    out = arm.outputs()
    position, velocity = out["actual_TCP_pose"][:3], out["actual_TCP_speed"][:3]
    return ArmState(
        time, out["actual_q"], position, velocity, 1.0, out["actual_qd"], out["target_qd"]
    )


def dry_run(world, spec, seed, asleep=(), held=(), fault=None):
    """In the cycles `asleep` the client does not run, and in those `held` no command arrives.

    From the cycle `fault` on, the arm is braked.
    """
    arm, player = LabWorld(world, TwinSettings(seed=seed)), LabPlayer(spec)
    guard, start = JointGuard(spec.setup, PERIOD, player.delay), player.controller.start_time
    run, exposed, frame, due = DryRun(), deque(), 0, 0
    acting = guard.order
    for cycle in range(round((player.until - start) / CYCLE)):
        time, tick = cycle * CYCLE, round(cycle / CYCLES)
        if tick >= due and cycle >= tick * CYCLES and cycle not in asleep:
            arm.solve_joints()
            state, due, frames = state_of(arm, time), tick + 1, []
            while exposed and exposed[0][0] + arm.latency <= time:
                stamp, view = exposed.popleft()
                ball = LAB_AXES @ view[1] if view else np.full(3, np.nan)
                frames.append(Frame(start + stamp + arm.stamp_delay, ball[None]))
            if fault is not None and cycle >= fault:
                guard.brake(state)
            else:
                run.ticks.append(_play(player, guard, state, tick, frames))
            run.top_speed = max(run.top_speed, float(np.linalg.norm(state.velocity)))
        acting, before = acting if cycle in held else guard.order, arm.ball
        arm.step(*acting)
        run.torque_step = max(run.torque_step, arm.strain.torque_step)
        if (stamp := frame / spec.setup.frame_rate) <= time + CYCLE:
            way, frame = arm.ball - before, frame + 1
            exposed.append((stamp, arm.view(before + (stamp - time) / CYCLE * way, way / CYCLE)))
    run.in_cup = np.linalg.norm(arm.ball - arm.cup - (0, 0, spec.setup.toy.seat_height)) < 0.005
    run.at_rest = state_of(arm, time).at_rest
    return run


def _play(player, guard, state, tick, frames):
    now, lateness = player.controller.start_time + tick * PERIOD, state.time - tick * PERIOD
    seen, command = _as_at_the_tick(state, lateness), np.zeros(6)
    if not player.controller.finished[0]:
        command = player.step(now, seen, tuple(frames))
    sent, balls = guard.clamp(command, state), [[f.stamp, *f.ball[0]] for f in frames]
    cup = player.cup(seen)
    return Tick(now, lateness, 0, 0, *cup, seen.joints, balls, command, sent, 0, False, 0)

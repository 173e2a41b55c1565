"""The lab game's gentle motions, each a list of joint speeds that is checked before it starts."""

import math

import numpy as np

from hardware_jobs.camera.sighting import Sighting
from hardware_jobs.errors import Cause, HardwareError, refuse
from hardware_jobs.games.lab.envelope import motion_problems
from hardware_jobs.robot.loop import Loop
from hardware_jobs.robot.readiness import require_ready
from kendama_core.arm.drive import PERIOD
from kendama_core.arm.stalls import held, steady
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.recording import Recording
from kendama_core.games.lab.rig.setup import Setup

AT_POSTURE = 0.001  # rad
_TURN_RATE = 0.4  # rad/s, of any joint while homing
_SHORTEST_MOVE = 0.4  # s
_HOMING_MOVES = 3  # each is open-loop, and the next makes up what is left
_SPARE = 1.05  # times its size at which a tour must fit, as the arm does not follow it exactly
_RUN_OUT = 20  # ticks at rest after a motion, for its dead time, its lag and its last frames


def _problems(setup: Setup, start: Floats, commands: Floats) -> list[str]:
    joints = start + PERIOD * np.pad(np.cumsum(commands, axis=0), ((1, 0), (0, 0)))
    return motion_problems(setup, joints, PERIOD)


def require_clear(setup: Setup, start: Floats, commands: Floats) -> None:
    refuse("the arm cannot make this move", _problems(setup, start, commands))


def tour_in_cell(setup: Setup, tour: Floats) -> Floats:
    """In a small cell the tour is smaller, down to half its size."""
    for commands in np.multiply.outer(np.linspace(1, 0.5, 6), tour):
        if not (problems := _problems(setup, setup.posture, _SPARE * commands)):
            break
    refuse("the cell has no room for the tours with the seated ball", problems)
    return np.asarray(commands)


def go_to_posture(loop: Loop, setup: Setup) -> None:
    for _ in range(_HOMING_MOVES):
        require_ready(loop)
        way = setup.posture - loop.state.joints
        if np.abs(way).max() < AT_POSTURE:
            return
        path = loop.state.joints + np.linspace(0, 1, 10)[:, None] * way
        length = setup.body.watched_speeds(setup.chain.poses(path), way)[0].max()
        at_top_speed = max(
            length / loop.settings.robot.positioning_speed, np.abs(way).max() / _TURN_RATE
        )
        ticks = math.ceil(max(np.pi / 2 * at_top_speed, _SHORTEST_MOVE) / PERIOD)
        shares = np.sin(np.linspace(0, np.pi, ticks))
        follow(loop, setup, np.outer(shares / shares.sum(), way) / PERIOD, filmed=False)
    raise HardwareError(Cause.LEFT_LIMITS, "the arm did not arrive at its posture")


def follow(loop: Loop, setup: Setup, commands: Floats, filmed: bool = True) -> Recording:
    """Send one command each tick, and log what the arm and the camera did."""
    require_ready(loop)
    require_clear(setup, loop.state.joints, commands)
    if filmed:
        loop.await_camera()
    padded = np.pad(commands, ((0, _RUN_OUT), (0, 0)))
    log, frames = [], list[tuple[Sighting, float]]()
    with loop.driving():
        start = loop.lead_in()
        for tick, arrived in loop.ticks(start, len(padded), filmed):
            now, sent = loop.state.time - start, loop.command(padded[min(tick, len(padded) - 1)])
            log.append((tick * PERIOD, sent, loop.sent_at - start, now, loop.state.joints))
            # A frame came at some time since the last tick.
            frames += [(seen, now - PERIOD / 2) for seen in arrived if seen.stamp >= start]

    due, speeds, left, times, joints = map(np.array, zip(*log, strict=True))
    return Recording(
        commands=held(due, speeds, PERIOD, start=0.0),
        times=times,
        joints=joints,
        steady=steady(due, left - due, PERIOD),
        stamps=np.array([seen.stamp - start for seen, _ in frames]),
        arrivals=np.array([arrival for _, arrival in frames]),
        ball=np.reshape([seen.on_lab_axes for seen, _ in frames], (-1, 3)),
    )

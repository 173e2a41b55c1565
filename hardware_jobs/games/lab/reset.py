"""Between throws: the arm tips a caught ball out of the cup, and stills its swing by the camera."""

import math
from functools import partial

import numpy as np

from hardware_jobs.camera.sighting import NO_BALL_ADVICE, Sighting
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.games.lab.moves import follow
from hardware_jobs.games.lab.player import LabPlayer
from hardware_jobs.robot.loop import Loop
from hardware_jobs.robot.readiness import require_ready
from hardware_jobs.robot.throw import Player
from hardware_jobs.station import Station
from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.stilling import Stiller, tipping

_TRIES = 3
_GLANCE, _LONGEST = 0.3, 10.0  # s: of a look into the cup, and of one try at stilling
_UNSEEN = 1.2  # s: a wide swing takes the ball out of view for less than that
_TILT_SHARE = 0.845  # of the limit; the rest is for the way to stop


def envelope(setup: Setup) -> str:
    cell, turning = setup.cell, np.degrees(setup.max_joint_speeds.max())
    return (
        f"The cup stays within {cell.max_travel:g} m of home, {cell.max_tilt_degrees:g}° of "
        f"upright and {setup.max_speed:g} m/s, and each joint within {turning:g}°/s and "
        f"{setup.max_joint_acceleration_degrees:g}°/s²."
    )


def reset(station: Station, player: Player) -> str | None:
    """From home, to a ball that hangs still there. Or else what a person must see to."""
    assert isinstance(player, LabPlayer)
    spec, run, problem = player.controller.spec, station.supervisor.run, None
    tilt = math.radians(_TILT_SHARE * spec.setup.cell.max_tilt_degrees)
    for _ in range(_TRIES):
        if run(partial(_is_in_cup, spec=spec)):
            problem = "the ball cannot be tipped out of this cup within the arm's limits"
            if spec.setup.toy.cup_depth:
                break
            run(partial(follow, setup=spec.setup, commands=tipping(spec.setup, tilt)))
        run(partial(_still, spec=spec))
        station.go_home()
        if not (problem := run(player.hanging_problem)):
            break
    return problem


def _places(spec: PlannedSpec, frames: list[Sighting]) -> Floats:
    """Of the ball, in the base's frame."""
    balls = np.reshape([frame.on_lab_axes for frame in frames], (-1, 3))
    return spec.fit.value.to_base(spec.setup, balls - spec.noise.bias)


def _is_in_cup(loop: Loop, spec: PlannedSpec) -> bool:
    loop.await_camera()
    toy, until, frames = spec.setup.toy, loop.state.time + _GLANCE, list[Sighting]()
    while loop.state.time < until:
        frames += [frame for frame in loop.watch() if frame.seen]
    if not frames:  # a deep cup may hide it
        return bool(toy.cup_depth)
    seat = locate(spec.setup.chain.flange(loop.state.joints), toy.on_axis(toy.seat_height))
    off = np.linalg.norm(np.median(_places(spec, frames), axis=0) - seat)
    return bool(off < toy.ball_radius + 3 * max(spec.noise.scatter))


def _still(loop: Loop, spec: PlannedSpec) -> None:
    require_ready(loop)
    loop.await_camera()
    noise, last_seen = math.hypot(*spec.noise.scatter), 0.0
    stiller = Stiller(spec.setup, spec.fit.value, loop.state.joints, noise)
    with loop.driving():
        start = loop.lead_in()
        for tick, arrived in loop.ticks(start, round(_LONGEST / PERIOD)):
            now, seen = tick * PERIOD, [f for f in arrived if f.seen and f.stamp >= start]
            for frame, place in zip(seen, _places(spec, seen), strict=True):
                stiller.see(frame.stamp - start, place)
                last_seen = now
            if now - last_seen > _UNSEEN:
                raise HardwareError(
                    Cause.BALL_LOST,
                    f"the camera lost the ball while it was stilled; {NO_BALL_ADVICE}",
                )
            loop.command(stiller.step(now, loop.state.joints))
            if stiller.finished:
                break

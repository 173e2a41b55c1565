"""One throw: the controller, tick by tick, between the camera and the arm."""

import math
import time
from dataclasses import dataclass

import numpy as np

from hardware_jobs.camera.images import Transform
from hardware_jobs.camera.sighting import NO_BALL_ADVICE
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.robot.guard import validated
from hardware_jobs.robot.loop import Loop
from hardware_jobs.robot.positioning import require_ready
from kendama_core.control.interface import Controller, Frame, Observation

_LEAD_IN_TICKS = 5  # at rest, while the loop falls into step with the robot's clock
_MAX_START_OFFSET = 0.005  # m from home


@dataclass(frozen=True, slots=True)
class Tick:
    """What was seen and done in one period. Pairs are (x, z) in the plane of the game."""

    time: float  # s from the release, as the controller was told
    lateness: float  # s by which the robot's clock had passed it when the state was read
    wall_time: float  # s on this computer's monotonic clock, when the command left
    compute_time: float  # s from reading the state to sending the command
    cup_position: list[float]
    cup_velocity: list[float]
    joints: list[float]
    frames: list[list[float]]  # stamp, x, z of each new frame; NaN where the ball was not seen
    requested: list[float]  # by the controller
    sent: list[float]  # after clamping
    landing_bound: float
    support_violated: bool
    fault: int  # the controller's
    speed_scaling: float = 1.0  # the least since the last tick; below 1 the robot slowed the arm


def throw(loop: Loop, controller: Controller, camera_to_base: Transform, until: float) -> None:
    """Play from the controller's start to the time `until`, reporting each `Tick`."""
    plane, period, safety = loop.plane, loop.period, loop.settings.safety
    require_ready(loop)
    loop.await_camera()
    if np.linalg.norm(loop.state.position - plane.origin) > _MAX_START_OFFSET:
        raise HardwareError(Cause.REFUSED, "the arm must be at home before a throw")
    controller.reset(1)
    with loop.driving():
        for _ in range(_LEAD_IN_TICKS):
            loop.wait()
            loop.command(np.zeros(6))
        release = loop.next_tick() - controller.start_time  # on the robot's clock
        last_seen = controller.start_time
        for index in range(round(controller.start_time / period), round(until / period) + 1):
            now = index * period
            frames = tuple(
                Frame(seen.stamp - release, plane.to_game(camera_to_base(seen.centre))[None])
                for seen in loop.watch(release + now)
                if seen.stamp - release >= controller.start_time
            )
            began, lateness = time.perf_counter(), loop.state.time - (release + now)
            if lateness > 1 / safety.watchdog_hz:
                raise HardwareError(
                    Cause.LOOP_LATE,
                    f"the control loop fell {lateness:.3f} s behind; close other programs",
                )
            if any(np.isfinite(frame.ball).all() for frame in frames):
                last_seen = now
            # Once the controller is done, a missed ball may swing out of view: that is a miss.
            if now - last_seen > safety.ball_timeout and not controller.finished[0]:
                raise HardwareError(
                    Cause.BALL_LOST,
                    f"the camera lost the ball for {now - last_seen:.2f} s; {NO_BALL_ADVICE}",
                )

            velocity = plane.axes @ loop.state.velocity
            position = plane.to_game(loop.state.position) - lateness * velocity
            command = np.zeros((1, 2))
            if not controller.finished[0]:
                observation = Observation(now, position[None], velocity[None], frames)
                command = validated(controller.step(observation), (1, 2))
            sent = loop.command(np.concatenate([command[0] @ plane.axes, np.zeros(3)]))
            loop.report(
                Tick(
                    time=now,
                    lateness=lateness,
                    wall_time=time.monotonic(),
                    compute_time=time.perf_counter() - began,
                    cup_position=position.tolist(),
                    cup_velocity=velocity.tolist(),
                    joints=loop.state.joints.tolist(),
                    frames=[[frame.stamp, *frame.ball[0].tolist()] for frame in frames],
                    requested=command[0].tolist(),
                    sent=(plane.axes @ sent[:3]).tolist(),
                    landing_bound=math.nan
                    if controller.finished[0]
                    else float(controller.landing_bound[0]),
                    support_violated=bool(controller.support_violated[0]),
                    fault=int(controller.fault[0]),
                    speed_scaling=loop.state.speed_scaling,
                )
            )

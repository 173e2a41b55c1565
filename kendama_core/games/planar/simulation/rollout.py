"""The closed loop: a controller, a rig and MuJoCo, for a batch of throws in step."""

from dataclasses import dataclass

import mujoco
import numpy as np
from mujoco.rollout import Rollout

from kendama_core.arrays import Bools, Floats, Ints, length
from kendama_core.control.frames import Frame
from kendama_core.control.stepping import Stepped, without_pauses
from kendama_core.games.planar.control.interface import Controller, Observation
from kendama_core.games.planar.simulation.scene import (
    BALL,
    BALL_SPIN,
    BALL_VELOCITY,
    CUP,
    CUP_VELOCITY,
    STATE_SIZE,
    build_model,
    varied_model,
)
from kendama_core.games.planar.simulation.servo import Servo
from kendama_core.games.planar.simulation.throws import Throws
from kendama_core.games.planar.task import Scene
from kendama_core.parameters import GRAVITY, Rig

AT_REST = 2e-3  # m/s: a cup this slow, with no more commands to come, has stopped for good
SETTLED_SHARE = 0.5  # of the kinetic energy at which the ball would be too fast to count
SETTLED_RADIUS = 0.9  # of the catch's radius; between the lips the ball only sinks to the middle
SETTLED_TICKS = 3
IDLE_TICKS = 4  # stepped in one call once the controller has finished
ROCKING_TIME = 0.4  # s that a seated ball may need to stop, so none ends early in the last of it


@dataclass(frozen=True, eq=False)
class Trajectories:
    """What happened. A throw that ended early holds its last state from then on."""

    throws: Throws
    states: Floats  # (throws, steps + 1, STATE_SIZE), one per physics step from the start
    controls: Floats  # (throws, steps, 2)
    release_step: int
    landing_bounds: Floats  # (throws, ticks), as the controller declared them
    support_violated: Bools  # (throws, ticks)
    fault: Ints


def stepped(
    scene: Scene,
    rig: Rig,
    controller: Controller,
    throws: Throws,
    *,
    reveal_velocity: bool = False,
    end_early: bool = True,
    until: float | None = None,
) -> Stepped[Trajectories]:
    """Play the throws up to the verdict, or up to the time `until`."""
    count, substeps = len(throws.states), scene.substeps
    first = round(throws.start / scene.period)
    ticks = round((scene.duration if until is None else until) / scene.period) - first
    states = np.empty((count, ticks * substeps + 1, STATE_SIZE))
    controls = np.zeros((count, ticks * substeps, 2))
    bounds, violated = np.full((count, ticks), np.nan), np.zeros((count, ticks), dtype=bool)
    states[:, 0] = throws.states

    physics, servo = _Physics(scene, rig, throws), Servo(scene, rig, throws.lags)
    arrivals = np.ceil((throws.stamps + rig.latency) / scene.period - 1e-6) - first
    frames_by = np.searchsorted(arrivals, np.arange(-1, ticks), side="right")
    controller.reset(count)
    active, command, tick = np.arange(count), np.zeros((count, 2)), 0
    while tick < ticks and len(active):
        step = tick * substeps
        now, run = states[:, step], min(IDLE_TICKS, ticks - tick)
        if not controller.finished.all():
            arrived = range(frames_by[tick], frames_by[tick + 1])
            observation = Observation(
                time=(first + tick) * scene.period,
                cup_position=now[:, CUP].copy(),
                cup_velocity=now[:, CUP_VELOCITY].copy(),
                frames=tuple(_frame(scene, throws, states, k) for k in arrived),
                ball_velocity=now[:, BALL_VELOCITY].copy() if reveal_velocity else None,
            )
            yield observation
            command, run = controller.step(observation), 1
            bounds[:, tick] = np.where(controller.finished, np.nan, controller.landing_bound)
        violated[:, tick : tick + run] = controller.support_violated[:, None]
        control = np.concatenate([servo.controls(command) for _ in range(run)], axis=1)
        tick += run
        end = tick * substeps
        controls[:, step:end] = control
        if len(active) < count:
            states[:, step + 1 : end + 1] = now[:, None]
        states[active, step + 1 : end + 1] = physics.advance(active, now[active], control[active])

        in_time = SETTLED_TICKS - first <= tick < ticks - ROCKING_TIME / scene.period
        if end_early and in_time and controller.finished.any():
            latest = states[active, end - (SETTLED_TICKS - 1) * substeps : end + 1 : substeps]
            active = active[~(controller.finished[active] & _decided(scene, latest).all(axis=1))]
    return Trajectories(
        throws,
        states[:, : tick * substeps + 1],
        controls[:, : tick * substeps],
        -first * substeps,
        bounds,
        violated,
        controller.fault.copy(),
    )


simulate = without_pauses(stepped)


def _frame(scene: Scene, throws: Throws, states: Floats, index: int) -> Frame:
    stamp = float(throws.stamps[index])
    step, share = divmod(round((stamp - throws.start) / scene.timestep, 6), 1)
    ball = states[:, int(step), BALL]
    if share:
        ball = ball + share * (states[:, int(step) + 1, BALL] - ball)
    return Frame(stamp, ball + throws.noise[:, index])


def _decided(scene: Scene, state: Floats) -> Bools:
    """Whether the verdict can no longer change, given that the cup is commanded to stand still.

    With the cup at rest the ball only loses energy. It is decided once it has too little to
    climb back to the cup, or once it lies in the seat with too little to speed up again.
    """
    relative = state[..., BALL] - state[..., CUP]
    x, z = relative[..., 0], relative[..., 1]
    speed, rim_speed = length(state[..., BALL_VELOCITY]), scene.ball_radius * state[..., BALL_SPIN]
    kinetic = speed * speed / 2 + rim_speed * rim_speed / 5  # per unit of mass
    dropped = kinetic + GRAVITY * z < 0
    seated = x * x + (z - scene.seat_height) ** 2 < (SETTLED_RADIUS * scene.catch_radius) ** 2
    seated &= kinetic < SETTLED_SHARE * scene.catch_speed**2 / 2
    return np.asarray((dropped | seated) & (length(state[..., CUP_VELOCITY]) < AT_REST))


class _Physics:
    """Steps any subset of the throws, each from its own state and with its own model."""

    def __init__(self, scene: Scene, rig: Rig, throws: Throws) -> None:
        shared = build_model(scene, rig)
        self._models = [
            shared
            if (string, drag) == (scene.string_length, 0.0)
            else varied_model(scene, rig, string, drag)
            for string, drag in zip(throws.string_lengths, throws.drags, strict=True)
        ]
        self._data, self._engine = [mujoco.MjData(shared)], Rollout(nthread=0)

    def advance(self, rows: Ints, states: Floats, controls: Floats) -> Floats:
        steps = controls.shape[1]
        result = np.empty((len(rows), steps, STATE_SIZE))
        models = [self._models[row] for row in rows]
        self._engine.rollout(
            models, self._data, states, controls, skip_checks=True, nstep=steps, state=result
        )
        return result

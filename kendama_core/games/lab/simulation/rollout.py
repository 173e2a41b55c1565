"""The closed loop of the lab game, for a batch of throws in step."""

from dataclasses import dataclass

import mujoco
import numpy as np
from mujoco.rollout import Rollout

from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Bools, Floats
from kendama_core.control.frames import ArmObservation, Frame
from kendama_core.control.stepping import Stepped, without_pauses
from kendama_core.games.lab.rig.motions import ArmController
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import REST_SPEED, SEAT_RADIUS, WAIT
from kendama_core.games.lab.simulation.hidden import Throws, World
from kendama_core.games.lab.simulation.scene import SUBSTEPS, TIMESTEP, State
from kendama_core.parameters import GRAVITY

LONGEST_GAME = 8.0  # s
STOPPED = 1e-3  # rad/s, on every joint
IDLE_TICKS = 10  # stepped in one call once the arm has stopped
SETTLED_SHARE = 0.25  # of the kinetic energy at which the ball would be too fast to count
_ROUNDINGS = (np.floor, np.ceil)


@dataclass(frozen=True, eq=False)
class Run:
    """What happened. A throw holds its last state once it has had its verdict."""

    throws: Throws
    start_time: float
    states: Floats  # (throws, steps + 1, size), as `State` reads them
    controls: Floats  # (throws, steps until the arm stopped, joints)
    unseen: Floats  # (2, throws, ticks until then + 1, joints): angles, speeds, less the encoders'
    frames: Floats  # (throws, frames that arrived, 3), as reported
    frame_errors: Floats  # the same, less the truth
    steps: Floats  # (throws,) that were simulated
    landing_bound: Floats
    support_violated: Bools

    @property
    def ticks(self) -> State:
        """At each tick until the arm stopped."""
        return State(self.states[:, : self.controls.shape[1] + 1 : SUBSTEPS])


def stepped(
    world: World, controller: ArmController, throws: Throws, end_early: bool = True
) -> Stepped[Run]:
    setup, truth, count = world.setup, world.truth, len(throws.states)
    ticks = round(LONGEST_GAME / PERIOD)
    models = [world.scene(length) for length in throws.string_lengths]
    data, engine = [mujoco.MjData(models[0])], Rollout(nthread=0)
    servo, flex, camera = world.servo(throws), world.flex(count), world.camera()
    arrivals = np.ceil((throws.exposures + truth.latency) / PERIOD)
    frames_by = np.searchsorted(arrivals, np.arange(-1, ticks), side="right")
    # Time comes first, so that the memory of ticks that are never played is never touched.
    states = np.empty((ticks * SUBSTEPS + 1, *throws.states.shape))
    states[0], whole = throws.states, State(states)
    frames, errors, controls, unseen = [], [], [], [flex.unseen]

    def frame(index: int) -> Frame:
        def ball(later: Floats) -> Floats:
            steps = np.clip((throws.exposures[index] + later) / TIMESTEP, 0, tick * SUBSTEPS)
            before, after = (whole.ball[end(steps).astype(int), rows] for end in _ROUNDINGS)
            return np.asarray(before + steps[:, None] % 1 * (after - before))

        frames.append(camera.see(camera.exposed(ball), throws.noise[:, index]))
        errors.append(frames[-1] - camera.exact(ball(np.zeros(1))))
        stamp = controller.start_time + throws.exposures[index] + truth.stamp_delay
        return Frame(float(stamp), frames[-1].copy())

    controller.reset(count)
    active = rows = np.arange(count)
    tick, steps = 0, np.zeros(count)
    verdict, quiet = np.full(count, ticks), np.zeros(count)
    while len(active):
        now, moving = states[tick * SUBSTEPS], (verdict == ticks)
        if moving.any():
            arrived = tuple(map(frame, range(frames_by[tick], frames_by[tick + 1])))
            time = controller.start_time + tick * PERIOD
            joints = whole.joints[tick * SUBSTEPS] - flex.unseen[0]
            yield (seen := ArmObservation(time, joints, arrived))
            command = controller.step(seen)
            control = flex.links(servo.controls(command))
            unseen.append(flex.unseen * (verdict == ticks)[:, None])
            quiet = np.where(controller.finished, quiet + PERIOD, 0.0)
            still = (quiet > throws.dead_times) & (np.abs(control).max(axis=(1, 2)) < STOPPED)
            verdict[moving & still] = min(tick + round(WAIT / PERIOD), ticks)
            control[verdict < ticks] = 0.0
            controls.append(control)
            run = 1
        else:  # as far as the next look at some throw
            run = int(((verdict[active] - tick - 1) % IDLE_TICKS).min()) + 1
            control = np.zeros((count, run * SUBSTEPS, setup.chain.joints))
        result = np.empty((len(active), run * SUBSTEPS, now.shape[1]))
        engine.rollout(
            [models[row] for row in active],
            data,
            now[active],
            control[active],
            skip_checks=True,
            nstep=run * SUBSTEPS,
            state=result,
        )
        played = states[tick * SUBSTEPS + 1 : (tick + run) * SUBSTEPS + 1]
        if len(active) < count:
            played[:] = now
        played[:, active] = result.swapaxes(0, 1)
        tick, steps[active] = tick + run, steps[active] + run * SUBSTEPS
        left = verdict[active] - tick
        over = left <= 0
        if end_early and (due := (verdict[active] < ticks) & (left % IDLE_TICKS == 0)).any():
            over |= due & _decided(setup, State(result[:, -1]))
        active = active[~over]
    return Run(
        throws=throws,
        start_time=controller.start_time,
        states=states[: tick * SUBSTEPS + 1].swapaxes(0, 1),
        controls=np.concatenate(controls, axis=1),
        unseen=np.stack(unseen, axis=2),
        frames=np.reshape(frames, (-1, count, 3)).swapaxes(0, 1),
        frame_errors=np.reshape(errors, (-1, count, 3)).swapaxes(0, 1),
        steps=steps,
        landing_bound=controller.landing_bound.copy(),
        support_violated=controller.support_violated.copy(),
    )


simulate = without_pauses(stepped)


def _decided(setup: Setup, state: State) -> Bools:
    """Whether the verdict can no longer change. With the arm at rest, the ball only loses energy.

    It is decided once the ball has too little to climb back to the cup, or lies in its seat with
    too little to speed up again.
    """
    toy, flange = setup.toy, setup.chain.flange(state.joints)
    offset = state.ball - locate(flange, toy.on_axis(toy.seat_height))
    kinetic = (state.velocity**2).sum(axis=1) / 2  # per unit of mass
    kinetic += toy.ball_radius**2 * (state.spin**2).sum(axis=1) / 5
    dropped = kinetic + GRAVITY * (offset[:, 2] + toy.ball_radius) < 0
    seated = (offset**2).sum(axis=1) < (SEAT_RADIUS / 10) ** 2
    seated &= kinetic + GRAVITY * np.maximum(offset[:, 2], 0) < SETTLED_SHARE * REST_SPEED**2 / 2
    return np.asarray(dropped | seated)

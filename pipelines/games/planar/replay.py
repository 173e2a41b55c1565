"""A throw of the planar game as series and shapes, and what its misses are judged by."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from data_lake.store import Lake
from data_lake.store.version import Version
from hardware_jobs.records.ticks import column, frames_of
from hardware_jobs.robot.throw import Tick as ArmTick
from kendama_core.arrays import Floats, length
from kendama_core.games.planar.control.interface import Observation
from kendama_core.games.planar.control.spec import ControllerSpec
from kendama_core.games.planar.own_task import PlanarTask
from kendama_core.games.planar.simulation.batch import Batch
from kendama_core.games.planar.simulation.rollout import Trajectories
from kendama_core.games.planar.simulation.scene import BALL, CUP, CUP_VELOCITY, cup_outline
from kendama_core.parameters import UR5E
from pipelines.games.planar.stages.swing_rows import stored_plan
from pipelines.report.blocks import Row
from pipelines.report.plots.style import WOOD
from pipelines.report.throws.causes import Tolerances
from pipelines.report.throws.trace import Log, Panel, Rod, Tick, Trace, arrived, columns, resample

_FORGIVEN, _HARDEST = 0.7, 1.2  # of the way to the lip, and m/s
_LIMITS = ("max_speed", "max_acceleration", "workspace")
_QUIETER = "Use a quieter or a faster camera."


def task(lake: Lake, configs: Version, spec: str) -> PlanarTask:
    swings = (stored_plan(p) for p in lake.parents(configs) if p.table == "swing_up_plan")
    return PlanarTask(ControllerSpec.model_validate_json(spec), next(swings, None))


def simulated(batch: Batch, run: Trajectories, ticks: Sequence[Tick]) -> Log:
    states = run.states[0, :: batch.spec.scene.substeps]
    times = run.throws.start + batch.spec.scene.period * np.arange(len(states))
    return Log(ticks, times, np.hstack([states[:, CUP], states[:, CUP_VELOCITY]]), states[:, BALL])


def logged(ticks: Sequence[ArmTick]) -> Log:
    cup = np.hstack([column(ticks, "cup_position"), column(ticks, "cup_velocity")])
    seen = [
        (Observation(tick.time, own[None, :2], own[None, 2:], arrived(tick)), np.array(tick.sent))
        for tick, own in zip(ticks, cup, strict=True)
    ]
    return Log(seen, column(ticks, "time"), cup)


def sensed(task: PlanarTask, ticks: Sequence[ArmTick], row: Row) -> Row:
    log, frames = logged(ticks), frames_of(ticks)
    x, z, _, closing = (_estimates(task, log)[0] - log.arm).T
    down = np.flatnonzero((z < task.toy.seat_height) & (closing < 0))
    flying = frames[(frames[:, 0] >= 0) & (frames[:, 0] <= log.times[down[0] if len(down) else -1])]
    found = {"flight_unseen": np.isnan(flying[:, 1]).mean() if len(flying) else 1.0}
    for at in down[:1]:
        found |= {"landing_x": x[at], "landing_y": 0.0, "landing_error": abs(x[at])}
        found["contact_velocity"] = closing[at]
    return found


def tolerances(task: PlanarTask, row: Row) -> Tolerances:
    """A limit is blamed if it is below the usual arm's."""
    shares = {key: (getattr(task.rig, key) or np.inf) / getattr(UR5E, key) for key in _LIMITS}
    hard = "since the cup did not match the ball's speed", "Play soft, whose cup falls with it."
    key, reach, aim = min(shares, key=shares.__getitem__), None, _FORGIVEN * task.toy.lip[0]
    if row["controller"] == "soft" and shares[key] < 1:
        limit = f"rig.{key} = {getattr(task.rig, key):g}"
        advice = f"If the arm allows it, raise rig.{key} to {getattr(UR5E, key):g}."
        hard = f"because {limit} keeps the cup from matching the ball's speed", advice
        reach = f"A limit was reached: {limit} kept the cup from the ball.", advice
    elif row["controller"] == "soft":
        hard = "because the camera's noise makes soft wait for more frames", _QUIETER
    return Tolerances(
        aim=aim,
        impact=_HARDEST,
        hard=hard,
        biased="The error repeats. Give the capture its --truth, so that the camera's bias is "
        "learned; for paper, change tube.aim_offset or play soft.",
        scattered=f"The landings scatter, by the camera's noise. {_QUIETER}",
        late="Play the lab game, which allows for an arm's delay.",
        lively=hard[1]
        if row["controller"] != "soft"
        else "Use a ball that bounces and spins less.",
        out_of_reach=reach,
    )


def trace(task: PlanarTask, log: Log) -> Trace:
    times, (cup, velocity), scene = log.times, np.split(log.arm, 2, axis=1), task.toy
    commands = log.padded([command for _, command in log.ticks], 0.0)
    (estimate, bound), (stamps, frames) = _estimates(task, log), log.frames
    estimate, frames, support = estimate[:, :2], frames[:, [0, -1]], task.support
    there = resample(times, estimate if log.ball is None else log.ball, stamps)
    errors, miss = log.on_rows(stamps, frames - there), np.abs(estimate - cup)[:, 0]

    ticks = {"time": times} | columns("cup", cup, "xz") | columns("anchor", cup, "xz")
    ticks |= columns("cup_velocity", velocity, "xz") | columns("command", commands, "xz")
    ticks |= {} if log.ball is None else columns("ball", log.ball, "xz")
    if swing := task.swing:
        angle = swing.states[:, 2]
        way = scene.string_length * np.column_stack([np.sin(angle), -np.cos(angle)])
        planned = task.start_time + swing.period * np.arange(len(way))
        ticks |= columns("plan", resample(planned, swing.states[:, :2] + way, times), "xz")
    ticks |= columns("estimate", estimate, "xz") | columns(
        "frame", log.on_rows(stamps, frames), "xz"
    )
    ticks |= columns("frame_error", errors, "xz") | {"predicted_miss": miss, "landing_bound": bound}

    def both(values: Floats) -> dict[str, Floats]:
        return dict(zip("xz", values.T, strict=True))

    speed, acceleration, workspace = ([each] * bool(np.isfinite(each)) for each in task.limits)
    ramps = length(np.gradient(velocity, times, axis=0))
    panels = [
        Panel("Predicted miss in x and its bound, mm", {"miss": 1000 * miss}, [1000 * bound]),
        Panel(
            "Frames' errors, as shares of the support",
            both((errors - support.centre) / support.half_widths),
            [-1, 1],
            dotted=True,
        ),
        Panel("Speed, m/s", {"command": length(commands), "cup": length(velocity)}, speed),
        Panel("The cup's acceleration, m/s²", {"cup": ramps}, acceleration),
        Panel("The cup from home, m", both(cup), [*workspace, *np.negative(workspace)]),
    ]
    outline = np.insert(cup[:, None] + cup_outline(scene), 1, 0.0, axis=2).swapaxes(0, 1)
    rods = [
        Rod(np.stack(ends, axis=1), scene.capsule_radius, WOOD)
        for ends in itertools.pairwise(outline)
    ]
    return Trace(
        pd.DataFrame(ticks),
        rods,
        panels,
        scene.ball_radius,
        scene.string_length,
        np.array([0.0, -1.0, 0.0]),
    )


def _estimates(task: PlanarTask, log: Log) -> tuple[Floats, Floats]:
    """The ball's place and velocity, and the bound, until the controller has finished."""
    controller, found = task.built_in(), [np.full(5, np.nan) for _ in log.ticks]
    for row, (seen, _) in zip(found, log.ticks, strict=True):
        controller.step(replace(seen, ball_velocity=None))
        if controller.finished.all():
            break
        if ball := controller.estimate(seen.time):
            row[:] = *np.ravel(ball), *controller.landing_bound
    return log.padded(found)[:, :4], log.padded(found)[:, 4]

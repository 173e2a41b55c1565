"""A throw of the lab game as series and shapes, and what its misses are judged by."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from data_lake.store import Lake
from data_lake.store.version import Version
from hardware_jobs.games.lab.logs import recording_of
from hardware_jobs.records.ticks import column
from hardware_jobs.robot.throw import Tick as ArmTick
from kendama_core.arm.body import axes
from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Floats
from kendama_core.control.frames import ArmObservation
from kendama_core.games.lab.own_task import LabTask
from kendama_core.games.lab.planned.bound import at_landing
from kendama_core.games.lab.planned.model import POSITION, VELOCITY
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.practice.lesson import Lesson
from kendama_core.games.lab.practice.loop import landing_columns
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.simulation.batch import LabBatch
from kendama_core.games.lab.simulation.rollout import Run
from kendama_core.games.lab.simulation.scene import SUBSTEPS, State
from pipelines.games.lab.advice import tolerances as tolerances
from pipelines.report.blocks import Row
from pipelines.report.plots.style import WOOD
from pipelines.report.throws.trace import Log, Panel, Rod, Tick, Trace, arrived, columns, resample

_LINK = "#bcbfc4"
_EYE = (1.5, 2.4, 0.9)  # along the swing, out of its plane and up
_CAMERA_AXES = ("right", "depth", "up")
_RIM_PIECES, _WAIST = 16, 0.009  # and m


def task(lake: Lake, configs: Version, spec: str) -> LabTask:
    return LabTask(PlannedSpec.model_validate_json(spec))


def simulated(batch: LabBatch, run: Run, ticks: Sequence[Tick]) -> Log:
    state = State(run.states[0, ::SUBSTEPS])
    joints = state.joints.copy()
    joints[: len(ticks)] = [seen.joints[0] for seen, _ in ticks]  # as the encoders show them
    joints[len(ticks) :] = joints[len(ticks) - 1]
    return Log(ticks, run.start_time + PERIOD * np.arange(len(joints)), joints, state.ball)


def logged(ticks: Sequence[ArmTick]) -> Log:
    seen = [
        (ArmObservation(t.time, np.array([t.joints]), arrived(t)), np.array(t.sent)) for t in ticks
    ]
    return Log(seen, column(ticks, "time"), column(ticks, "joints"))


def sensed(task: LabTask, ticks: Sequence[ArmTick], row: Row) -> Row:
    spec, rig = task.spec, task.rig
    lesson = Lesson(spec, log := recording_of(ticks, spec))
    since = (log.stamps - rig.stamp_delay - rig.delay) / PERIOD
    flying = np.isnan(log.ball[(spec.plan.release <= since) & (since <= spec.plan.contact), 0])
    found: dict[str, Any] = {
        "flight_unseen": flying.mean() if len(flying) else 1.0,
        "limit_passed": "rig.max_speed",
    }
    if row["dead_time"] is not None:
        found["late"] = row["dead_time"] + row["lag"] - rig.dead_time - rig.lag
    if lesson.landing:
        found |= landing_columns(lesson) | {"contact_velocity": -spec.plan.impact}
        found["landing_error"] = math.hypot(found["landing_x"], found["landing_y"])
    return found


def trace(task: LabTask, log: Log) -> Trace:
    spec, setup, rig, times = task.spec, task.spec.setup, task.rig, log.times
    poses, count = setup.chain.poses(log.arm), range(1, setup.chain.joints + 1)
    commands = log.padded([command for _, command in log.ticks], 0.0)
    speeds = np.gradient(log.arm, times, axis=0)
    ramps, cup_speed = np.gradient(speeds, times, axis=0), setup.body.watched_speeds(poses, speeds)
    acting = task.start_time + rig.delay + PERIOD * np.arange(spec.plan.contact + 1)
    estimate, miss = _estimates(task, log, acting)

    stamps, frames = log.frames
    ball, exposed = estimate if log.ball is None else log.ball, stamps - rig.stamp_delay
    there, moving = (resample(times, x, exposed) for x in (ball, np.gradient(ball, times, axis=0)))
    expected = rig.to_camera(setup, there) + rig.distortion(setup, there, moving) + spec.noise.bias
    errors = log.on_rows(exposed, frames - expected)
    supports = resample(acting, task.built_in().law.supports, times)

    ticks = {"time": times} | columns("joint", log.arm, count) | columns("speed", speeds, count)
    ticks |= columns("command", commands, count) | {"cup_speed": cup_speed[0]}
    ticks |= columns("cup", locate(poses[:, -1], task.toy.on_axis()))
    ticks |= columns("anchor", locate(poses[:, -1], spec.anchor))
    ticks |= {} if log.ball is None else columns("ball", log.ball)
    ticks |= columns("plan", resample(acting, task.plan.ball, times)) | columns(
        "estimate", estimate
    )
    ticks |= columns("frame", log.on_rows(exposed, task.to_base(frames)))
    ticks |= columns("frame_error", errors, _CAMERA_AXES) | columns(
        "support", supports, _CAMERA_AXES
    )
    ticks |= {"predicted_miss": miss, "landing_bound": np.full(len(times), spec.landing_bound)}

    def of_joints(title: str, values: Floats, limit: float | Floats | None = None) -> Panel:
        most = np.empty(0) if limit is None else np.unique(np.degrees(limit))
        lines = dict(zip(map(str, count), np.degrees(values).T, strict=True))
        return Panel(title, lines, [side * each for each in most for side in (-1, 1)])

    shares = dict(zip(_CAMERA_AXES, (errors / supports).T, strict=True))
    panels = [
        Panel(
            "Predicted miss and its bound, mm",
            {"miss": 1000 * miss},
            [0, 1000 * spec.landing_bound],
        ),
        Panel("Frames' errors, as shares of the support", shares, [-1, 1], dotted=True),
        Panel("Speed, m/s", {"cup": cup_speed[0], "elbow": cup_speed[1]}, [setup.max_speed]),
        of_joints("Commands to the joints, °/s", commands, setup.max_joint_speeds),
        of_joints("Joints' accelerations, °/s²", ramps, setup.max_joint_acceleration),
        of_joints("Joints' angles from the posture, °", log.arm - setup.posture),
    ]
    length = rig.string_length + task.toy.ball_radius
    return Trace(
        pd.DataFrame(ticks),
        _rods(setup, poses),
        panels,
        task.toy.ball_radius,
        length,
        setup.axes @ _EYE,
    )


def _estimates(task: LabTask, log: Log, acting: Floats) -> tuple[Floats, Floats]:
    """The ball; and in flight its miss, if it and the cup kept their departures' present rates."""
    spec, controller, toy = task.spec, task.built_in(), task.toy
    states = np.full((len(acting), controller.law.gains.shape[2]), np.nan)
    for seen, _ in log.ticks if abs(log.times[0] - task.start_time) < 2 * PERIOD else ():
        if (tick := round((seen.time - task.start_time) / PERIOD)) < len(acting):
            controller.step(seen)
            states[tick] = controller.state[0]
    angles, speeds, _, ball = np.split(states, len(task.posture) * np.arange(1, 4), axis=1)
    flying, reference = np.arange(len(acting)) >= spec.plan.release, spec.reference(spec.plan)
    offsets = np.zeros((len(acting), 3)) + (spec.practised.offsets or 0.0)
    offsets[flying] += controller.law.aim[POSITION] - spec.practised.sight
    left = (acting[-1] - acting)[:, None]
    seat = reference.path(toy.on_axis(toy.contact_height))[1][reference.contact]
    apart = (
        offsets[-1]
        + ball[:, POSITION]
        + left * ball[:, VELOCITY]
        - (angles + left * speeds) @ seat.T
    )
    miss = np.linalg.norm(apart @ at_landing(spec, reference).T, axis=1)
    places = resample(acting, task.plan.ball + offsets + ball[:, POSITION], log.times)
    return places, resample(acting[flying], miss[flying, None], log.times)[:, 0]


def _rods(setup: Setup, poses: Floats) -> list[Rod]:
    """The links and the pedestal, the handle, and the cup as its rim and ribs."""
    links, toy = setup.body.capsules[:-2], setup.toy
    ends = axes(links, poses).transpose(2, 1, 0, 3)
    rods = [Rod(own, link.radius, _LINK) for link, own in zip(links, ends, strict=True)]
    turn = np.linspace(0, 2 * np.pi, _RIM_PIECES + 1)
    around = np.column_stack([np.cos(turn), 0 * turn, np.sin(turn)])
    rim = toy.on_axis() + toy.ring_radius * around
    floor = toy.foot + (toy.ring_radius if toy.cup_depth else _WAIST) * around
    wood = [(np.zeros(3), toy.foot, _WAIST)]
    for k in range(_RIM_PIECES):
        wood += [(rim[k], rim[k + 1], toy.rim_radius), (floor[k], rim[k], toy.rim_radius)]
    for *points, radius in wood:
        rods.append(Rod(np.stack([locate(poses[:, -1], p) for p in points], axis=1), radius, WOOD))
    return rods

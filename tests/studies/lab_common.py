"""A simulated lab from its seed to its throws, without the lake, for the lab game's studies."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from kendama_core.games.lab.planned.bound import stated
from kendama_core.games.lab.planned.noise import LearnedNoise
from kendama_core.games.lab.planned.planner import ThrowPlanner
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.planned.spec import Knowledge, PlannedSpec
from kendama_core.games.lab.practice.estimate import certify
from kendama_core.games.lab.rig.camera_errors import CameraErrors
from kendama_core.games.lab.simulation.batch import LabBatch
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.outcomes import LabOutcomes
from kendama_core.games.lab.simulation.practice import practise_in
from kendama_core.games.lab.simulation.survey import capture_noise, identify_world
from kendama_core.noise import confidence_support

HEADER = "Caught | Worst lab | Mean error | Mean bound | Bound held | Misses |"
_planner = lru_cache(maxsize=2)(ThrowPlanner)
Model = TypeVar("Model", bound=BaseModel)


def changed(model: Model, **changes: Any) -> Model:
    return model.model_copy(update=changes)


def learn(world: World, settings: PlannedSettings, n: int = 500) -> Knowledge:
    fit = identify_world(world)
    samples = capture_noise(world, fit, n)
    support = confidence_support(samples[:, :3], method="tolerance")
    noise = LearnedNoise.of(samples, support.box, CameraErrors(world.setup, fit.value), 0.05)
    return Knowledge(setup=world.setup, fit=fit, noise=noise, settings=settings)


def build(known: Knowledge) -> PlannedSpec:
    known = changed(known, practised=changed(known.practised, offsets=()))  # of another plan
    return certify(known, _planner(known.setup, known.fit.value, known.settings).plan(known))


def practised(world: World, known: Knowledge, counts: Sequence[int]) -> dict[Any, PlannedSpec]:
    """The controller after each number of throws of one practice."""
    specs = [build(known)] if 0 in counts else [None]
    if max(counts):
        throws, left = practise_in(world, known, max(counts))
        specs += [*(spec for spec, *_ in throws[1:]), left.spec]
    return {count: specs[count] for count in counts}


def play(spec: PlannedSpec, world: World, throws: int = 100) -> tuple[LabOutcomes, dict]:
    return LabBatch(spec, world, 0, range(throws)).play(), stated(spec, 0.05, None)


def print_rows(label: str, one_lab: Callable[[int], dict], seeds: Iterable[int]) -> None:
    """`one_lab` gives what `play` does, under the name of each row."""
    with ProcessPoolExecutor(2) as pool:
        labs = list(pool.map(one_lab, seeds))
    print(f"| | Practice | {HEADER} Stated (labs) | Earned in | Least held | Proved rate |")
    for name in labs[0]:
        outcomes, promises = zip(*(lab[name] for lab in labs), strict=True)
        chances = [each["bound_probability"] for each in promises if each["bound_probability"]]
        earned = sum(each["bound_basis"] == "landings" for each in promises)
        held = min((each.landing_error <= each.landing_bound).mean() for each in outcomes)
        proved = min(each["proved_catch_rate"] or 0 for each in promises)
        print(
            f"| {label} | {name} | {pooled(outcomes)} {np.mean(chances or 0):.1%} ({len(chances)}) "
            f"| {earned} | {held:.0%} | {proved:.1%} |",
            flush=True,
        )


def other_worlds(world: World) -> dict[str, World]:
    """Each changes after identification and the capture, and the controller is not told."""
    noise, truth, toy = world.noise, world.truth, world.setup.toy

    def camera(**changes: Any) -> World:
        return changed(world, noise=changed(noise, **changes))

    def rig(**changes: Any) -> World:
        return changed(world, truth=changed(truth, **changes))

    def ball(**changes: Any) -> World:
        return changed(world, setup=changed(world.setup, toy=changed(toy, **changes)))

    x, y, z = truth.camera_shift
    return {
        "twice the noise": camera(along_ray=2 * noise.along_ray, across_ray=2 * noise.across_ray),
        "10% glitches": camera(glitch_share=0.1),
        "10 ms more dead time": rig(dead_time=truth.dead_time + 0.01),
        "stamps 10 ms later": rig(stamp_delay=truth.stamp_delay + 0.01),
        "the camera moved by 5 mm": rig(camera_shift=(x + 0.005, y, z)),
        "the depth scale changed by 1%": rig(depth_scale=truth.depth_scale + 0.01),
        "restitution 0.7": ball(restitution=0.7),
        "twice the drag": ball(ball_mass=toy.ball_mass / 2),
    }


def pooled(labs: Sequence[LabOutcomes]) -> str:
    """Cells under HEADER."""
    caught, errors, bounds, reasons = (
        np.concatenate([getattr(lab, name) for lab in labs])
        for name in ("caught", "landing_error", "landing_bound", "miss_reason")
    )

    def mean(values: np.ndarray) -> str:
        return f"{1000 * np.nanmean(values):.1f} mm" if np.isfinite(values).any() else "none"

    misses = ", ".join(f"{name} {count}" for name, count in Counter(filter(None, reasons)).items())
    return (
        f"{caught.sum()} of {len(caught)} | {min(lab.caught.mean() for lab in labs):.0%} | "
        f"{mean(errors)} | {mean(bounds)} | {(errors <= bounds).mean():.1%} | {misses} |"
    )

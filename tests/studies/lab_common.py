"""A simulated lab from its seed to its throws, without the lake, for the lab game's studies."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from kendama_core.games.lab.planned.bound import certify
from kendama_core.games.lab.planned.planner import ThrowPlanner
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.planned.spec import Knowledge, LearnedNoise, PlannedSpec
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.outcomes import LabOutcomes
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
    noise = LearnedNoise.of(samples, confidence_support(samples, method="tolerance").box)
    return Knowledge(setup=world.setup, fit=fit, noise=noise, settings=settings)


def build(known: Knowledge) -> PlannedSpec:
    return certify(known, _planner(known.setup, known.fit.value, known.settings).plan(known))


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

"""A simulated lab from its seed to its throws, without the lake, for the lab game's studies."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from kendama_core.control.planned.bound import certify
from kendama_core.control.planned.planner import Planner
from kendama_core.control.planned.settings import PlannedSettings
from kendama_core.control.planned.spec import Knowledge, LearnedNoise, PlannedSpec
from kendama_core.noise import confidence_support
from kendama_core.simulation.lab.hidden import World
from kendama_core.simulation.lab.outcomes import LabOutcomes
from kendama_core.simulation.lab.survey import capture_noise, identify_world

HEADER = "Caught | Worst lab | Mean error | Mean bound | Bound held | Misses |"
_planner = lru_cache(maxsize=2)(Planner)


def learn(world: World, settings: PlannedSettings, n: int = 500) -> Knowledge:
    fit = identify_world(world)
    samples = capture_noise(world, fit, n)
    noise = LearnedNoise.of(samples, confidence_support(samples, method="tolerance").box)
    return Knowledge(setup=world.setup, fit=fit, noise=noise, settings=settings)


def build(known: Knowledge) -> PlannedSpec:
    return certify(known, _planner(known.setup, known.fit.value, known.settings).plan(known))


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

"""Tunes `planned` and the lab's layout: one pass of coordinate search, from today's defaults.

Nearly every throw is caught, so the score also counts how near a throw came to a miss. It is played
where the game is hardest: in the slowest lab that the ranges allow, on a slow arm, and again with
more noise and more drag than the controller knows of. A change is kept only if it gains more than
the scatter between runs. The seed is not one that is published.
"""

from typing import Any

import numpy as np

from kendama_core.errors import InputError
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.rig.setup import Lab, Setup
from kendama_core.games.lab.rig.toys import CUP, KENDAMA
from kendama_core.games.lab.simulation.batch import LabBatch
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.noise import CameraNoise
from tests.studies.lab_common import build, learn, other_worlds

SEED, THROWS, LEAST_GAIN = 9000, 40, 0.05
WRONG = ("twice the noise", "twice the drag")
CASES = ((KENDAMA, 600.0), (CUP, 800.0))
SLOWEST = {"dead_time": (0.04, 0.04), "lag": (0.015, 0.015), "latency": (0.08, 0.08)}
# Each is tried at these multiples. The filter's noises are not here: the bound rests on them.
STEPS = {
    "landing_gap": (0.5, 1.5),
    "camera_elevation_degrees": (0.5, 1.4),
    "camera_distance": (0.85, 1.15),
    "flight_periods": (0.85, 1.15),
    "swing_periods": (0.8, 1.2),
    "rim_clearance": (0.67, 1.5),
    "side_weight": (0.5, 2),
    "smoothness": (0.4, 2.5),
    "landing_tolerance": (0.5, 2),
    "impact_tolerance": (0.5, 2),
    "swing_tolerance": (0.5, 2),
    "effort_tolerance": (0.5, 2),
}


def score(values: dict[str, Any]) -> float:
    """Each counts 1: a miss in 100 throws, a mm of landing error, and 0.1 m/s of planned impact."""
    layout = {key: value for key, value in values.items() if key in Lab.model_fields}
    settings = PlannedSettings(**{key: values[key] for key in values.keys() - layout.keys()})
    total = 0.0
    for toy, limit in CASES:
        lab = Lab.model_validate(SLOWEST | layout)
        setup = Setup(toy=toy, lab=lab, max_joint_acceleration_degrees=limit)
        world = World.draw(setup, CameraNoise(), SEED)
        try:
            spec = build(learn(world, settings))
        except InputError:
            return np.inf
        worlds = [world, *(other_worlds(world)[what] for what in WRONG)]
        played = [LabBatch(spec, each, SEED, range(THROWS)).play() for each in worlds]
        error = np.sqrt(np.nanmean([each.landing_error**2 for each in played]))
        caught = np.mean([each.caught for each in played])
        total += 100 * (1 - caught) + 1000 * error + 10 * spec.plan.impact
    return total


def main() -> None:
    defaults = Lab().model_dump() | PlannedSettings().model_dump()
    best = {key: defaults[key] for key in STEPS}
    least = score(best)
    print(f"defaults: {least:.2f}", flush=True)
    for key, factors in STEPS.items():
        for factor in factors:
            trial = best | {key: float(f"{defaults[key] * factor:.2g}")}
            found = score(trial)
            print(f"{key} = {trial[key]}: {found:.2f}", flush=True)
            if found < (1 - LEAST_GAIN) * least:
                best, least = trial, found
                break
    print(f"best: {least:.2f}", best)


if __name__ == "__main__":
    main()

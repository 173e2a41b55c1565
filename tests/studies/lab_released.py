"""The controller of the release before practice, in the rough labs of the published curve.

Usage: python -m tests.studies.lab_released CHECKOUT

CHECKOUT holds commit 8c2231e. Today's simulator films the motions of that release, whose own code
then identifies the rig, bounds the noise and plans. Today's simulator plays the controller.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.simulation.batch import LabBatch
from kendama_core.games.lab.simulation.hidden import Stream, World
from kendama_core.games.lab.simulation.noise import CameraNoise
from kendama_core.games.lab.simulation.survey import film_hangs, film_tours
from tests.studies.lab_common import HEADER, pooled

LABS, THROWS, REPEATS, STILL = range(100, 110), 100, 8, np.zeros((201, 6))
_IN_THE_CHECKOUT = """
import json, sys, numpy as np
from kendama_core.rig.identify import identify, residuals
from kendama_core.rig.recording import Recording
from kendama_core.rig.setup import Setup
from tests.studies import lab_common as old

def read(log):
    return Recording(**{name: np.array(log[name]) for name in Recording.__annotations__})

tours, hangs, (capture,) = ([read(json.loads(e)) for e in kind] for kind in json.load(sys.stdin))
fit = identify(Setup(), tours, hangs)
samples = residuals(Setup(), fit.value, capture)[:500]
noise = old.LearnedNoise.of(samples, old.confidence_support(samples, method="tolerance").box)
known = old.Knowledge(setup=Setup(), fit=fit, noise=noise, settings=old.PlannedSettings())
print(old.build(known).model_dump_json())
"""


def released_spec(checkout: Path, world: World) -> PlannedSpec:
    films = (
        film_tours(world, Stream.IDENTIFICATION, REPEATS),
        film_hangs(world, STILL, REPEATS),
        film_tours(world, Stream.CAPTURE, 1),
    )
    told = subprocess.check_output(
        [sys.executable, "-c", _IN_THE_CHECKOUT],
        input=json.dumps([[each.to_json() for each in kind] for kind in films]),
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        text=True,
    )
    return PlannedSpec.model_validate_json(told)


def main(checkout: Path) -> None:
    labs = []
    for seed in LABS:
        world = World.draw(Setup(), CameraNoise(), seed, rough=True)
        labs.append(LabBatch(released_spec(checkout, world), world, 0, range(THROWS)).play())
        print(f"Lab {seed}: {labs[-1].caught.sum()} of {THROWS}", flush=True)
    print(f"| {HEADER}\n| {pooled(labs)}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve())

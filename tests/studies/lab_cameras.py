"""The catch rate and the bound in rough labs, for each camera and after each amount of practice.

Usage: python -m tests.studies.lab_cameras CAMERA N PRACTICE,PRACTICE [ARM [LABS]]
"""

import sys
from functools import partial

from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.planned.spec import Knowledge, PlannedSpec
from kendama_core.games.lab.rig.setup import Lab, Setup
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.noise import CameraNoise
from kendama_core.parameters import CAMERAS
from tests.studies.lab_common import build, changed, learn, play, practised, print_rows

FIRST_LAB = 100


def told_the_truth(world: World, known: Knowledge) -> PlannedSpec:
    """For scale alone: no real controller can be told the hidden values."""
    fit, noise = changed(known.fit, value=world.truth), changed(known.noise, bias=(0, 0, 0))
    spec = build(changed(known, fit=fit, noise=noise))
    return changed(spec, practised=known.practised)


def one_lab(camera: str, n: int, counts: list[int], arm: str, seed: int) -> dict:
    world = World.draw(Setup(lab=Lab(arm=arm)), CameraNoise(**CAMERAS[camera]), seed, rough=True)
    specs = practised(world, known := learn(world, PlannedSettings(), n), counts)
    if camera == "paper":
        specs["told the hidden values"] = told_the_truth(world, known)
    return {name: play(spec, world) for name, spec in specs.items()}


def main(camera: str, n: str, counts: str, arm: str = "ur5e", labs: str = "10") -> None:
    lab = partial(one_lab, camera, int(n), [int(k) for k in counts.split(",")], arm)
    print_rows(f"{camera}, {arm}, n = {n}", lab, range(FIRST_LAB, FIRST_LAB + int(labs)))


if __name__ == "__main__":
    main(*sys.argv[1:])

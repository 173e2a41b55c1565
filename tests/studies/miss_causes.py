"""Provokes misses in known ways, counts those that get the right cause, and follows the advice.

Usage: python -m tests.studies.miss_causes [WAY ...]
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from pipelines.report.throws.stored import Throws
from pipelines.settings import Layer, merge
from pipelines.settings.home import Home
from pipelines.stages.chain import Chain
from pipelines.stages.intake import simulated_capture

_PLANAR = {
    "rig": {"name": "ur5e"},
    "noise": {"sigma": 0.01},
    "campaign": {"n": [500], "controllers": ["soft"]},
}
_LAB = {"rig": {"name": "lab"}, "campaign": {"n": [500], "windows": 1, "rollouts": 100}}


def _way(game: Layer, key: str, wrong: object, advised: object, words: str) -> tuple:
    """The settings that provoke, those that the advice gives, and words of the right cause."""
    section, name = key.split(".")
    return *(merge(game, {section: {name: value}}) for value in (wrong, advised)), words


PLANAR_WAYS = {
    "a slow planar arm": _way(_PLANAR, "rig.max_acceleration", 4, 15, "rig.max_acceleration"),
    "lost frames": _way(_PLANAR, "rig.frame_loss", 0.9, 0.0, "Frames were lost"),
    "a noisy planar camera": _way(_PLANAR, "noise.sigma", 0.06, 0.01, "camera's noise"),
}
WAYS = PLANAR_WAYS | {
    "low acceleration": _way(
        _LAB, "rig.max_joint_acceleration_degrees", 300, 600, "raise rig.max_joint_acceleration"
    ),
    "low speed": _way(_LAB, "rig.max_speed", 1.05, 1.45, "raise rig.max_speed"),
    "late commands": _way(_LAB, "lab.dead_time_jitter", 0.08, 0.002, "The commands acted"),
    "a noisy lab camera": _way(
        _LAB, "noise.lab", {"along_ray": 0.052, "across_ray": 0.036}, {}, "camera's noise"
    ),
    "a lively ball": _way(_LAB, "toy.restitution", 0.9, 0.5, "toy.restitution"),
}


def played(home: Home, layer: Layer) -> Throws:
    lake, settings = home.lake(), home.settings(layer)
    chain = Chain(lake, settings, simulated_capture(lake, settings))
    for table in chain.missing():
        chain.build(table)
    return Throws(home, lake, [chain.require("sim_rollouts")])


def main(*ways: str) -> None:
    print("| Way | Throws | Misses | Right cause | Misses after the advice | Causes |")
    with tempfile.TemporaryDirectory() as folder:
        for way in ways or WAYS:
            *layers, words = WAYS[way]
            before, after = (played(Home(Path(folder)), layer) for layer in layers)
            found = [before.diagnosis(row) for row in before.rows(caught=False)]
            right = sum(words in f"{each.cause} {each.advice}" for each in found)
            kinds = dict(Counter(each.kind for each in found))
            counts = len(before.rows()), len(found), right, len(after.rows(caught=False)), kinds
            print(f"| {way} |", " | ".join(map(str, counts)), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

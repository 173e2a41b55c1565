"""Tune `tube.aim_offset` for each rig and game on seed 9000, then measure it on seed 0."""

import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from pipelines.settings import Layer, merge
from pipelines.settings.home import Home
from pipelines.stages.chain import Chain
from pipelines.stages.intake import simulated_capture
from pipelines.stages.tables.rates import stored_rates
from tests.studies.catch_rates import CASES

TUNING = {"campaign": {"seed": 9000, "n": [2000], "windows": 2, "rollouts": 200}}
COARSE, FINER = range(-60, 61, 20), (10, 5, 2)  # mm


def play(home: Home, *layers: Layer) -> list[dict[str, Any]]:
    fixed = {"campaign": {"controllers": ["paper"]}, "compute": {"workers": 1}}
    lake, settings = home.lake(), home.settings(merge(fixed, *layers))
    chain = Chain(lake, settings, simulated_capture(lake, settings))
    for table in dict.fromkeys([*chain.missing(), "catch_rates"]):
        chain.build(table)
    return stored_rates(chain.require("catch_rates"))


def aimed(millimetres: int) -> Layer:
    return {"tube": {"aim_offset": millimetres / 1000}}


def tune(home: Home, case: Layer) -> int:
    """A coarse grid, then finer steps about the best. A tie goes to the smaller offset."""

    @cache
    def merit(offset: int) -> tuple[int, int]:
        return play(home, case, TUNING, aimed(offset))[0]["caught"], -abs(offset)

    best = max(COARSE, key=merit)
    for step in FINER:
        best = max((best - step, best, best + step), key=merit)
    return best


def main() -> None:
    print("rig | game | sigma | offset (mm) | n | caught | Trial Failures | misses")
    for rig, game, sigma in CASES:
        case: dict[str, Any] = {"rig": {"name": rig}, "noise": {"sigma": sigma}}
        case["campaign"] = {"full_game": game == "--full-game"}
        with tempfile.TemporaryDirectory() as tuning, tempfile.TemporaryDirectory() as measuring:
            offset = tune(Home(Path(tuning)), case)
            sizes: Layer = {} if rig == "ideal" else {"campaign": {"n": [50]}}
            for row in play(Home(Path(measuring)), case, sizes, aimed(offset)):
                counts = (row[key] for key in ("n", "caught", "trial_failures", "misses"))
                print(rig, row["game"], sigma, offset, *counts, sep=" | ", flush=True)


if __name__ == "__main__":
    main()

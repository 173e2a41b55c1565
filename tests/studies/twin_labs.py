"""The lab game on the twin, each lab from an empty home and through the command line.

Usage: python -m tests.studies.twin_labs FOLDER TOY [SEED ...]

With the kendama, in the first lab the dead time then grows by 20 ms, and two more runs are played.
With the toy "stalls", the kendama is played while this computer stalls once in each throw.
With the toy "rough", it is played in the rough world, after practice and with nobody in the cell.
"""

import statistics
import sys
from pathlib import Path
from typing import Any

from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import TOYS
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.noise import CameraNoise
from tests.studies.common import kendama

THROWS, PRACTICE, THROWS_AFTER_DRIFT, DRIFT = 20, 60, 5, 0.02
DELAYS = ("dead_time", "lag", "latency", "stamp_delay")


def play(
    home: Path, toy: str, seed: int, throws: int, extra: float = 0.0, fault: str = "none"
) -> None:
    twin = f"seed = {seed}, speed = 10, extra_dead_time = {extra}, fault = '{fault}'"
    (home / "kendama.toml").write_text(f"hardware.twin = {{ {twin} }}")
    run = kendama(
        home, "robot", "rollout", "--twin", "--rig", "lab", "--toy", toy, "--rollouts", throws
    )
    lab = World.draw(Setup(toy=TOYS[toy]), CameraNoise(), seed)
    truth: dict[str, Any] = lab.truth.flat() | {"dead_time": lab.truth.dead_time + extra}
    errors = {
        row["name"]: round(1000 * (row["value"] - truth[row["name"]]), 1)
        for row in run["rig_fits"]
        if row["name"] in DELAYS
    }
    misses = [throw["miss_reason"] for throw in run["throws"] if not throw["caught"]]
    contradicted = sum(throw["support_violation_seen"] for throw in run["throws"])
    print(
        f"{toy}, lab {seed}, {1000 * extra:+.0f} ms: {run['caught']} of {throws} caught {misses}, "
        f"{contradicted} contradicted; errors in ms {errors}; "
        f"bound {1000 * run['briefing']['landing_bound']:.2f} mm; "
        f"simulated {run['briefing']['simulated']}; "
        f"{[said for said in run['warnings'] if 'changed' in said or ' W' in said]}",
        flush=True,
    )


def practise_and_play(home: Path, seed: int) -> None:
    (home / "kendama.toml").write_text(f"hardware.twin = {{ seed = {seed}, speed = 10 }}")
    rough = "--twin", "--rig", "lab", "--world", "rough"
    taught = kendama(home, "robot", "practice", *rough, "--throws", PRACTICE)
    run = kendama(home, "robot", "rollout", *rough, "--unattended", "--rollouts", THROWS)
    misses = [throw["miss_reason"] for throw in run["throws"] if not throw["caught"]]
    resets = taught["resets"] + run["resets"]
    print(
        f"rough lab {seed}: {taught['caught']} of {PRACTICE} caught in practice, which left a "
        f"bound of {1000 * taught['landing_bound']:.1f} mm; then {run['caught']} of {THROWS} "
        f"{misses}; {taught['operator_calls'] + run['operator_calls']} calls for a person; resets "
        f"took {statistics.median(resets):.1f} s at the median and {max(resets):.1f} s at most",
        flush=True,
    )


def main(folder: Path, toy: str, seeds: list[int]) -> None:
    homes = [folder / f"{toy}-{seed}" for seed in seeds]
    for home, seed in zip(homes, seeds, strict=True):
        home.mkdir(parents=True)
        if toy == "rough":
            practise_and_play(home, seed)
        elif toy == "stalls":
            play(home, "kendama", seed, THROWS, fault="late_command")
            play(home, "kendama", seed, 1)  # whose briefing has the bound that they have left
        else:
            play(home, toy, seed, THROWS)
    for _ in range(2 if toy == "kendama" else 0):
        play(homes[0], toy, seeds[0], THROWS_AFTER_DRIFT, DRIFT)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], list(map(int, sys.argv[3:])) or [0, 1, 2])

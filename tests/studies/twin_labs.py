"""The lab game on the twin, in rough labs, each from an empty home and through the command line.

Usage: python -m tests.studies.twin_labs FOLDER [SEED ...]

After practice the kendama is played twice: undisturbed, and with a stall of this computer in each
throw. The twin is asked for each throw's largest step of torque, which no sensor would tell.
"""

import contextlib
import io
import json
import os
import sys
from pathlib import Path
from typing import Any
from unittest.mock import patch

from hardware_jobs.jobs import play
from hardware_jobs.twin.orders import Order
from pipelines.cli import main as run_command

THROWS, PRACTICE = 20, 10


def robot(home: Path, seed: int, *arguments: object, fault: str = "none") -> dict[str, Any]:
    """The command's result, with `steps` for its throws. Any protective stop ends the study."""
    twin = f"seed = {seed}, speed = 10, fault = '{fault}'"
    (home / "kendama.toml").write_text(f"hardware.twin = {{ {twin} }}")
    steps, throw = [], play._play

    def throw_and_ask(station: Any, *others: Any) -> Any:
        ticks = throw(station, *others)
        steps.append(station.twin.order(Order.REPORT).torque_steps[-1])
        return ticks

    words = ["robot", *map(str, arguments), "--twin", "--rig", "lab", "--world", "rough", "--json"]
    with (
        patch.dict(os.environ, KENDAMA_HOME=str(home), KENDAMA_REMOTE=""),
        patch.object(play, "_play", throw_and_ask),
        contextlib.redirect_stdout(printed := io.StringIO()),
    ):
        if run_command(words):
            sys.exit(f"kendama {' '.join(words)} failed")
    return dict(json.loads(printed.getvalue()), steps=steps)


def main(folder: Path, seeds: list[int]) -> None:
    for seed in seeds:
        (home := folder / f"lab-{seed}").mkdir(parents=True)
        taught = robot(home, seed, "practice", "--throws", PRACTICE)
        print(
            f"Lab {seed}: {taught['caught']} of {PRACTICE} caught in practice, with "
            f"{taught['operator_calls']} calls for a person, resets of "
            f"{taught['reset_median']:.1f} s, and steps of up to {max(taught['steps']):.1f} N m",
            flush=True,
        )
        for fault in ("none", "late_command"):
            run = robot(home, seed, "rollout", "--rollouts", THROWS, fault=fault)
            misses = [throw["miss_reason"] for throw in run["throws"] if not throw["caught"]]
            stalled = sum(throw["skipped_ticks"] > 0 for throw in run["throws"])
            print(
                f"Lab {seed}, {stalled} stalls: {run['caught']} of {THROWS} caught {misses}, "
                f"with largest steps of {min(run['steps']):.1f} to {max(run['steps']):.1f} N m",
                flush=True,
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]), list(map(int, sys.argv[2:])) or [0, 1])

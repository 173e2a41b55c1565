"""Kills, races and starves real campaigns, and checks what they leave. For Linux.

Usage: python -m tests.studies.crashes [SMALL_DISK]
SMALL_DISK is an empty file system of about 20 MB that it may fill, such as a tmpfs.
"""

import os
import random
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from tests.studies.common import finish, kendama, start

CAMPAIGN = ("campaign", "--n", "50,500", "--rollouts", 200)
KILLS = 20
FREE_KILOBYTES = (100, 700, 1500, 2200, 3000)


def recovers(home: Path, expected: list[Any]) -> bool:
    verified = kendama(home, "audit", "--verify")["ok"]
    return bool(verified and kendama(home, *CAMPAIGN)["rows"] == expected)


def kill(folder: Path, expected: list[Any], seconds: float) -> None:
    rng, kills, whole = random.Random(0), 0, 0
    while kills < KILLS:
        home, moment = Path(tempfile.mkdtemp(dir=folder)), rng.uniform(0, seconds)
        process = start(home, *CAMPAIGN)
        time.sleep(moment)
        process.kill()
        process.communicate()  # returns once its workers have gone too, since they share the pipes
        if process.returncode != -signal.SIGKILL:
            continue  # it had already finished
        stored = len(list(home.glob("lake/[!_]*/*/manifest.json")))
        kills, whole = kills + 1, whole + recovers(home, expected)
        print(f"  at {moment:4.1f} s, {stored} versions stored: {whole} of {kills}", flush=True)
    print(f"kill -9: {whole} of {KILLS} lakes verified and gave the same rows")


def race(folder: Path, expected: list[Any]) -> None:
    for name, other in (("the same", ()), ("another", ("--seed", 1))):
        home = folder / f"raced by {name}"
        both = [start(home, *CAMPAIGN, *more, "--json") for more in ((), other)]
        first, _ = map(finish, both)
        print(f"raced by {name} campaign:", first["rows"] == expected and recovers(home, expected))


def starve(disk: Path, expected: list[Any]) -> None:
    for free in FREE_KILOBYTES:
        home, ballast = disk / "home", disk / "ballast"
        with ballast.open("wb") as file:
            os.posix_fallocate(file.fileno(), 0, shutil.disk_usage(disk).free - 1024 * free)
        process = start(home, *CAMPAIGN)
        said = process.communicate()[1]
        ballast.unlink()
        print(
            f"{free} kB free: exit {process.returncode}, traceback {'Traceback' in said}, "
            f"recovers {recovers(home, expected)}: {said.splitlines()[-1][:110]}"
        )
        shutil.rmtree(home)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, began = Path(name), time.perf_counter()
        expected = kendama(folder / "undisturbed", *CAMPAIGN)["rows"]
        seconds = time.perf_counter() - began
        if len(sys.argv) > 1:
            starve(Path(sys.argv[1]), expected)
        race(folder, expected)
        kill(folder, expected, seconds)


if __name__ == "__main__":
    main()

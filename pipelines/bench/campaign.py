"""Whole commands, against Dagster doing nothing. Each starts a process, as a user's does."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from kendama_core.errors import InputError, KendamaError
from pipelines.bench.timing import Comparison, in_turn
from pipelines.settings import Settings
from pipelines.settings.home import CONFIG_VARIABLE, HOME_VARIABLE, REMOTE_VARIABLE

_COMMAND = "import sys; from pipelines.cli import main; sys.exit(main())"
_TWENTY_THROWS = ("campaign", "--n", "500", "--controller", "soft", "--rollouts", "20")
_EMPTY_ASSETS = """
import os, dagster as dg
assets = []
for k in range(11):
    assets.append(dg.asset(name=f"empty_{k}", deps=assets[-1:])(lambda: None))
with dg.DagsterInstance.from_config(os.environ["KENDAMA_HOME"]) as instance:
    dg.materialize(assets, instance=instance)
"""
_INSTANCE = Path(__file__).parents[1] / "defs" / "dagster.yaml"


def _start(
    home: Path, code: str, *arguments: str, stdout: Any = subprocess.DEVNULL, at: Path | None = None
) -> Any:
    """`at` is another checkout, whose packages then come before the installed ones."""
    variables = os.environ | {HOME_VARIABLE: str(home), CONFIG_VARIABLE: "", REMOTE_VARIABLE: ""}
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.Popen(
        command, env=variables, cwd=at, stdout=stdout, stderr=subprocess.DEVNULL
    )


def _run(home: Path, code: str, *arguments: str) -> None:
    if _start(home, code, *arguments).wait():
        raise KendamaError(f"the command that was being timed failed: {' '.join(arguments)}")


def _memory_of_family(pid: int) -> int:
    """Bytes that a process and its children hold, with shared pages counted once. Linux only."""
    with suppress(OSError, TypeError):
        own = re.search(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.M)
        children = " ".join(
            path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")
        )
        return 1024 * int(own[1] if own else 0) + sum(
            map(_memory_of_family, map(int, children.split()))
        )
    return 0


def measured(
    *arguments: str, workers: int, at: Path | None = None
) -> tuple[Any, float, float, int]:
    """A command on an empty home: its JSON, its CPU and wall times, and its peak of memory."""
    with tempfile.TemporaryDirectory(prefix="kendama-") as home, tempfile.TemporaryFile() as out:
        Path(home, "kendama.toml").write_text(f"compute.workers = {workers}")
        before, peak = os.times(), 0
        process = _start(Path(home), _COMMAND, *arguments, "--json", stdout=out, at=at)
        while process.poll() is None:
            peak = max(peak, _memory_of_family(process.pid))
            time.sleep(0.25)
        if process.returncode:
            raise KendamaError(f"the command that was being timed failed: {' '.join(arguments)}")
        *_, user, system, wall = np.subtract(os.times(), before)
        out.seek(0)
        return json.load(out), float(user + system), float(wall), peak


def time_against(checkout: Path, quick: bool) -> list[Comparison]:
    """The lab game's waits, here and in another checkout, each by its own benchmarks."""
    if not (checkout / "pipelines" / "bench").is_dir():
        raise InputError(f"{checkout} is no checkout of Kendama")
    parts = ("--only", "lab", "--only", "practice", *(["--quick"] if quick else []))
    ours, theirs = (measured("bench", *parts, workers=1, at=at)[0] for at in (None, checkout))
    return [
        Comparison(row["name"], row["seconds"], checkout.name, other["seconds"])
        for row, other in zip(ours["rows"], theirs["rows"], strict=False)
    ]


def time_labs(settings: Settings, quick: bool) -> list[Comparison]:
    """Four labs from an empty home, on two workers and on one."""
    small = ("--labs", "2", "--n", "50", "--rollouts", "2")
    size = small if quick else ("--labs", "4", "--n", "500")
    seconds, said, rows = [], [], []
    for workers in (2, 1):
        told, cpu, wall, peak = measured("campaign", "--rig", "lab", *size, workers=workers)
        rows.append(told["rows"])
        seconds.append(wall)
        said.append(f"{cpu / wall:.2f} cores busy, {peak / 1e9:.2f} GB")
    name = f"labs on two workers: {said[0]}, {'the same' if rows[0] == rows[1] else 'OTHER'} rows"
    return [Comparison(name, seconds[0], f"one worker: {said[1]}", seconds[1])]


def time_campaign(settings: Settings, quick: bool) -> list[Comparison]:
    """By the wall clock, with the default settings. Both sides make a new Dagster instance."""
    with tempfile.TemporaryDirectory(prefix="kendama-") as folder:
        homes = (Path(folder, str(number)) for number in count())
        played = []

        def empty() -> None:
            (home := next(homes)).mkdir()
            (home / _INSTANCE.name).write_bytes(_INSTANCE.read_bytes())
            _run(home, _EMPTY_ASSETS)

        def new() -> None:
            played.append(next(homes))
            _run(played[-1], _COMMAND, *_TWENTY_THROWS)

        def again() -> None:
            _run(played[-1], _COMMAND, *_TWENTY_THROWS)

        baseline, first, rerun = in_turn(
            empty, new, again, rounds=1 if quick else 5, clock=time.perf_counter
        )
    return [
        Comparison("20 throws, on a new home", first, "11 empty Dagster assets", baseline),
        Comparison("the same again, unchanged", rerun, "11 empty Dagster assets", baseline),
    ]

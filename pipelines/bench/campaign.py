"""Whole commands, against Dagster doing nothing. Each starts a process, as a user's does."""

import os
import subprocess
import sys
import tempfile
import time
from itertools import count
from pathlib import Path

from pipelines.bench.timing import Comparison, in_turn
from pipelines.settings import Settings
from pipelines.settings.home import CONFIG_VARIABLE, HOME_VARIABLE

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


def _run(home: Path, code: str, *arguments: str) -> None:
    variables = os.environ | {HOME_VARIABLE: str(home), CONFIG_VARIABLE: ""}
    command = [sys.executable, "-c", code, *arguments]
    subprocess.run(command, env=variables, capture_output=True, check=True)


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

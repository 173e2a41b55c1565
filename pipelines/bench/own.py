"""What a user's own controller, the environments and a throw's page cost."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from pipelines.bench.lab import bare_mujoco
from pipelines.bench.timing import Comparison, in_turn
from pipelines.report.throws.files import as_page
from pipelines.report.throws.stored import Throws, find_runs
from pipelines.settings import Settings
from pipelines.settings.home import HOME_VARIABLE, Home

_PAGE_BUDGET = 5.0  # s
_KENDAMA = (sys.executable, "-c", "from pipelines.cli import main; exit(main())")


def time_own(settings: Settings, quick: bool) -> list[Comparison]:
    """Each campaign starts from an empty home, on one core."""
    rows, throws = [], "2" if quick else "200"
    with tempfile.TemporaryDirectory(prefix="kendama-") as folder, patch.dict(os.environ):
        (wrapped := Path(folder, "wrapped.py")).write_text(
            "Wrapped = lambda task: task.reference()"
        )
        (config := Path(folder, "one.toml")).write_text("compute.workers = 1")

        def play(rig: str, controller: str) -> None:
            os.environ[HOME_VARIABLE] = tempfile.mkdtemp(dir=folder)
            asked = ("--rig", rig, "--controller", controller, "--n", "500", "--rollouts", throws)
            command = [*_KENDAMA, "campaign", *asked, "--config", str(config)]
            subprocess.run(command, check=True, capture_output=True)

        for rig, ours in (("ur5e", "soft"), ("lab", "planned"))[: 1 if quick else 2]:
            jobs = (partial(play, rig, each) for each in (f"{wrapped}:Wrapped", ours))
            own, built_in = in_turn(*jobs, rounds=1, clock=time.perf_counter)
            rows.append(Comparison(f"a campaign of {ours}, wrapped", own, "built in", built_in))
        start, home = time.process_time(), Home.from_environment()
        stored = Throws(home, lake := home.lake(), find_runs(home, lake, None))
        page = as_page(stored.trace(stored.pick(None, None, 0)))
        name = f"a throw's page, of {len(page) / 1e6:.1f} MB"
        rows.append(Comparison(name, time.process_time() - start, "its budget", _PAGE_BUDGET))
        return rows if quick else [*rows, _time_environment()]


def _time_environment(count: int = 100) -> Comparison:
    """The agent sends the plan's commands, and MuJoCo alone plays the same throws."""
    from pipelines.envs import GameVectorEnv  # which needs an extra

    env = GameVectorEnv(count, rig="lab")
    commands = [*env.task.plan.commands, 0 * env.task.posture]

    def episode() -> None:
        env.reset(seed=0)
        for command in commands:
            if env.step(np.tile(command, (count, 1)))[2].all():
                break

    episode()
    batch: Any = env.episodes.batch
    ours, bare = in_turn(episode, partial(bare_mujoco, batch, env.episodes.run), rounds=3)
    steps = count * len(commands)
    return Comparison(
        "a step of the lab's vector environment", ours / steps, "bare MuJoCo", bare / steps
    )

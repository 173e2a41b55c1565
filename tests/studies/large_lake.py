"""What a lake of 1,000 fitted captures costs, beside one of 10.

Usage: python -m tests.studies.large_lake [FOLDER], which keeps the lakes for another run
"""

import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path

import dagster as dg
import numpy as np

from data_lake.captures import list_captures, store_capture
from data_lake.store.uses import record_use
from pipelines.bench.timing import in_turn
from pipelines.definitions import defs
from pipelines.defs.automation.inbox_sensor import inbox_sensor
from pipelines.defs.automation.refit_sensor import refit_sensor
from pipelines.defs.instance import open_instance
from pipelines.settings.home import HOME_VARIABLE, REMOTE_VARIABLE, Home
from pipelines.stages.chain import Chain
from tests.studies.common import kendama

# So few throws that the lake's size is all that can show.
CONFIG = "campaign = { n = [50, 100], windows = 1, rollouts = 1 }"
SIZES, ROWS = (10, 1000), 200
_seeds = count(time.time_ns())


def noise() -> np.ndarray:
    return np.random.default_rng(next(_seeds)).normal(0, 0.005, (ROWS, 2))


def fill(root: Path, size: int) -> Home:
    root.mkdir(parents=True, exist_ok=True)
    (root / "kendama.toml").write_text(CONFIG)
    home = Home(root)
    lake = home.lake()
    for number in range(len(list_captures(lake)), size):
        capture = store_capture(
            lake, noise(), source="file", name=f"log {number}", truth_known=True
        )
        chain = Chain(lake, home.settings(), capture)
        for table in chain.missing():
            chain.build(table)
        record_use(lake, chain.require("catch_rates"), {})
    return home


def add_and_refit(home: Home) -> None:
    np.savetxt(log := home.root / "new.csv", noise(), delimiter=",", header="x,z", comments="")
    kendama(home.root, "campaign", "--capture", kendama(home.root, "ingest", log)["capture"])


def idle_tick(home: Home) -> float:
    """The median time of a tick of both sensors, once they have settled."""
    os.environ[HOME_VARIABLE], cursors = str(home.root), dict[str, str | None]()
    os.environ[REMOTE_VARIABLE] = ""
    with open_instance(home) as instance:

        def tick() -> None:
            for sensor in (inbox_sensor, refit_sensor):
                with dg.build_sensor_context(
                    instance_ref=instance.get_ref(),
                    definitions=defs,
                    cursor=cursors.get(sensor.name),
                ) as context:
                    cursors[sensor.name] = sensor.evaluate_tick(context).cursor

        tick()
        return in_turn(tick, rounds=9)[0]


def commands_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main(folder: Path) -> None:
    homes = [fill(folder / str(size), size) for size in SIZES]
    jobs: list[Callable[[], object]] = [partial(add_and_refit, home) for home in homes]
    jobs += [partial(kendama, home.root, "audit", "--verify") for home in homes]
    times = np.reshape(in_turn(*jobs, rounds=3, clock=commands_cpu), (2, -1)).T
    for size, home, (refit, audit) in zip(SIZES, homes, times, strict=True):
        print(
            f"{size} captures, in CPU time: ingest and campaign {refit:.1f} s, "
            f"audit --verify {audit:.1f} s, an idle tick {idle_tick(home):.2f} s"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))

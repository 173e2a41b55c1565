"""How time and memory grow with the throws of a campaign and the captures in a lake. For Linux."""

import tempfile
import time
from pathlib import Path

import psutil

from pipelines.bench.studies.common import finish, kendama, start
from pipelines.settings.home import Home
from pipelines.stages.chain import Chain
from pipelines.stages.intake import simulated_capture


def measure(label: str, home: Path, *arguments: object) -> None:
    """The peak is the sum of the resident memory of the command and its workers."""
    began, process, peak = time.perf_counter(), start(home, *arguments, "--json"), 0
    command = psutil.Process(process.pid)
    while process.poll() is None:
        try:
            family = [command, *command.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.2)
    finish(process)
    print(f"{label}: {time.perf_counter() - began:.1f} s, {peak / 1e6:.0f} MB", flush=True)


def audits(root: Path) -> None:
    home = Home(root)
    lake, made = home.lake(), 0
    for size in (50, 100, 200):
        for seed in range(made, size):
            settings = home.settings({"campaign": {"seed": seed, "rollouts": 1, "windows": 1}})
            chain = Chain(lake, settings, simulated_capture(lake, settings))
            for table in chain.missing():
                chain.build(table)
        made, times = size, []
        for flags in ((), ("--verify",)):
            began = time.perf_counter()
            points = len(kendama(root, "audit", *flags)["rows"])
            times.append(time.perf_counter() - began)
        print(f"{size} captures, {points} points: {times[0]:.1f} s, verified {times[1]:.1f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure("the default campaign", folder / "demo", "campaign")
        for throws in (10_000, 100_000):
            only = ("--n", 2000, "--controller", "paper", "--rollouts", throws)
            measure(f"{throws:,} throws", folder / str(throws), "campaign", *only)
        audits(folder / "many")


if __name__ == "__main__":
    main()

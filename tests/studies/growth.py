"""How time and memory grow with the throws of a campaign. For Linux."""

import tempfile
import time
from pathlib import Path

import psutil

from tests.studies.common import finish, start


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


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure("the default campaign", folder / "demo", "campaign")
        for throws in (10_000, 100_000):
            only = ("--n", 2000, "--controller", "paper", "--rollouts", throws)
            measure(f"{throws:,} throws", folder / str(throws), "campaign", *only)


if __name__ == "__main__":
    main()

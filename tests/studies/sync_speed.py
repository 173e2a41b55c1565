"""What a sync with SeaweedFS on loopback costs, beside bare obstore. It needs `weed` on PATH.

Usage: python -m tests.studies.sync_speed [FOLDER], which keeps the lakes for another run
"""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from data_lake.remote.objects import Remote
from data_lake.remote.sync import TRANSFERS, sync_lake
from data_lake.store import Lake, to_table
from data_lake.store.version import Recipe
from tests.seaweed import BUCKET, Seaweed
from tests.studies.common import kendama, start
from tests.studies.large_lake import commands_cpu, fill

SIZES, ROUNDS = (1000, 10_000), 3
PER_CAPTURE = 7  # versions of a fitted capture
LARGE = 10**9  # bytes


def compare(jobs: dict[str, Callable[[], object]]) -> None:
    """The jobs take turns. CPU time is the client's alone, without the server's."""
    times: dict[str, list[tuple[float, float]]] = {name: [] for name in jobs}
    for _ in range(ROUNDS):
        for name, job in jobs.items():
            os.sync()  # or each job would pay for the writes of the one before
            wall, cpu = time.perf_counter(), time.process_time() + commands_cpu()
            job()
            used = time.process_time() + commands_cpu() - cpu
            times[name].append((time.perf_counter() - wall, used))
    for name, own in times.items():
        walls, cpus = zip(*own, strict=True)
        print(
            f"  {name:48} {statistics.median(walls):6.2f} s ({min(walls):.2f} to {max(walls):.2f}),"
            f" CPU {statistics.median(cpus):6.2f} s",
            flush=True,
        )


def sync(lake: Lake, address: str) -> int:
    done = sync_lake(lake, address, lambda done, total: None)
    assert not done.problems, done.problems
    return done.pulled + done.pushed


def time_size(folder: Path, scratch: Path, size: int) -> None:
    home, address = fill(folder / str(size), -(-size // PER_CAPTURE)), f"s3://{BUCKET}/{size}"
    print(f"{sync(home.lake(), address):,} versions. Median of {ROUNDS}:", flush=True)
    store = Remote(address).store

    def listed() -> list[str]:
        return [item["path"] for chunk in store.list(chunk_size=1000) for item in chunk]

    def fetch(to_files: bool) -> None:
        target = Path(tempfile.mkdtemp(dir=scratch))

        def one(key: str) -> None:
            content = store.get(key).bytes()
            if to_files:
                (target / key.replace("/", "-")).write_bytes(content)

        with ThreadPoolExecutor(TRANSFERS) as pool:
            list(pool.map(one, listed()))

    compare(
        {
            "nothing new": lambda: sync(home.lake(), address),
            "nothing new, the whole `kendama lake sync`": lambda: kendama(
                home.root, "lake", "sync", remote=address
            ),
            "first pull": lambda: sync(Lake(Path(tempfile.mkdtemp(dir=scratch))), address),
            f"bare obstore, {TRANSFERS} at once, into files": lambda: fetch(True),
            f"bare obstore, {TRANSFERS} at once, storing nothing": lambda: fetch(False),
        }
    )


def move_large(scratch: Path) -> None:
    rng, address = np.random.default_rng(0), f"s3://{BUCKET}/large"
    chunks = (
        to_table("noise_captures", {axis: rng.normal(size=10**6) for axis in "xyz"})
        for _ in range(LARGE // 23_000_000 + 1)
    )
    version = Lake(scratch / "push" / "lake").write(Recipe("noise_captures"), chunks)
    print(f"One version of {version.data_path.stat().st_size / 1e9:.2f} GB:")
    for name in ("push", "pull"):
        began, process = time.perf_counter(), start(scratch / name, "lake", "sync", remote=address)
        peak, status = 0, Path(f"/proc/{process.pid}/status")
        while process.poll() is None:  # the kernel keeps the peak, so a look misses none before it
            lines = [line for line in status.read_text().splitlines() if line.startswith("VmHWM")]
            peak = int(lines[0].split()[1]) if lines else peak
            time.sleep(0.01)
        assert process.returncode == 0, process.communicate()[1]
        seconds = time.perf_counter() - began
        print(f"  {name}: {seconds:.1f} s, peak memory {peak * 1.024e-3:.0f} MB")
    Lake(scratch / "pull" / "lake").get(version.ref).check_file()


def main(folder: Path, scratch: Path) -> None:
    with Seaweed(scratch / "server") as server:
        server.serve_this_process()
        for size in SIZES:
            time_size(folder, scratch, size)
        move_large(scratch)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else name), Path(name))

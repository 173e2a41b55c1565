"""Time and peak memory for reading, diagnosing and fitting long two-axis CSV captures."""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from data_lake.readers import read_capture
from data_lake.readers.table import MAX_ROWS
from kendama_core.errors import InputError
from kendama_core.noise import confidence_support, diagnose
from kendama_core.noise.truncated_normal import sample_truncated_normal

BLOCK = 100_000
T = TypeVar("T")


def write_capture(path: Path, rows: int, repeats: int) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("x,z\n")
        for _ in range(rows // BLOCK):
            block = sample_truncated_normal(rng, [0.1, 1.5], 0.025, (BLOCK // repeats, 2))
            np.savetxt(file, block.repeat(repeats, axis=0), fmt="%.9f", delimiter=",")


def timed(label: str, work: Callable[[], T]) -> T:
    start = time.perf_counter()
    result = work()
    print(f"{label} {time.perf_counter() - start:.2f} s", end=", ")
    return result


def measure(path: Path) -> None:
    samples = timed("read", lambda: read_capture(path).samples)
    timed("diagnose", lambda: diagnose(samples))
    timed("auto", lambda: confidence_support(samples, method="auto"))
    timed("bootstrap", lambda: confidence_support(samples, method="bootstrap"))
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit
    print(f"peak {peak / 1e6:.0f} MB", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture.csv")
        for rows, repeats in ((400_000, 1), (4_000_000, 1), (4_000_000, 2)):
            write_capture(path, rows, repeats)
            print(f"{rows:,} rows, each reading {repeats} time(s): ", end="", flush=True)
            process = multiprocessing.get_context("spawn").Process(target=measure, args=(path,))
            process.start()  # a process of its own, so that the peak is this capture's
            process.join()

        path.write_text("0.100000000,1.500000000\n" * (2 * MAX_ROWS))
        start = time.perf_counter()
        try:
            read_capture(path)
        except InputError:
            print(f"{2 * MAX_ROWS:,} rows: refused in {time.perf_counter() - start:.2f} s")


if __name__ == "__main__":
    main()

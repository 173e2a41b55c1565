"""How well a reference is aligned, what is refused, and the time and memory for an hour.

Usage: python -m tests.studies.alignment [SEED]
"""

import resource
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.noise.alignment import align
from kendama_core.noise.profile import fit_profile
from kendama_core.noise.ranges import range_support
from tests.studies.common import kendama
from tests.studies.pairs import Pair, sines, waved

PAIRS = 100


def _along(*axes: float) -> Pair:
    def motion(rng: np.random.Generator, seconds: float) -> Callable[[Floats], Floats]:
        path = waved(rng, seconds)
        return lambda t: path(t) * axes

    return Pair(motion)


CASES = {
    "A minute at 30 and 120 Hz": Pair(),
    "10 s at 12 and 15 Hz": Pair(seconds=10, rates=(12, 15)),
    "One sine on each axis": Pair(sines),
    "In a plane": _along(1, 1, 0),
    "The logs share a third to two thirds": Pair(late=0.67),
    "Both at 100 Hz, and the reference has 1 mm of noise": Pair(rates=(100, 100), sd=(2e-3, 1e-3)),
    "1% glitches": Pair(noise="1% glitches"),
    "AR(1) noise at 0.8": Pair(noise="AR(1), 0.8"),
    "The sensor's lengths are 2% long": Pair(scale=1.02),
    "10 minutes, and the clocks part by 100 ppm": Pair(seconds=600, drift=1e-4),
    "30 mm of noise": Pair(sd=(0.03, 0.0002)),
    "80 mm of noise, at 10 Hz": Pair(rates=(10, 25), sd=(0.08, 0.0002)),
    "A still target": _along(0, 0, 0),
    "Along a line": _along(1, 0, 0),
    "Steadily round a circle": Pair(
        lambda *_: lambda t: 0.3 * np.sin(t[:, None] * [2, 2, 0] + [0, np.pi / 2, 0])
    ),
    "A path that repeats": Pair(lambda *_: lambda t: 0.2 * np.sin(t[:, None] * [1, 2, 3])),
}


def widths(errors: Floats, truths: Floats) -> Floats:
    support = range_support(errors, fit_profile(errors, truths), 0.05, "auto")
    return support.upper - support.lower


def row(pair: Pair, rng: np.random.Generator) -> str:
    misses, ratios = [], []
    for _ in range(PAIRS):
        sensor, reference, offset, errors = pair.draw(rng)
        try:
            found, truths = align(sensor, reference)
        except InputError:
            continue
        known = np.isfinite(truths[:, 0])
        seen, errors, truths = sensor.positions[known], errors[known], truths[known]
        misses.append(1000 * abs(found.offset - offset))
        ratios.append(
            np.abs(widths(seen - truths, truths) / widths(errors, seen - errors) - 1).max()
        )
    if not misses:
        return f"{PAIRS} | | |"
    return (
        f"{PAIRS - len(misses)} | {np.median(misses):.2f}, {max(misses):.2f} ms | "
        f"{np.median(ratios):.0%}, {max(ratios):.0%} | {np.sum(np.array(ratios) <= 0.2)}"
    )


def an_hour(rng: np.random.Generator) -> None:
    """The whole command, from two CSV files, in a process of its own."""
    sensor, reference, offset, _ = Pair(seconds=3600, rates=(200, 200)).draw(rng)
    with tempfile.TemporaryDirectory() as folder:
        logs = Path(folder, "sensor.csv"), Path(folder, "reference.csv")
        for log, track in zip(logs, (sensor, reference), strict=True):
            rows = np.column_stack([track.times, track.positions])
            np.savetxt(log, rows, "%.6f", ",", header="time_s,x_m,y_m,z_m", comments="")
        found = kendama(Path(folder), "support", logs[0], "--reference", logs[1])
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"An hour at 200 Hz: {used.ru_utime + used.ru_stime:.1f} s of CPU, peak "
        f"{used.ru_maxrss * (1 if sys.platform == 'darwin' else 1024) / 1e6:.0f} MB, offset off by "
        f"{1000 * abs(found['alignment']['offset'] - offset):.3f} ms",
        flush=True,
    )


def main(seed: int) -> None:
    an_hour(np.random.default_rng(seed))
    print("case | refused | offset's error: median, most | box's: median, most | within 20%")
    for name, pair in CASES.items():
        print(name, row(pair, np.random.default_rng(seed)), sep=" | ", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)

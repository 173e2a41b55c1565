"""How often each support keeps its promise, what the diagnosis finds, and the speed.

Name any of under_the_model, off_the_model, wanders, findings and speed to run only those.
"""

import sys
import timeit
from itertools import product
from typing import Any

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.noise import confidence_support, diagnose
from kendama_core.noise.diagnosis import DIAGNOSES
from kendama_core.noise.truncated_normal import sample_truncated_normal
from tests.studies.noises import NOISES, Noise, wandering

SIZES = (50, 200, 1000, 2000)
rng = np.random.default_rng(0)


def clean(n: int, axes: int = 2) -> Floats:
    return sample_truncated_normal(rng, 0, 1, (n, axes))


def holds_true_support(samples: Floats, method: str) -> bool:
    box = confidence_support(samples, method=method).box
    return bool(np.all(box.lower <= -3) and np.all(box.upper >= 3))


def under_the_model() -> None:
    print("n | calibrated on 1, 2, 3 axes | bootstrap")
    for n in (20, 50, 200, 2000):
        calibrated = [
            np.mean([holds_true_support(clean(n, axes), "calibrated") for _ in range(10_000)])
            for axes in (1, 2, 3)
        ]
        bootstrap = np.mean([holds_true_support(clean(n), "bootstrap") for _ in range(1000)])
        print(n, *(f"{share:.1%}" for share in (*calibrated, bootstrap)), sep=" | ")


def findings() -> None:
    print("noise | n | share of 500 captures with any finding | with each of the shape's")
    for name in list(NOISES)[:5]:
        for n in (200, 2000):
            found = [diagnose(samples).findings for samples in NOISES[name].draw(rng, (500, n, 2))]
            flags = np.array([[finding.flagged for finding in each] for each in found])
            shares = dict(zip(DIAGNOSES, flags.mean(axis=0), strict=True))
            own = (f"{key} {shares[key]:.1%}" for key in ("heavy_tails", "skew", "two_clusters"))
            print(name, n, f"{flags.any(axis=1).mean():.1%}", *own, sep=" | ", flush=True)


def off_the_model() -> None:
    """Each cell is how often the share stated was true, the median share, and the half-width."""
    print("noise", *(f"n = {n}" for n in SIZES), sep=" | ")
    for name, noise in NOISES.items():
        print(name, *(_cell(noise, n, 1000) for n in SIZES), sep=" | ", flush=True)
    for name in ("Normal", "1% glitches"):
        print(name, "at n = 60,000:", _cell(NOISES[name], 60_000, 40))
    for name in ("Student t, 3 degrees", "AR(1), 0.8"):
        print(name, "asked for 95%, at n = 2000:", _cell(NOISES[name], 2000, 1000, share=0.95))


def wanders() -> None:
    """How slow a wander may be, against the capture; and other axes, lengths and promises."""
    print("wander's sd | n | time constant of n / 20 | n / 5 | n / 2 | 5 n")
    for size, n in product((0.5, 1, 3), (150, 2000)):
        noises = (wandering(size, part * n) for part in (0.05, 0.2, 0.5, 5))
        print(size, n, *(_cell(noise, n, 1000) for noise in noises), sep=" | ", flush=True)
    for name in ("AR(1), 0.95", *(name for name in NOISES if "0.999" in name)):
        noise = NOISES[name]
        print(name, "on 1 and 3 axes:", *(_cell(noise, 2000, 1000, axes=k) for k in (1, 3)))
        print(
            name, "at n = 20,000 and 200,000:", _cell(noise, 20_000, 100), _cell(noise, 200_000, 20)
        )
        print(name, "asked for 90%:", _cell(noise, 2000, 1000, share=0.9))
        print(name, "at epsilon = 0.01:", _cell(noise, 2000, 1000, epsilon=0.01), flush=True)


def _cell(noise: Noise, n: int, captures: int, axes: int = 2, **options: Any) -> str:
    supports = [
        confidence_support(samples, method="auto", **options)
        for samples in noise.draw(rng, (captures, n, axes))
    ]
    lower, upper, stated = (
        np.array([getattr(support, name) for support in supports])
        for name in ("lower", "upper", "coverage")
    )
    widths = (upper - lower).max(axis=1) / 2 / noise.sd
    return (
        f"{np.mean(noise.inside(lower, upper) >= stated):.1%} kept, {np.median(stated):.1%} "
        f"(least {stated.min():.1%}), {np.median(widths):.1f} sd (most {widths.max():.1f})"
    )


def speed() -> None:
    samples, sizes = clean(2100), iter(range(2001, 2100))
    cases = {
        "calibrated, first at its n": lambda: confidence_support(
            samples[: next(sizes)], method="calibrated"
        ),
        "calibrated": lambda: confidence_support(samples[:2000], method="calibrated"),
        "auto": lambda: confidence_support(samples[:2000], method="auto"),
        "bootstrap": lambda: confidence_support(samples[:2000], method="bootstrap"),
    }
    for name, work in cases.items():
        print(f"{name}: {1000 * np.median(timeit.repeat(work, number=1, repeat=51)):.2f} ms")


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (under_the_model, off_the_model, wanders, findings, speed)
    }
    for wanted in sys.argv[1:] or parts:
        rng = np.random.default_rng(0)
        parts[wanted]()

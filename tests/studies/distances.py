"""How often a support over a range keeps its share at the worst distance, recorded or not.

Usage: python -m tests.studies.distances [SEED]
"""

import sys
from collections.abc import Callable

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.noise.profile import fit_profile
from kendama_core.noise.ranges import fit_correction, range_support
from tests.studies.noises import NOISES

CAPTURES = 500
EVERYWHERE = np.linspace(0.5, 3, 101)[:, None]  # m
Curve = Callable[[Floats], Floats]
SENSORS: dict[str, tuple[Curve, Curve, str]] = {  # bias and scale by distance, and the noise
    "3% short": (lambda d: -0.03 * d, lambda d: 0.002 + 0 * d, "Normal"),
    "Bias and sd grow as distance squared": (
        lambda d: 0.004 * d**2,
        lambda d: 0.001 * d**2,
        "Normal",
    ),
    "3% short, growing sd, Student t": (
        lambda d: -0.03 * d,
        lambda d: 0.001 * d**2,
        "Student t, 3 degrees",
    ),
    "3% short, growing sd, AR(1) at 0.8": (
        lambda d: -0.03 * d,
        lambda d: 0.001 * d**2,
        "AR(1), 0.8",
    ),
    "A ripple of 4 sd, every 1.25 m": (
        lambda d: 0.008 * np.sin(5 * d + 1),
        lambda d: 0.002 + 0 * d,
        "Normal",
    ),
}
PLANS = {
    "6 distances of 25 rows": np.repeat(np.linspace(0.5, 3, 6), 25),
    "6 of 500": np.repeat(np.linspace(0.5, 3, 6), 500),
    "3 of 300": np.repeat(np.linspace(0.5, 3, 3), 300),
    "2,000 rows in motion": 1.75 + 1.25 * np.sin(np.arange(2000) / 40),
}


def cell(bias: Curve, scale: Curve, name: str, truths: Floats, rng: np.random.Generator) -> str:
    found, noise = [], NOISES[name]
    for draw in noise.draw(rng, (CAPTURES, len(truths), 1)):
        errors = bias(truths) + scale(truths) * draw
        profile = fit_profile(errors, truths)
        assert profile is not None
        correction = fit_correction(profile)
        assert correction is not None
        left = correction.errors_left(errors, truths)
        raw = range_support(errors, profile, 0.05, "auto")
        smaller = range_support(left, fit_profile(left, truths), 0.05, "auto")
        biases = bias(EVERYWHERE), correction.errors_left(bias(EVERYWHERE), EVERYWHERE)
        scales = scale(EVERYWHERE), scale(EVERYWHERE) * correction.matrix[0, 0]
        kept = [
            noise.inside((box.lower - b) / s, (box.upper - b) / s).min() >= box.coverage
            for box, b, s in zip((raw, smaller), biases, scales, strict=True)
        ]
        found.append([raw.coverage, *kept])
    shares, kept_raw, kept_corrected = np.transpose(found)
    return f"{np.median(shares):.1%}: {kept_raw.mean():.0%}, {kept_corrected.mean():.0%}"


def main(seed: int) -> None:
    print("sensor", *PLANS, "(share stated: how often kept, and after the correction)", sep=" | ")
    for title, sensor in SENSORS.items():
        rng = np.random.default_rng(seed)
        print(
            title, *(cell(*sensor, t[:, None], rng) for t in PLANS.values()), sep=" | ", flush=True
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)

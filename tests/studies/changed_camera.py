"""How often a changed camera is noticed, and how often an unchanged one is flagged."""

from collections.abc import Callable

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.noise.change import compare_captures
from tests.studies.noises import NOISES, Noise

PAIRS = 400
rng = np.random.default_rng(0)


def flagged(noise: Noise, n: int, change: Callable[[Floats], Floats], pairs: int = PAIRS) -> str:
    drawn = (noise.draw(rng, (2, n, 2)) for _ in range(pairs))
    return f"{np.mean([compare_captures(a, change(b), 'xz').changed for a, b in drawn]):.1%}"


def row(noise: Noise) -> list[str]:
    return [
        flagged(noise, 1000, lambda x: x * [1.5, 1]),
        flagged(noise, 1000, lambda x: x + np.array([noise.sd, 0])),
        *(flagged(noise, n, np.asarray) for n in (50, 200, 1000)),
    ]


def main() -> None:
    print("noise | 1.5 times on one axis | 1 sd on one axis | unchanged at n = 50, 200, 1000")
    for name, noise in NOISES.items():
        print(name, *row(noise), sep=" | ", flush=True)
    print("Normal, unchanged at 400,000 rows:", flagged(NOISES["Normal"], 400_000, np.asarray, 60))


if __name__ == "__main__":
    main()

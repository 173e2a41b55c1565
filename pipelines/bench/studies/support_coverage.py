"""How often each support keeps its promise, how often clean noise is flagged, and the speed."""

import timeit

import numpy as np
from scipy import signal, stats

from kendama_core.arrays import Floats
from kendama_core.noise import confidence_support, diagnose, sample_truncated_normal

rng = np.random.default_rng(0)


def clean(n: int, axes: int = 2) -> Floats:
    return sample_truncated_normal(rng, 0, 1, (n, axes))


def holds_true_support(samples: Floats, method: str) -> bool:
    box = confidence_support(samples, method=method).box
    return bool(np.all(box.lower <= -3) and np.all(box.upper >= 3))


def under_the_model() -> None:
    print("n | calibrated on 1, 2, 3 axes | bootstrap | false alarms")
    for n in (20, 50, 200, 2000):
        calibrated = [
            np.mean([holds_true_support(clean(n, axes), "calibrated") for _ in range(10_000)])
            for axes in (1, 2, 3)
        ]
        bootstrap = np.mean([holds_true_support(clean(n), "bootstrap") for _ in range(1000)])
        alarms = np.mean([bool(diagnose(clean(n)).warnings) for _ in range(5000)])
        print(n, *(f"{share:.1%}" for share in (*calibrated, bootstrap, alarms)), sep=" | ")


def ar1(n: int) -> Floats:
    shocks = rng.standard_normal((n, 2))
    shocks[1:] *= np.sqrt(1 - 0.8**2)
    return signal.lfilter([1], [1, -0.8], shocks, axis=0)


def off_the_model() -> None:
    noises = {  # a sampler, and the exact chance of falling at or below x
        "Student t, 3 degrees": (lambda n: rng.standard_t(3, (n, 2)), stats.t(3).cdf),
        "rounded to 1.67 sigma": (
            lambda n: np.round(rng.normal(0, 0.6, (n, 2))),
            lambda x: stats.norm.cdf(np.floor(x) + 0.5, scale=0.6),
        ),
        "AR(1), 0.8": (ar1, stats.norm.cdf),
    }
    print("noise | n | median promise | promise kept | mean share outside")
    for name, (draw, cdf) in noises.items():
        for n in (50, 200, 1000):
            supports = [confidence_support(draw(n), method="auto") for _ in range(1000)]
            inside = np.array([np.prod(cdf(s.upper) - cdf(s.lower)) for s in supports])
            promised = np.array([s.coverage for s in supports])
            print(
                f"{name} | {n} | {np.median(promised):.1%} | {np.mean(inside >= promised):.1%} | "
                f"{1 - inside.mean():.3%}"
            )


def speed() -> None:
    samples, sizes = clean(2100), iter(range(2001, 2100))
    cases = {
        "calibrated, first at its n": lambda: confidence_support(samples[: next(sizes)]),
        "calibrated": lambda: confidence_support(samples[:2000]),
        "auto": lambda: confidence_support(samples[:2000], method="auto"),
        "bootstrap": lambda: confidence_support(samples[:2000], method="bootstrap"),
    }
    for name, work in cases.items():
        print(f"{name}: {1000 * np.median(timeit.repeat(work, number=1, repeat=51)):.2f} ms")


if __name__ == "__main__":
    under_the_model()
    off_the_model()
    speed()

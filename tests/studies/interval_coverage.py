"""How often each 95% interval holds its rate, when some of the windows fail outright."""

import numpy as np

from kendama_core.rates.intervals import catch_interval, own_interval

CAMPAIGNS, THROWS = 4000, 1000


def main() -> None:
    rng = np.random.default_rng(0)
    print("windows | the rest catch | share that fail | new capture | these controllers")
    for windows, rate in ((20, 1.0), (20, 0.6), (3, 1.0)):
        throws = np.full(windows, THROWS // windows)
        for failing in (0.02, 0.05, 0.1, 0.18, 0.5):
            rates = rate * (rng.random((CAMPAIGNS, windows)) >= failing)
            caught = rng.binomial(throws, rates)
            new = np.array([catch_interval(row, throws) for row in caught]).T
            own = np.array([own_interval(row.sum(), throws.sum()) for row in caught]).T
            covered = (
                f"{np.mean((low <= truth) & (truth <= high)):.1%}"
                for (low, high), truth in ((new, rate * (1 - failing)), (own, rates.mean(axis=1)))
            )
            print(windows, rate, failing, *covered, sep=" | ")


if __name__ == "__main__":
    main()

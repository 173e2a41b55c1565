"""The support and the sets for n = 2000, against a plain bootstrap."""

import itertools

import numpy as np

from kendama_core import build_tube, confidence_support
from kendama_core.arrays import Floats
from kendama_core.games.planar.simulation.camera import ModelNoise
from pipelines.bench.timing import Comparison, in_turn
from pipelines.settings import Settings

COPIES = 1000


def _plain_bootstrap(samples: Floats, epsilon: float) -> Floats:
    """The paper's percentile intervals, one resampled copy at a time."""
    rng = np.random.default_rng(0)
    copies = (samples[rng.integers(len(samples), size=len(samples))] for _ in range(COPIES))
    moments = np.array([(copy.mean(axis=0), copy.std(axis=0, ddof=1)) for copy in copies])
    return np.asarray(np.quantile(moments, [epsilon / 4, 1 - epsilon / 4], axis=0))


def time_sets(settings: Settings, quick: bool) -> list[Comparison]:
    noise, epsilon = settings.noise, settings.support.epsilon
    samples = ModelNoise(noise.mean, noise.sigma).draw(np.random.default_rng(0), 2000)
    nudges = itertools.count()

    def ours() -> None:
        unseen = epsilon * (1 - 1e-9 * next(nudges))  # so that no cached factor can be used
        model = settings.tube.model(settings.scene.period)
        build_tube(model, confidence_support(samples, unseen, method="calibrated").box)

    times = in_turn(ours, lambda: _plain_bootstrap(samples, epsilon), rounds=1 if quick else 15)
    return [Comparison("support and sets, n = 2000", times[0], "1,000-copy bootstrap", times[1])]

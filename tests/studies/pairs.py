"""Made-up logs of one motion by a sensor and a reference, whose true alignment is known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from kendama_core.arrays import Floats
from kendama_core.noise.track import Track
from tests.studies.noises import NOISES

Path = Callable[[Floats], Floats]  # from times to (n, 3) positions in metres


def waved(rng: np.random.Generator, seconds: float) -> Path:
    """As by a hand: smoothly through a random point each second, at about 0.4 m/s."""
    times = np.arange(-5.0, 2 * seconds + 5)
    return make_interp_spline(times, rng.normal(0, 0.15, (len(times), 3)), k=5)


def sines(rng: np.random.Generator, seconds: float) -> Path:
    """One on each axis, so that a long log comes close to repeating itself."""
    speeds, phases = rng.uniform(0.5, 2.5, 3), rng.uniform(0, 2 * np.pi, 3)
    return lambda t: np.sin(t[:, None] * speeds + phases) * [0.3, 0.2, 0.1]


@dataclass(frozen=True)
class Pair:
    motion: Callable[[np.random.Generator, float], Path] = waved
    seconds: float = 60.0
    rates: tuple[float, float] = (30.0, 120.0)  # of the sensor and of the reference
    noise: str = "Normal"
    sd: tuple[float, float] = (0.002, 0.0002)
    drift: float = 0.0
    scale: float = 1.0  # of the sensor's lengths
    late: float = 0.05  # of its length: how long after the reference the sensor starts, at most

    def draw(self, rng: np.random.Generator) -> tuple[Track, Track, float, Floats]:
        """The sensor, the reference, the offset and the true errors. Each loses a tenth."""
        path, offset = self.motion(rng, self.seconds), rng.choice([1, 1e3, 1.7e9]) * rng.normal()
        own, other = (np.arange(0, self.seconds, 1 / rate) for rate in self.rates)
        own = own + self.late * self.seconds * rng.uniform(0.5, 1)
        errors = self.sd[0] * NOISES[self.noise].draw(rng, (1, len(own), 3))[0]
        turned = Rotation.random(random_state=rng).apply(path(own))
        errors += (self.scale - 1) * turned
        seen = turned + np.array([0.1, -0.2, 1.5]) + errors
        truth = path(other) + rng.normal(0, self.sd[1], (len(other), 3))
        kept, also = rng.random(len(own)) > 0.1, rng.random(len(other)) > 0.1
        times = own[kept] + offset + self.drift * (own[kept] - own[kept][0])
        return Track(times, seen[kept]), Track(other[also], truth[also]), offset, errors[kept]

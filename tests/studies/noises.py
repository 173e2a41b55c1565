"""Kinds of noise whose true law is known, so that a stated share can be checked exactly."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal, stats
from scipy.special import ndtr, ndtri

from kendama_core.arrays import Floats

Shape = tuple[int, int, int]  # captures, rows, axes
Draw = Callable[[np.random.Generator, Shape], Floats]
GLITCH_REACH = 200.0  # sd: a glitch is uniform within this on every axis, as 1 m is to 5 mm
_EVENLY = (np.arange(500, dtype=np.float64) + 0.5) / 500


@dataclass(frozen=True)
class Noise:
    draw: Draw
    inside: Callable[[Floats, Floats], Floats]  # the share within (..., axes) lower and upper
    sd: float = 1.0  # of all but the glitches


def _by_axis(cdf: Callable[[Floats], Floats]) -> Callable[[Floats, Floats], Floats]:
    return lambda lower, upper: np.prod(cdf(upper) - cdf(lower), axis=-1)


def _independent(law: Any) -> Noise:
    return Noise(lambda rng, shape: law.rvs(shape, random_state=rng), _by_axis(law.cdf), law.std())


def _ar1(correlation: float) -> Draw:
    def draw(rng: np.random.Generator, shape: Shape) -> Floats:
        shocks = rng.standard_normal(shape)
        shocks[:, 1:] *= np.sqrt(1 - correlation**2)
        return np.asarray(signal.lfilter([1], [1, -correlation], shocks, axis=1))

    return draw


def _clusters(share: float, apart: float) -> Noise:
    return Noise(
        lambda rng, shape: rng.standard_normal(shape) + apart * (rng.random(shape) < share),
        _by_axis(lambda x: (1 - share) * ndtr(x) + share * ndtr(x - apart)),
        np.sqrt(1 + share * (1 - share) * apart**2),
    )


def _glitchy(share: float, run: float = 1.0) -> Noise:
    """Rows keep their state for a geometric time, of mean `run`."""

    def draw(rng: np.random.Generator, shape: Shape) -> Floats:
        fresh = rng.random(shape[:2]) < 1 / run
        since = np.maximum.accumulate(fresh * np.arange(shape[1]), axis=1)
        wild = np.take_along_axis(rng.random(shape[:2]) < share, since, axis=1)
        glitches = rng.uniform(-GLITCH_REACH, GLITCH_REACH, shape)
        return np.where(wild[..., None], glitches, rng.standard_normal(shape))

    usual, wild = _by_axis(ndtr), _by_axis(stats.uniform(-GLITCH_REACH, 2 * GLITCH_REACH).cdf)
    return Noise(draw, lambda low, high: (1 - share) * usual(low, high) + share * wild(low, high))


def _quantised(step: float) -> Noise:
    def inside(lower: Floats, upper: Floats) -> Floats:
        ends = (
            (np.ceil(lower / step - 1e-9) - 0.5) * step,
            (np.floor(upper / step + 1e-9) + 0.5) * step,
        )
        return _by_axis(ndtr)(*ends)

    return Noise(lambda rng, shape: step * np.round(rng.standard_normal(shape) / step), inside)


def _lognormal_ar1(correlation: float) -> Noise:
    law = stats.lognorm(0.75)
    normal = _ar1(correlation)
    return Noise(lambda *args: np.exp(0.75 * normal(*args)), _by_axis(law.cdf), law.std())


def wandering(size: float, time_constant: float) -> Noise:
    """White noise, plus `size` times as much AR(1) that forgets in so many rows."""
    slow, sd = _ar1(1 - 1 / time_constant), float(np.hypot(1, size))
    return Noise(
        lambda rng, shape: rng.standard_normal(shape) + size * slow(rng, shape),
        _by_axis(lambda x: ndtr(x / sd)),
        sd,
    )


def _mixture(draw: Draw, shifts: Floats | float, scales: Floats | float) -> Noise:
    """For noise that is normal with each of these means and sd equally often."""
    sd = float(np.sqrt(np.mean(np.square(shifts) + np.square(scales))))
    return Noise(draw, _by_axis(lambda x: ndtr((x[..., None] - shifts) / scales).mean(axis=-1)), sd)


def _cycling(size: float, period: float) -> Noise:
    """White noise on a sine, as a thermostat makes."""

    def draw(rng: np.random.Generator, shape: Shape) -> Floats:
        turns = rng.random((shape[0], 1, shape[2])) + np.arange(shape[1])[:, None] / period
        return rng.standard_normal(shape) + size * np.sin(2 * np.pi * turns)

    return _mixture(draw, size * np.sin(2 * np.pi * _EVENLY), 1.0)


def _breathing(size: float, time_constant: float) -> Noise:
    """White noise whose sd wanders: its logarithm is AR(1) with an sd of `size`."""
    slow = _ar1(1 - 1 / time_constant)
    return _mixture(
        lambda rng, shape: rng.standard_normal(shape) * np.exp(size * slow(rng, shape)),
        0.0,
        np.exp(size * ndtri(_EVENLY)),
    )


def _flicker() -> Noise:
    """Equal parts that forget in 1, 10, 100 and 1,000 rows, which is close to 1/f."""
    parts = [_ar1(1 - 1 / rows) for rows in (1, 10, 100, 1000)]
    return Noise(lambda *args: np.sum([part(*args) for part in parts], axis=0) / 2, _by_axis(ndtr))


NOISES = {
    "Normal": _independent(stats.norm()),
    "Skewed (lognormal, 0.75)": _independent(stats.lognorm(0.75)),
    "Student t, 3 degrees": _independent(stats.t(3)),
    "Laplace": _independent(stats.laplace()),
    "Two clusters (10%, 12 sd away)": _clusters(0.1, 12),
    "1% glitches": _glitchy(0.01),
    "Steps of 1.5 sd": _quantised(1.5),
    "AR(1), 0.5": Noise(_ar1(0.5), _by_axis(ndtr)),
    "AR(1), 0.8": Noise(_ar1(0.8), _by_axis(ndtr)),
    "AR(1), 0.95": Noise(_ar1(0.95), _by_axis(ndtr)),
    "Skewed AR(1), 0.9": _lognormal_ar1(0.9),
    "1% glitches in runs of 5": _glitchy(0.01, 5),
    "5% glitches in runs of 20": _glitchy(0.05, 20),
    "White, plus half as much AR(1) at 0.999": wandering(0.5, 1000),
    "White, plus as much AR(1) at 0.999": wandering(1, 1000),
    "Flicker (1/f) over 1,000 rows": _flicker(),
    "White, plus a sine of 2 sd and 3,000 rows": _cycling(2, 3000),
    "An sd that wanders by 50%, over 100 rows": _breathing(0.5, 100),
}

"""Why no controller exists: the limit that binds, the noise it could take, and what samples buy."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from kendama_core.arrays import Floats
from kendama_core.control.plant.linear import LinearPlant
from kendama_core.control.plant.model import PlantTube, plant_tube
from kendama_core.control.plant.tightened import LEAST_MARGIN, tightest_limit
from kendama_core.noise.calibration import calibration_factor
from kendama_core.noise.glitches import without_glitches
from kendama_core.noise.support import ConfidenceSupport
from kendama_core.noise.tolerance import FEWEST_FOR_MARGIN, TAIL, normal_factor
from kendama_core.sets.box import Box

QUIETEST = 1e-6  # of the noise: a sensor this much better stands for a perfect one
RESOLUTION = 2e-3  # of the noise that the limits could take
MOST_TRIALS = 40
MOST_SAMPLES = 1_000_000  # independent ones, past which a box no longer narrows
_LEARNED_W = (
    " W was learned through this sensor and widened for its noise, so a quieter sensor or a better "
    "model would narrow W too."
)


@dataclass(frozen=True)
class Shortfall:
    limit: str  # the one that binds
    needs: float  # the tube takes this many times its room
    tolerable_noise: tuple[float, ...] | None  # half-widths in the same proportions; None: none
    more_samples_help: bool | None  # None: the noise was not learned, or it is too soon to tell
    samples_needed: int | None
    text: str


def explain_shortfall(
    tube: PlantTube, learned: ConfidenceSupport | None, samples: Floats | None, w_is_learned: bool
) -> Shortfall:
    """`samples` are those that the support was learned from. They show what its tails allow."""
    plant = tube.dynamics.plant
    limit, half = tightest_limit(tube), tube.noise.half_widths[: plant.outputs]
    needs = 1 - limit.margin
    opening = f"No controller exists: the tube takes {needs:.1%} of the limit {limit.name}."
    closing = _LEARNED_W * w_is_learned + _elsewhere(tube)
    if not half.any():
        quiet = limit
    elif (quiet := tightest_limit(plant_tube(plant, Box.symmetric(QUIETEST * half)))).leaves_room:
        scale = _tolerable_scale(plant, half, quiet.margin, limit.margin)
        shown = ", ".join(f"±{_three_digits_down(value):g}" for value in scale * half)
        helps, count, advice = _outlook(learned, samples, scale)
        text = f"{opening} It could take noise of {shown}, {scale:.1%} of this. {advice}{closing}"
        return Shortfall(limit.name, needs, tuple((scale * half).tolist()), helps, count, text)
    futile = "" if w_is_learned else ", so neither more samples nor a better sensor would help"
    text = (
        f"{opening} It could take no noise at all: the disturbance alone takes "
        f"{1 - quiet.margin:.1%} of {quiet.name}{futile}. Widen that limit, or change the "
        f"gains.{closing}"
    )
    return Shortfall(limit.name, needs, None, None if w_is_learned else False, None, text)


def _elsewhere(tube: PlantTube) -> str:
    """The operating point may only be too near a limit."""
    moved, plant = replace(tube, centre=tube.dynamics.deepest(tube.widths)), tube.dynamics.plant
    if not tightest_limit(moved).leaves_room:
        return ""
    x, u = tube.dynamics.plain(moved.centre)
    parts = {"state": x, "input": u, "output": plant.reading_at(x)}
    unit = 1e-12 * np.abs(moved.centre).max()
    shown = ", ".join(
        f"{name} = [{', '.join(f'{value * (abs(value) > unit) + 0:.10g}' for value in values)}]"
        for name, values in parts.items()
    )
    return f" One does exist if the plant may rest elsewhere: operating_point = {{ {shown} }}."


def _tolerable_scale(plant: LinearPlant, half: Floats, quiet: float, loud: float) -> float:
    """By false position, which suits a margin that is nearly linear. The answer is one that works.

    Unless L is given, each trial has its own Kalman gain.
    """
    low, high = QUIETEST, 1.0
    for _ in range(MOST_TRIALS):
        if high - low <= RESOLUTION * high:
            break
        trial = low + (high - low) * np.clip((quiet - LEAST_MARGIN) / (quiet - loud), 0.02, 0.98)
        limit = tightest_limit(plant_tube(plant, Box.symmetric(trial * half)))
        if limit.leaves_room:
            low, quiet = trial, limit.margin
        else:
            high, loud = trial, limit.margin
    return float(low)


def _three_digits_down(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2) if value else 1.0
    return math.floor(value / unit) * unit


def _own_spread(learned: ConfidenceSupport, samples: Floats) -> float:
    """The share of the box's width that the samples which it is to hold take up."""
    usual, faces = without_glitches(samples.T), 2 * len(learned.lower)
    share_was_asked = 1 - learned.box.contains(usual.T).mean() > 2 * faces * TAIL
    tail = (1 - learned.coverage) / faces if share_was_asked else TAIL
    low, high = np.quantile(usual, [tail, 1 - tail], axis=1)
    return float(((high - low) / (learned.upper - learned.lower)).max())


def _outlook(
    learned: ConfidenceSupport | None, samples: Floats | None, scale: float
) -> tuple[bool | None, int | None, str]:
    """More samples take away a box's margin for doubt, but nothing of the noise's own spread."""
    if learned is None:
        return None, None, "The bound was given, not learned, so more samples do not come into it."
    other = "It takes a quieter sensor, a wider limit or other gains"
    other += ", or a box for a smaller share of the samples." if learned.coverage < 1 else "."
    if learned.method == "nonparametric":
        return False, None, f"More samples would not help, as this box only grows. {other}"
    if any(learned.wander_room):
        why = "part of this box is room for a slow wander, which only a longer recording measures"
        return None, None, f"More samples might help: {why}."
    axes, n = len(learned.lower), max(learned.effective_n, FEWEST_FOR_MARGIN)

    def factor(count: int) -> float:
        if learned.method == "tolerance":
            return normal_factor(count, TAIL, learned.epsilon / axes)
        return calibration_factor(count, learned.epsilon, axes)

    least = factor(max(n, MOST_SAMPLES)) / factor(n)
    tails = 0.0 if samples is None else _own_spread(learned, samples)
    if max(least, tails) < scale:
        count = n
        while factor(count) / factor(n) > scale and count < MOST_SAMPLES:
            count = math.ceil(1.1 * count)
        needed = int(float(f"{count * learned.n / learned.effective_n:.2g}"))
        advice = f"More samples should help: about {needed:,} give an even chance, if the noise"
        return True, needed, f"{advice} has no heavier tails than these {learned.n:,} show."
    luck = math.sqrt((n - 1) / chdtri(n - 1, learned.epsilon))  # the spread may be overestimated
    if max(least * luck, tails) < scale:
        return None, None, f"More samples might help: {learned.n:,} are too few to tell."
    floor = f"the box would stay above {max(least * luck, tails):.0%} of its width"
    return False, None, f"More samples would not help: {floor}. {other}"

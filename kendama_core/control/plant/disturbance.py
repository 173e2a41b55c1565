"""The disturbance set W, learned from a log of a plant's inputs and outputs.

Where C has full column rank, each reading gives the state but for the noise. What the model then
fails to foretell over one tick is the residual r = w + C⁺v⁺ - A C⁺v. A box is learned for r as for
any noise, and is then widened by all that the noise could have hidden. Narrowing it instead would
give too small a W, and leaving it as it is would assume that w and v are independent.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Floats
from kendama_core.control.plant.model import require_noise
from kendama_core.control.plant.regions import LARGEST, numbers
from kendama_core.control.plant.settings import Plant
from kendama_core.errors import InputError
from kendama_core.noise.glitches import find_glitches
from kendama_core.noise.support import ConfidenceSupport, confidence_support, percent_down
from kendama_core.sets.box import Box

FEWEST_TICKS = 50
CLEARLY = 5.0  # standard errors
Noise = ConfidenceSupport | Box | ArrayLike


@dataclass(frozen=True, eq=False)
class LearnedDisturbance:
    """With confidence 1 - `epsilon`, w lies in `box` on at least the share `coverage` of ticks."""

    box: Box
    residuals: ConfidenceSupport
    epsilon: float
    coverage: float
    warnings: tuple[str, ...]

    @property
    def promise(self) -> str:
        return (
            f"W was learned from {self.residuals.n:,} ticks of a log. With "
            f"{percent_down(1 - self.epsilon)} confidence it holds the disturbance on at least "
            f"{percent_down(self.coverage)} of future ticks, provided that the plant is driven and "
            "disturbed as it was in the log."
        )

    def given_to(self, plant: Plant) -> Plant:
        return Plant(**dict(plant) | {"disturbance": self.box})


def noise_box(noise: Noise) -> Box:
    """Of a learned support, a box, or a half-width for each output."""
    if isinstance(noise, ConfidenceSupport | Box):
        return Box(noise.lower, noise.upper)
    return Box.symmetric(numbers("the bound on the noise", noise))


def learn_disturbance(
    plant: Plant,
    noise: Noise,
    inputs: ArrayLike,
    outputs: ArrayLike,
    *,
    epsilon: float = 0.05,
    share: float | None = None,
) -> LearnedDisturbance:
    """Row k has the outputs read at tick k and the input sent after them. NaN marks what was lost.

    `noise` is as for `design_controller`, and `epsilon` and `share` as for `confidence_support`.
    """
    require_noise(plant, noise_box(noise))
    return widened(plant, residual_support(plant, inputs, outputs, epsilon, share), noise)


def require_state_from_outputs(plant: Plant) -> None:
    if (rank := np.linalg.matrix_rank(np.array(plant.C))) < len(plant.A):
        raise InputError(
            f"the outputs cannot determine W: C has rank {rank}, and the plant has {len(plant.A)} "
            "states, so a log cannot tell which of them was disturbed. Give `disturbance` "
            "yourself, or measure every state"
        )


def residual_support(
    plant: Plant, inputs: ArrayLike, outputs: ArrayLike, epsilon: float, share: float | None
) -> ConfidenceSupport:
    """Of the residuals that can be formed, with the sensor's bias still in them."""
    require_state_from_outputs(plant)
    u, y = signals("input", inputs, plant.inputs), signals("output", outputs, plant.outputs)
    if len(u) != len(y):
        raise InputError(f"the log has {len(u):,} rows of inputs, but {len(y):,} of outputs")
    (A, B), (_, u_point, y_point), delay = plant.one_tick, plant.point, plant.delay or 0
    x = (y - y_point) @ np.linalg.pinv(np.array(plant.C)).T
    ticks = np.arange(delay, len(y) - 1)
    residuals = x[ticks + 1] - x[ticks] @ A.T - (u[ticks - delay] - u_point) @ B.T
    whole = np.isfinite(residuals).all(axis=1)
    if (count := np.count_nonzero(whole)) < FEWEST_TICKS:
        raise InputError(
            f"the log has {count} whole ticks that follow one another, and W needs at least "
            f"{FEWEST_TICKS}; thousands are better"
        )
    rows = ticks[whole] + 2  # from 1, of the later reading
    return confidence_support(residuals[whole], epsilon, "tolerance", share=share, row_numbers=rows)


def pace(plant: Plant, inputs: Floats, outputs: Floats) -> float:
    """How far the log moves in a row, over how far the model does in a tick. 1 if that is unclear.

    The move that was expected a row earlier is the instrument, as it does not share a row's noise.
    """
    (A, B), (_, u_point, y_point) = plant.one_tick, plant.point
    x = (outputs - y_point) @ np.linalg.pinv(np.array(plant.C)).T
    expected = x @ A.T - x + np.roll(inputs - u_point, plant.delay or 0, axis=0) @ B.T
    rows = np.stack([expected[:-2], expected[1:-1], np.diff(x, axis=0)[1:]])
    rows = rows[:, np.isfinite(rows).all(axis=(0, 2))]
    if rows.shape[1] < FEWEST_TICKS:
        return 1.0
    rows = rows[:, ~find_glitches(np.hstack(list(rows)).T)]
    earlier, expected, moved = rows - rows.mean(axis=1, keepdims=True)
    if (shared := (earlier * expected).sum()) <= 0:
        return 1.0
    ratio = (earlier * moved).sum() / shared
    doubt = np.linalg.norm((earlier * (moved - ratio * expected)).sum(axis=1)) / shared
    return float(ratio) if abs(ratio - 1) > CLEARLY * doubt else 1.0


def widened(plant: Plant, residuals: ConfidenceSupport, noise: Noise) -> LearnedDisturbance:
    """w is in the box whenever the residual is in its own, and so is the noise at both ends."""
    V, A, unmix = noise_box(noise), plant.one_tick[0], np.linalg.pinv(np.array(plant.C))
    bias = (unmix - A @ unmix) @ V.centre
    hidden = (np.abs(unmix) + np.abs(A @ unmix)) @ V.half_widths
    lower, upper = residuals.lower - bias, residuals.upper - bias
    epsilon, coverage = residuals.epsilon, residuals.coverage
    if isinstance(noise, ConfidenceSupport):
        epsilon, coverage = epsilon + noise.epsilon, coverage - 2 * (1 - noise.coverage)
    warnings = [f"In the log that W was learned from: {text}" for text in residuals.warnings]
    if len(lopsided := np.flatnonzero((lower > 0) | (upper < 0))):
        warnings.append(
            f"The model is always wrong in the same direction about x[{lopsided[0]}]. Check the "
            "operating point, the sensor's bias and the log's units."
        )
    box = Box(np.minimum(lower - hidden, 0.0), np.maximum(upper + hidden, 0.0))
    return LearnedDisturbance(
        box, residuals, min(epsilon, 1.0), max(coverage, 0.0), tuple(warnings)
    )


def signals(each: str, given: ArrayLike, count: int) -> Floats:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"the log's {each}s must be numbers, with a row for each tick") from None
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or values.shape[1] != count:
        raise InputError(
            f"the log needs one column for each {each} of the plant, so {count}; "
            f"got {' x '.join(map(str, values.shape[1:])) or 'none'}"
        )
    return np.where(np.abs(values) < LARGEST, values, np.nan)

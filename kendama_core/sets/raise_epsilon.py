"""The paper's footnote: give up confidence until the tightened sets exist."""

from collections.abc import Callable

from kendama_core.sets.box import Box
from kendama_core.sets.tube import TubeModel, build_tube

MAX_EPSILON = 0.999
EPSILON_RESOLUTION = 1e-3


def least_feasible_epsilon(
    model: TubeModel, support_at: Callable[[float], Box], epsilon: float
) -> float | None:
    """The smallest epsilon from `epsilon` up whose tube is feasible, or None if there is none."""

    def feasible(level: float) -> bool:
        return build_tube(model, support_at(level)).feasible

    if feasible(epsilon):
        return epsilon
    low, high = epsilon, max(MAX_EPSILON, epsilon)
    if not feasible(high):
        return None
    while high - low > EPSILON_RESOLUTION:
        middle = (low + high) / 2
        low, high = (low, middle) if feasible(middle) else (middle, high)
    return high

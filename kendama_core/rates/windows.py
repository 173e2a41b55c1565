"""How a capture is divided into disjoint windows of n samples, and rows held out from them all."""

from collections.abc import Sequence
from dataclasses import dataclass

from kendama_core.errors import InputError

HELD_OUT_SHARE = 1 / 3
MIN_HELD_OUT = 30  # rows; fewer say too little about the noise to test or play on


@dataclass(frozen=True)
class WindowPlan:
    windows: dict[int, int]  # how many for each n; window w is rows [w n, (w + 1) n)
    left_out: tuple[int, ...]  # values of n that the capture is too short for
    held_out_from: int  # the first held-out row; the capture's length if none is


def plan_windows(rows: int, sizes: Sequence[int], most: int) -> WindowPlan:
    """Hold out the last third of the rows, or as much of it as the largest usable n leaves."""
    usable = [n for n in sizes if n <= rows]
    if not usable:
        raise InputError(
            f"the capture has {rows} samples; n={min(sizes)} needs at least {min(sizes)}. "
            "Capture more, or ask for a smaller --n"
        )
    held_out = min(int(rows * HELD_OUT_SHARE), rows - max(usable))
    fitted = rows - held_out if held_out >= MIN_HELD_OUT else rows
    windows = {n: min(most, fitted // n) for n in usable}
    return WindowPlan(windows, tuple(n for n in sizes if n > rows), fitted)

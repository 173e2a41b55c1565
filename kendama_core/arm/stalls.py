"""What a stall of this computer leaves in a log: ticks that were skipped or late, and an aftermath.

Meanwhile the arm keeps its last command. When a late command took effect is not known exactly, so
nothing is learned about the arm from the time around it.
"""

import numpy as np

from kendama_core.arrays import Bools, Floats

AFTERMATH = 0.15  # s in which a stall still shows: the longest dead time and several lags


def held(times: Floats, commands: Floats, period: float, start: float | None = None) -> Floats:
    """One command for every period from `start` or the first tick on, with any gaps filled in."""
    numbers = np.round((times - (times[0] if start is None else start)) / period).astype(int)
    filled = np.repeat(commands, np.diff(numbers, append=numbers[-1] + 1), axis=0)
    return np.pad(filled, ((numbers[0], 0), (0, 0)))


def skipped(times: Floats, period: float) -> int:
    return round((times[-1] - times[0]) / period) + 1 - len(times)


def steady(times: Floats, lateness: Floats, period: float) -> Bools:
    """Which ticks lie outside every stall and its aftermath."""
    troubled = (lateness > period / 2) | (np.diff(times, prepend=times[0]) > 1.5 * period)
    return np.asarray(times - np.maximum.accumulate(np.where(troubled, times, -np.inf)) > AFTERMATH)

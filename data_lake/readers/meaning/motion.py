"""Whether a target plainly moves, as against drifting slowly, jumping or glitching.

Motion sweeps a range without gaps, and smoothly: the range is many times the jitter about the path.
"""

from collections.abc import Sequence

import numpy as np

from kendama_core.arrays import Floats

_FEWEST_ROWS = 10
_MOST_ROWS = 100_000
_SWEEPS = ((0.4, 10.0), (0.2, 25.0))  # the least range in m, and in jitters; white noise has 5
_SWING = (0.04, 40.0)  # the same for a target that crosses its range again and again
_SWING_ROWS = 120  # a second of motion capture, or four of a camera
_SWING_SHARE = 0.8  # of the range, crossed within that many rows
_LONGEST_STEP = 5.0  # usual steps; a wider gap between readings was jumped, not swept


def describe_motion(positions: Floats, axes: Sequence[str], scale: float = 1.0) -> str | None:
    """`positions` times `scale` are in metres. A long log is judged at its start, and thinned."""
    stride = 1 + len(positions) // _MOST_ROWS
    for view in [positions[:_MOST_ROWS], positions[::stride]][: min(stride, 2)]:
        swept = [_swept(axis * scale) for axis in view.T]
        if any(swept):
            return f"{axes[int(np.argmax(swept))]} sweeps {max(swept) / scale:.2g}"
    return None


def _swept(values: Floats) -> float:
    """The range that the axis moves through, or 0 if that is not plainly motion."""
    if np.ptp(values) < _SWING[0]:
        return 0.0
    values = values[np.r_[True, np.diff(values) != 0]]  # a repeated frame is no smooth motion
    if len(values) < _FEWEST_ROWS:
        return 0.0
    low, middle, high = np.percentile(values, [0.5, 50, 99.5])
    far = np.abs(values[1:-1] - middle) > (high - low) / 4
    if not far.any():
        return 0.0
    bends, steps = np.abs(np.diff(values, 2)), np.abs(np.diff(values))
    # A second difference of white noise has a median size of 1.65 sd. Glitches show in `far`.
    jitter = max(np.median(bends), np.median(bends[far])) / 1.65
    step = np.median(np.minimum(steps[:-1], steps[1:])[far])
    gaps = np.diff(np.sort(values.clip(low, high)))
    swept = float(gaps[gaps <= _LONGEST_STEP * step].sum())

    windows = np.array_split(values, max(len(values) // _SWING_ROWS, 2))
    swings = np.median([np.ptp(window) for window in windows]) > _SWING_SHARE * swept
    limits = (*_SWEEPS, _SWING) if swings else _SWEEPS
    return swept if any(swept > m and swept > times * jitter for m, times in limits) else 0.0

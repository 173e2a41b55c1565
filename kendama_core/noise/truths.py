"""Signs that a truth is not what it seems: in another unit, or held while its target was lost."""

import numpy as np

from kendama_core.arrays import Bools, Floats

SLIPS = (1e-3, 1e-2, 1e2, 1e3)  # between metres and millimetres or centimetres
DECISIVE = 10.0  # times nearer to the readings
_JUDGED_ROWS = 100_000


def is_in_another_unit(samples: Floats, truth: Floats, per_metre: Floats) -> bool:
    """Whether a truth without a unit, fixed or one for each row, may not be in the samples'.

    That is so if a usual slip of the unit fits the readings far better. If the samples were
    converted to metres, it is also so unless metres fit far better than their file's unit.
    """
    stride = 1 + len(samples) // _JUDGED_ROWS
    samples, truth = samples[::stride], np.broadcast_to(truth, samples.shape)[::stride]

    def miss(scale: float | Floats, axes: Bools | slice = slice(None)) -> float:
        return float(np.median(np.abs(samples - truth * scale)[:, axes].max(axis=1)))

    converted = per_metre != 1
    if converted.any() and DECISIVE * miss(1, converted) > miss(1 / per_metre, converted):
        return True
    return miss(1) > DECISIVE * min(map(miss, SLIPS))

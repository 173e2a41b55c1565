"""The twin's two clocks, which start far apart and drift, as a robot's and a computer's do."""

import os
import tempfile
from functools import cached_property
from pathlib import Path

import numpy as np

BOOTED = 4029.539  # s: the robot's first stamp. In a real log, every one is an odd millisecond
EPOCH = 1.8e9  # s on the computer's clock at that moment, unless the twin runs in real time
DRIFT = 50e-6  # by which the computer's clock runs faster


class HostClock:
    """The computer's clock, for a twin that does not run in real time. Processes share its file."""

    def __init__(self) -> None:
        descriptor, name = tempfile.mkstemp(prefix="kendama-twin-clock-")
        os.close(descriptor)
        self.path = Path(name)
        np.array([EPOCH]).tofile(self.path)

    def __call__(self) -> float:
        return float(self._time[0])

    def set(self, time: float) -> None:
        self._time[0] = time

    @cached_property
    def _time(self) -> np.memmap:
        return np.memmap(self.path, dtype=float)

"""Stalls of the client's computer, as the robot meets them.

During one the client hears nothing, and the arm keeps the command that was in force. A stall that
begins just after a state was sent also holds back the command that answers it. The network can
also hold back a command, and then the client notices nothing.
"""

from typing import Literal

import numpy as np

from hardware_jobs.robot.protocol import CYCLE

_LENGTH = (0.02, 0.03)  # s
_DELAY = 0.01  # s, of a command in the network
_WITHIN = 2.4  # s of a program's first motion: the swing, the flight and the braking


class Stalls:
    def __init__(self, seed: int) -> None:
        self.kind: Literal["computer", "network"] | None = None
        self._rng = np.random.default_rng([seed, 1])
        self.cycles = range(0)  # those through which the arm is held
        self._drawn = False

    def advance(self, cycle: int, playing: bool, moving: bool) -> None:
        if not playing:
            self.cycles, self._drawn = range(0), False
        elif self.kind and moving and not self._drawn:
            first = cycle + 1 + round(self._rng.uniform(0, _WITHIN) / CYCLE)
            length = self._rng.uniform(*_LENGTH) if self.kind == "computer" else _DELAY
            self.cycles = range(first, first + round(length / CYCLE))
            self._drawn = True

    def deafens(self, cycle: int) -> bool:
        return self.kind == "computer" and cycle + 1 in self.cycles and cycle in self.cycles

    def ends_with(self, cycle: int) -> bool:
        return self.kind == "computer" and cycle + 1 == self.cycles.stop

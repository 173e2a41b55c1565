"""Tells a reading that moves from one that has frozen, whatever its last digits do."""

from collections import deque
from typing import NamedTuple

import numpy as np

from kendama_core.arrays import Bools, Floats

FOLLOWS = 0.25  # the least share of the move that the model expected, which a live reading makes
JITTERS = 2.0  # times the median third difference, which for white noise is 3 sd
CREDIT = 4.0  # spreads that the model may expect in vain of a reading that is trusted
FEWEST, REMEMBERED = 7, 16  # readings, from which the jitter is judged


class Signs(NamedTuple):
    """For each output."""

    moved: Bools  # just now, by more than noise could, and by a fair share of what was expected
    alive: Bools  # it has moved, now or so lately that it need not have moved again
    still: Bools  # it is not alive, and stands where it stood


class Liveness:
    """Each output has an anchor, which is where its reading stood when it last moved.

    A reading that moves while the sets rule it out shows that the model is at fault. It is then
    trusted at rest too, and what the model missed in each tick is allowed for.
    """

    def __init__(self, noise_width: Floats, spread: Floats) -> None:
        self._width = noise_width  # of the box, by which two readings of one state may differ
        self.probe = spread + 2 * noise_width  # a move that noise cannot hide
        self._credit, self._trusted = CREDIT * spread, np.zeros(len(spread), dtype=bool)
        self._readings: deque[Floats] = deque(maxlen=REMEMBERED)
        self._anchor = np.full(len(spread), np.nan)
        self._expected, self._ticks, self._missed = np.zeros((3, len(spread)))

    def expect(self, move: Floats) -> None:
        """The model's move of the outputs in one tick, without any correction by the readings."""
        self._expected += move + self._missed
        self._ticks += 1

    def observe(self, reading: Floats, ruled_out: Bools) -> Signs:
        """`ruled_out` marks the outputs that the sets rule out for a second tick in a row."""
        gone, expected = reading - self._anchor, np.abs(self._expected)
        self._readings.append(reading)
        moved = left = np.abs(gone) > np.maximum(self._width, FOLLOWS * expected)
        if len(self._readings) < FEWEST:
            moved = left & (~ruled_out | (np.abs(gone) > self.probe))
        elif (left & ruled_out).any():
            bends = np.abs(np.diff(self._readings, 3, axis=0))
            jitter = np.maximum(np.median(bends, axis=0), np.median(bends[-3:], axis=0) / 2)
            moved = left & (np.abs(gone) > JITTERS * jitter)
        missed = self._missed + moved * (gone - self._expected) / np.maximum(self._ticks, 1)
        self._trusted = np.where(moved, ruled_out, self._trusted & (expected < self._credit))
        self._missed = np.where(self._trusted, missed, 0.0)
        anew = moved | np.isnan(gone)
        self._anchor = np.where(anew, reading, self._anchor)
        self._expected[anew] = self._ticks[anew] = 0
        alive = moved | self._trusted
        still = ~alive & ~(np.abs(gone) > self.probe)
        return Signs(moved, alive, still)

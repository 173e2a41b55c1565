"""The last check between a controller and the arm.

A command is sent only if the arm could still stop within every limit afterwards: after the motion
that is already on its way, and after the longest time for which no further check may come, and
whether we brake it or the robot does.
"""

from collections import deque
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.robot.link import ArmState
from kendama_core.arrays import Floats

ALONG_THE_WAY = np.linspace(0, 1, 8)[:, None]  # to rest, so that no thin box is stepped over
_REMEMBERED = 100  # commands, which span more than any delay


class Guard(Protocol):
    in_joints: bool  # whether its commands are speeds of the joints, or else twists of the tool

    @property
    def order(self) -> tuple[Floats, float]:
        """What to send after `clamp` or `brake`: the velocity, and the acceleration towards it."""

    def clamp(self, command: ArrayLike, state: ArmState, /) -> Floats:
        """The command within the limits. Raises `HardwareError` if the arm must stop instead."""

    def brake(self, state: ArmState, /) -> None:
        """In place of `clamp`, in each tick until the arm is at rest."""

    def left_late(self, lateness: float, /) -> None:
        """The last order left so many seconds after the state that it answered."""


def validated(command: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """The command as an array. ur-rtde would pass on NaN or a short vector and report success."""
    try:
        values = np.asarray(command, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.shape != shape or not np.isfinite(values).all():
        raise HardwareError(
            Cause.BAD_COMMAND,
            f"the command {values.tolist()} is not an array of finite numbers of shape {shape}; "
            "it was not sent",
        )
    return values


class Underway:
    """The part of the commanded way that the arm has yet to show."""

    def __init__(self, delay: float) -> None:
        self._delay = delay
        self._past: deque[tuple[float, Floats]] = deque(maxlen=_REMEMBERED)

    def of(self, now: float, way: Floats) -> Floats:
        """`way` is what the commands add up to by `now`, on the robot's clock."""
        self._past.append((now, way))
        then, (later, after) = now - self._delay, self._past[-1]
        for earlier, before in reversed(self._past):
            if earlier <= then < later:
                return way - before - (after - before) * (then - earlier) / (later - earlier)
            later, after = earlier, before
        return way - after


def stop_for(problems: list[str]) -> None:
    if problems:
        raise HardwareError(Cause.LEFT_LIMITS, f"the arm was stopped: {'; '.join(problems)}")

"""What a user's own controller is told: all that ours is, and nothing hidden."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.agent import Agent, Policy
from kendama_core.control.file import ControllerFile, Promise
from kendama_core.sets.box import Box


class Task(ABC):
    """Each game adds its toy, its rig and its limits."""

    kind: Any  # the built-in controller's name
    period: float
    support: Box  # of a frame's error, on the frames' axes
    max_command: Floats  # on each axis
    start_time: float  # of the built-in controller
    duration: float  # from then until its last command
    starts_the_game: bool  # the game then begins at `start_time` for every controller

    def reference(self) -> Any:
        """A new built-in controller, with the methods of a controller file."""
        return self._player(self.built_in())

    def with_policy(self, policy: Policy, correction: float | None = None) -> Any:
        """A controller that runs a policy from a Gymnasium environment with this `correction`."""
        return self._player(Agent(self, correction, policy))

    def step_arguments(self, seen: Any, row: int, shift: float = 0.0) -> tuple[Any, ...]:
        """Those of a user's `step`, for one throw of a batch, on a clock that is `shift` ahead."""
        frames = tuple(
            (frame.stamp + shift, None if np.isnan(ball := frame.ball[row].copy()).any() else ball)
            for frame in seen.frames
        )
        return seen.time + shift, *(part[row].copy() for part in self.state(seen)), frames

    @property
    def _file(self) -> ControllerFile:
        promise = Promise(text="A controller that is corrected or wrapped states no probability.")
        return ControllerFile(kind=self.kind, promise=promise, lineage={}, controller={})

    @abstractmethod
    def built_in(self) -> Any:
        """The built-in controller, for a batch."""

    @abstractmethod
    def state(self, seen: Any) -> tuple[Floats, ...]:
        """What an observation says of the arm."""

    @abstractmethod
    def _player(self, controller: Any) -> Any: ...

"""A controller whose commands come from a learning agent, in its environment or in a campaign."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Floats
from kendama_core.errors import InputError

Policy = Callable[[Floats], ArrayLike]  # from one throw's features to its action
LARGEST_FEATURE = 100.0
_OVERTIME = 0.5  # s after the built-in controller's last command, at which the arm is stopped


class Agent:
    """An action is the command. With a `correction`, it is a share of that, between -1 and 1,
    which is added to the built-in controller's command.

    Without a policy, the caller takes the features from `observe` and then sets `action`.
    """

    def __init__(self, task: Any, correction: float | None, policy: Policy | None = None) -> None:
        if correction is not None and not 0 < correction < np.inf:
            raise InputError(f"correction must be a positive speed; got {correction}")
        self._task, self._correction, self._policy = task, correction or 0.0, policy
        self._built_in = task.built_in() if correction else None
        self.start_time = task.start_time

    def reset(self, throws: int) -> None:
        self.finished, self.support_violated = np.zeros((2, throws), dtype=bool)
        self.fault, self.landing_bound = np.zeros(throws, dtype=int), np.full(throws, np.nan)
        self.action, self._sent, self._base = np.zeros((3, throws, len(self._task.max_command)))
        # The last two frames that showed the ball, the newer first: its place, and then the stamp.
        self._seen = np.zeros((throws, 2, len(self._task.support.lower) + 1))
        self._seen[..., -1] = self.start_time - 1
        if self._built_in:
            self._built_in.reset(throws)

    def observe(self, seen: Any) -> Floats:
        """The time, the arm, two frames with their ages, the last command, and the built-in's."""
        for frame in seen.frames:
            shown = np.isfinite(frame.ball).all(axis=1)
            self._seen[shown, 1] = self._seen[shown, 0]
            self._seen[shown, 0, :-1], self._seen[shown, 0, -1] = frame.ball[shown], frame.stamp
        frames, time = self._seen.copy(), np.full((len(self._seen), 1), seen.time)
        frames[..., -1] = seen.time - frames[..., -1]
        parts = [time, *self._task.state(seen), frames.reshape(len(time), -1), self._sent]
        if self._built_in:
            parts.append(base := self._built_in.step(seen))
            self._base = base
        return np.clip(np.hstack(parts), -LARGEST_FEATURE, LARGEST_FEATURE)

    def step(self, seen: Any) -> Floats:
        if self._policy:
            self.action = np.array([self._policy(row) for row in self.observe(seen)], dtype=float)
        if self._built_in:
            command = self._base + self._correction * np.clip(self.action, -1, 1)
            self.finished = self.finished | self._built_in.finished
        else:
            command, over = self.action, seen.time - self.start_time - self._task.duration
            stopped = (over > -self._task.period / 2) & ~command.any(axis=1)
            self.finished = self.finished | stopped | (over > _OVERTIME)
        self._sent = np.where(self.finished[:, None], 0.0, command)
        return self._sent

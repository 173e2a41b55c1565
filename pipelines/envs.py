"""The games as Gymnasium environments, on a campaign's throws, physics and verdict."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from data_lake.captures import find_capture
from kendama_core.arrays import Floats
from kendama_core.control.agent import LARGEST_FEATURE, Agent
from kendama_core.errors import InputError
from pipelines.settings import ComputeSettings, merge
from pipelines.settings.home import Home
from pipelines.settings.layers import option_layer
from pipelines.stages.chain import Chain
from pipelines.stages.game import game_stages
from pipelines.stages.intake import simulated_capture
from pipelines.stages.stage import Inputs
from pipelines.stages.workers import Workers

_USUAL_N = 500
_UNPUBLISHED = (2**31, 2**62)  # numbers of throws that no campaign reaches
_TOLD = ("caught", "miss_reason", "landing_error", "contact_velocity")


class _Episodes:
    """A batch of throws in step. Its tables are kept in the home's lake, so they are built once."""

    def __init__(
        self,
        count: int,
        correction: float | None = None,
        capture: str | None = None,
        n: int = _USUAL_N,
        overrides: Mapping[str, Any] | None = None,
        render_mode: None = None,
        **options: Any,
    ) -> None:
        home, asked = Home.from_environment(), merge(overrides or {}, option_layer(options))
        ours = home.settings(asked).game.controllers[-1:]
        settings = home.settings(
            asked, {"campaign": {"n": np.ravel(n)[-1:].tolist(), "controllers": ours}}
        )
        lake, self._count, self._correction = home.lake(), count, correction
        chain = Chain(
            lake,
            settings,
            find_capture(lake, capture) if capture else simulated_capture(lake, settings),
        )
        for table in chain.missing():
            if table not in ("sim_rollouts", "catch_rates"):
                chain.build(table)
        inputs = Inputs(settings, chain.parents("sim_rollouts"), Workers(ComputeSettings()))
        throws = game_stages(settings.game).THROWS(inputs)
        self._windows = [throws.batch(config, ()) for config in throws.configs]
        self._tasks = [batch.task for batch in self._windows]
        size, most = self.begin(0).shape[1], self.task.max_command
        self.features = Box(-LARGEST_FEATURE, LARGEST_FEATURE, (size,), np.float64)
        self.actions = Box(-1, 1, most.shape) if correction else Box(-most, most, dtype=np.float64)

    def begin(self, first: int) -> Floats:
        """Plays the throws from this number on, with what the first one's controller is told."""
        window, self.numbers = first % len(self._windows), range(first, first + self._count)
        self.batch = replace(self._windows[window], numbers=self.numbers)
        self.task, self.outcomes = self._tasks[window], dict[str, Any]()
        self._agent = Agent(self.task, self._correction)
        self._game = self.batch.stepped(self._agent)
        return self._advance()

    def step(self, actions: Any) -> Floats:
        if self.outcomes:
            raise InputError("the throw is over; call reset()")
        actions = np.array(actions, dtype=float)
        if actions.size != self._agent.action.size or not np.isfinite(actions).all():
            raise InputError(f"an action is {self.actions.shape[0]} finite numbers; got {actions}")
        self._agent.action = actions.reshape(self._agent.action.shape)
        return self._advance()

    def _advance(self) -> Floats:
        try:
            self.seen = next(self._game)
            while self._agent.finished.all():
                next(self._game)
            self._features = self._agent.observe(self.seen)
        except StopIteration as end:
            self.run = end.value
            scored = self.batch.score(self.run)
            self.outcomes = {name: getattr(scored, name) for name in _TOLD}
        return self._features.copy()


def _first_throw(env: Any, seed: int | None) -> int:
    return int(env.np_random.integers(*_UNPUBLISHED)) if seed is None else seed


class GameEnv(gymnasium.Env):
    """`reset(seed=k)` plays a campaign's throw k. The one reward is 1 for a catch, at the end."""

    def __init__(self, **options: Any) -> None:
        self.episodes = episodes = _Episodes(1, **options)
        self.observation_space, self.action_space = episodes.features, episodes.actions

    @property
    def task(self) -> Any:
        return self.episodes.task

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Floats, dict]:
        super().reset(seed=seed)
        return self.episodes.begin(_first_throw(self, seed))[0], self._info()

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict]:
        features, info = self.episodes.step(action)[0], self._info()
        return features, float(info.get("caught", 0)), "caught" in info, False, info

    def _info(self) -> dict[str, Any]:
        own = self.episodes
        told = {name: values.tolist()[0] for name, values in own.outcomes.items()}
        return told | {"throw": own.numbers[0], "arguments": own.task.step_arguments(own.seen, 0)}


class GameVectorEnv(VectorEnv):
    """All of its throws begin together and end together. The next step then begins new ones."""

    metadata: ClassVar[dict[str, Any]] = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # type: ignore[misc]

    def __init__(self, num_envs: int = 1, **options: Any) -> None:
        self.num_envs, self.episodes = num_envs, _Episodes(num_envs, **options)
        self.single_observation_space = self.episodes.features
        self.single_action_space = self.episodes.actions
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    @property
    def task(self) -> Any:
        return self.episodes.task

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Floats, dict]:
        super().reset(seed=seed)
        return self.episodes.begin(_first_throw(self, seed)), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict]:
        own, everyone = self.episodes, np.ones(self.num_envs, dtype=bool)
        features = self.reset()[0] if own.outcomes else own.step(actions)
        rewards = 1.0 * own.outcomes.get("caught", ~everyone)
        info = own.outcomes | {f"_{name}": everyone for name in own.outcomes}
        return features, rewards, everyone & bool(own.outcomes), ~everyone, info

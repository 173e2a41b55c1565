"""Simulated throws for every stored controller."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from data_lake.store import to_table
from kendama_core.rates.outcomes import Outcomes
from pipelines.settings.own import name_of, own_among, require_named
from pipelines.stages.own import Source
from pipelines.stages.stage import Inputs, Product

Config = Mapping[str, Any]  # a row of controller_configs
_KEYS = ("controller", "n", "window")
READS = {"campaign": {"rollouts", "seed"}}


def _play(batch: Any) -> tuple[Outcomes, list[float]]:
    """A game's batch is small to send, and the same wherever it is played."""
    return batch.own.isolated(batch.play) if batch.own else (batch.play(), [])


class ThrowPlan(ABC):
    """Throw number k is played on window k mod windows, by every controller and at every n."""

    worth_a_process: int  # throws; fewer finish before the workers would have started
    largest_batch = 2000

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.configs = inputs, inputs.one("controller_configs").records()
        self._windows = Counter((row["controller"], row["n"]) for row in self.configs)
        self.seed, self._labels = inputs.settings.campaign.seed, dict[str, Any]()

    @abstractmethod
    def ours(self, config: Config, numbers: Sequence[int]) -> Any:
        """The batch in which the built-in controller of this config plays these throws."""

    def batch(self, config: Config, numbers: Sequence[int]) -> Any:
        made = self.inputs.one("controller_configs").config
        for controller in own_among(made["campaign"]["controllers"]):
            if name_of(controller) == config["controller"]:
                require_named(controller, self.inputs.named)
                patience = self.inputs.workers.compute.controller_timeout
                source = Source(controller, made["controller_files"], patience)
                return replace(self.ours(config, numbers), own=source)
        return self.ours(config, numbers)

    def product(self) -> Product:
        return Product(self.play(), labels=self._labels)

    def numbers(self, config: Config) -> range:
        windows = self._windows[config["controller"], config["n"]]
        return range(config["window"], self.inputs.settings.campaign.rollouts, windows)

    def again(self, row: Mapping[str, Any]) -> Any:
        """The batch of one that plays a row of sim_rollouts again."""
        config = next(c for c in self.configs if all(c[key] == row[key] for key in _KEYS))
        return self.batch(config, [row["throw"]])

    def play(self) -> Iterator[pa.Table]:
        workers, done = self.inputs.workers, 0
        size = min(workers.compute.batch_size, self.largest_batch)
        parts = [
            (config, numbers[start : start + size])
            for config in self.configs
            for numbers in [self.numbers(config)]
            for start in range(0, len(numbers), size)
        ]
        total = sum(len(numbers) for _, numbers in parts)
        batches = (partial(_play, self.batch(*part)) for part in parts if part[0]["spec"])
        with closing(workers.run(batches, total >= self.worth_a_process)) as played:
            for config, numbers in parts:
                count = len(numbers)
                columns: dict[str, Any] = {key: [config[key]] * count for key in _KEYS}
                columns["throw"] = np.array(numbers)
                if config["spec"]:
                    outcomes, times = next(played)
                    columns |= vars(outcomes)
                    self._note_times(config["controller"], times)
                else:
                    columns |= {"caught": [False] * count, "miss_reason": ["empty_sets"] * count}
                yield to_table("sim_rollouts", columns)
                self.inputs.progress(done := done + count, total)

    def _note_times(self, controller: str, times: list[float]) -> None:
        """The 99th percentile of a step of the user's controller, in its slowest batch."""
        if times:
            slowest = self._labels.setdefault("step_times", {})
            slowest[controller] = max(slowest.get(controller, 0), float(np.percentile(times, 99)))

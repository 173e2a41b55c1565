"""One capture's versions under one set of settings: which exist, and how to make the rest."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self

from data_lake.captures import Capture
from data_lake.store import Lake
from data_lake.store.digest import json_digest
from data_lake.store.uses import last_use
from data_lake.store.version import Recipe, Version
from hardware_jobs.records.cells import layout_of
from kendama_core.games import Game
from kendama_core.words import counted
from pipelines.settings import Layer, Settings, resolve
from pipelines.settings.home import Home
from pipelines.settings.schema import rules_of
from pipelines.stages.code_version import code_version
from pipelines.stages.game import stages_of
from pipelines.stages.intake import require_game
from pipelines.stages.stage import Inputs, MissingParentError, Progress, Stage
from pipelines.stages.tables.plant_logs import lacks_disturbance, why_logs_do_not_fit
from pipelines.stages.workers import Workers


@cache
def arm_code_version(game: Game) -> str:
    """Of the driver and the controllers that it runs."""
    own = (f"hardware_jobs.games.{game.name}.{part}" for part in ("game", "player", "referee"))
    return code_version("hardware_jobs.jobs.play", *own)


def fitted_with(lake: Lake, capture: Capture) -> Layer:
    """The overrides that a run keeps unless it is told otherwise. A capture that belongs to one rig
    keeps those of its last result, or of its filming. Any other follows the standing config.
    """
    if not (capture.game and (capture.filmed or layout_of(capture.version.config))):
        return {}
    uses = [last_use(lake, rates) for rates in lake.versions("catch_rates", capture.version.digest)]
    layer = max(uses, key=lambda use: use.time).overrides if uses else {}
    own = rules_of(capture.game).on_arm({}) if capture.filmed else {}
    layer = layer if "rig" in layer else capture.version.labels.get("overrides", own)
    return {section: values for section, values in layer.items() if section != "hardware"}


@dataclass(frozen=True)
class Built:
    version: Version
    reused: bool
    numbers: Mapping[str, Any] = field(default_factory=dict)  # for the UI to show


@dataclass(frozen=True)
class Chain:
    """Versions are found by their recipe, never as "the latest", so runs cannot mix."""

    lake: Lake
    settings: Settings
    capture: Capture | None = None  # the swing-up needs none

    @classmethod
    def of(cls, home: Home, lake: Lake, capture: Capture | None, overrides: Layer) -> Self:
        return cls(lake, home.settings(overrides, game=capture.game if capture else None), capture)

    @property
    def stages(self) -> Mapping[str, Stage]:
        return stages_of(self.capture.game if self.capture else self.settings.game)

    def with_extra_throws(self, seed: int) -> Self:
        """The chain whose sim_rollouts are those that a schedule adds."""
        more = {"seed": seed, "rollouts": self.settings.schedule.rollouts}
        return replace(self, settings=resolve(self.settings.model_dump(), {"campaign": more}))

    def parents(self, table: str) -> list[Version]:
        stage = self.stages[table]
        made = [version for name in stage.parents for version in self._inputs(name)]
        return made + (stage.measured.find(self) if stage.measured else [])

    def measurements(self) -> list[Version]:
        """All that this chain takes from an arm. Raises `UnmeasuredError` if some is missing."""
        return [v for s in self.stages.values() if s.measured for v in s.measured.find(self)]

    def uses(self, table: str) -> bool:
        """Whether this game, or the user's plant, needs the table at all."""
        if table == "plant_tubes":
            plant = self.settings.modelled_plant
            fits = bool(self.capture and plant and self._axes == plant.outputs)
            return fits and not (lacks_disturbance(self.lake, plant) or self._misfit)
        stage = self.stages.get(table)
        return stage.needed(self.settings) if stage else table == "noise_captures"

    def why_unused(self, table: str) -> str:
        if table == "plant_tubes":
            if self.settings.plant and not self.settings.modelled_plant:
                return "The plant's model and margins come from its log, and need no capture."
            if lacks_disturbance(self.lake, self.settings.modelled_plant):
                return "The plant has no disturbance. Give it one, or run `kendama tube --log`."
            if self._axes == self.settings.plant_outputs and self._misfit:
                return self._misfit
            if outputs := self.settings.plant_outputs:
                return (
                    f"The plant has {counted(outputs, 'output')}, and this capture has "
                    f"{counted(self._axes, 'axis', 'axes')}, so it gets no tube."
                )
            return "The config has no [plant] section."
        if self.capture and not self.capture.is_position:
            return "No game is played on the log of a plant's sensor."
        if table in self.stages:
            return "These settings have no use for this asset."
        return f"The {self.settings.rig.name} rig has no use for this asset."

    @property
    def _misfit(self) -> str | None:
        plant, capture = self.settings.modelled_plant, self.capture
        return why_logs_do_not_fit(self.lake, plant, capture) if plant and capture else None

    @property
    def _axes(self) -> int:
        return int(self.require("noise_captures").config["axes"])

    def recipe(self, table: str) -> Recipe:
        return self.stages[table].recipe(self.settings, self.parents(table))

    def find(self, table: str) -> Version | None:
        try:
            return self.require(table)
        except MissingParentError:
            return None

    def require(self, table: str) -> Version:
        if table == "noise_captures":
            version = self.capture.version if self.capture else None
        else:
            version = self.lake.find(self.recipe(table))
        if version is None:
            raise _missing(table)
        if table != "noise_captures" and self.stages[table].stays_put:
            earlier = self.lake.versions(table, version.capture)
            return next(v for v in earlier if _outcome(v) == _outcome(version))
        return version

    def missing(self) -> list[str]:
        """The tables that a campaign has yet to build, in order."""
        return [table for table in self.stages if self.uses(table) and self.find(table) is None]

    def build(
        self,
        table: str,
        run_id: str | None = None,
        progress: Progress = lambda done, total: None,
        parents: Sequence[Version] | None = None,
        labels: Layer | None = None,
    ) -> Built:
        if self.capture and parents is None:
            require_game(self.capture.game, self.settings)
        stage = self.stages[table]
        parents = self.parents(table) if parents is None else parents
        recipe = stage.recipe(self.settings, parents)
        if known := self.lake.find(recipe):
            known.check_file()
            return Built(known, reused=True)
        with closing(Workers(self.settings.compute)) as own:
            named = self.settings.campaign.controllers
            product = stage.make(Inputs(resolve(recipe.config), parents, own, progress, named))
            labels = ChainMap(product.labels, dict(labels or {}))
            version = self.lake.write(
                recipe, product.rows, facts=product.facts, labels=labels, run_id=run_id
            )
        return Built(version, reused=False)

    def hardware_pools(self) -> list[list[Version]]:
        """Parents of a catch_rates version for each config and arm that has played this capture.

        The one that played last comes last.
        """
        pools: dict[tuple[str, str, str], list[Version]] = {}
        digest = self.require("noise_captures").digest
        for run in self.lake.versions("hardware_rollouts", digest):
            configs = run.recipe.parent("controller_configs")
            if run.rows and not is_practice(run):
                key = (configs, run.recipe.code_version, json_digest(run.config))
                pools[key] = [*pools.pop(key, []), run]
        return [[self.lake.get(key[0]), *runs] for key, runs in pools.items()]

    def _inputs(self, name: str) -> list[Version]:
        if not self.uses(name):
            return []
        return self._pooled_rollouts() if name == "sim_rollouts" else [self.require(name)]

    def _pooled_rollouts(self) -> list[Version]:
        """One run for each seed of these configs and this code. A longer run holds a shorter."""
        wanted, longest = self.recipe("sim_rollouts"), dict[int, Version]()
        for run in self.lake.versions("sim_rollouts", self.require("noise_captures").digest):
            recipe, seed = run.recipe, run.config["campaign"]["seed"]
            same = (list(recipe.parents), recipe.code_version) == (
                wanted.parents,
                wanted.code_version,
            )
            if same and (seed not in longest or run.rows > longest[seed].rows):
                longest[seed] = run
        if not longest:
            raise _missing("sim_rollouts")
        return [longest[seed] for seed in sorted(longest)]


def is_practice(run: Version) -> bool:
    """Such a run on an arm is learned from, and counts in no catch rate."""
    return bool(run.config.get("practice"))


def _outcome(version: Version) -> tuple[Any, ...]:
    return version.rows_digest, version.facts, version.recipe.code_version


def _missing(table: str) -> MissingParentError:
    return MissingParentError(
        f"{table} has not been built for this capture with these settings; materialize it too"
    )

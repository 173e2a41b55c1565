"""What a chain needs of a game: the part `stages` in its folder."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, Protocol

from data_lake.captures import Capture
from data_lake.store import Lake
from data_lake.store.version import Version
from kendama_core.games import GAMES, Game
from pipelines.settings import Layer, Settings
from pipelines.stages.checks import FIT_CHECKS, PLANT_CHECKS, SUPPORT_CHECKS
from pipelines.stages.stage import Measured, Stage
from pipelines.stages.tables.noise import CONFIDENCE_SUPPORTS, NOISE_FITS
from pipelines.stages.tables.plant import PLANT_TUBES
from pipelines.stages.tables.plant_logs import logs_in_force
from pipelines.stages.tables.rates import CATCH_RATES
from pipelines.stages.tables.rollouts import ThrowPlan
from pipelines.stages.workers import Workers

_PLANT_LOGS = Measured(
    lambda chain: logs_in_force(chain.lake, chain.settings.modelled_plant),
    "W is now learned from another log",
)
_OF_ANY_SENSOR = (
    replace(NOISE_FITS, checks=FIT_CHECKS),
    replace(CONFIDENCE_SUPPORTS, checks=SUPPORT_CHECKS),
    replace(PLANT_TUBES, checks=PLANT_CHECKS, measured=_PLANT_LOGS),
)


class Stages(Protocol):
    STAGES: Sequence[Stage]  # from W to sim_rollouts, each after its parents
    THROWS: type[ThrowPlan]

    def simulate_capture(
        self, lake: Lake, settings: Settings, rows: int, workers: Workers
    ) -> Capture:
        """Store at least so many rows of its simulated camera."""

    def filmed_with(self, capture: Capture) -> Layer:
        """The settings of the camera that simulated this capture."""

    def exported(self, spec: str, lineage: Mapping[str, Sequence[Version]]) -> dict[str, Any]:
        """What a controller's file holds, from the spec in a row of controller_configs."""


def game_stages(game: Game) -> Stages:
    stages: Stages = game.part("pipelines", "stages")
    return stages


@cache
def stages_of(game: Game | None) -> Mapping[str, Stage]:
    """By table, in order. The log of a plant's sensor has no game."""
    own = (*game_stages(game).STAGES, CATCH_RATES) if game else ()
    return {stage.table: stage for stage in (*_OF_ANY_SENSOR, *own)}


def every_stage() -> list[Stage]:
    found = (stage for game in GAMES.values() for stage in stages_of(game).values())
    return list({id(stage): stage for stage in found}.values())

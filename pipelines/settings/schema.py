"""The config's sections and their defaults, and the check of layers against them."""

import difflib
import itertools
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from hardware_jobs.settings import HardwareSettings
from kendama_core.control.plant.settings import Plant, PlantLimits, plant_of
from kendama_core.errors import InputError
from kendama_core.games import CONTROLLERS, Game, game_with
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.rig.setup import Lab
from kendama_core.games.lab.rig.toys import KENDAMA, TOYS, Toy
from kendama_core.games.lab.simulation.noise import CameraNoise
from kendama_core.games.planar.control.paper.settings import TubeSettings
from kendama_core.games.planar.control.soft.settings import SoftSettings
from kendama_core.games.planar.control.swing.settings import SwingSettings
from kendama_core.games.planar.task import Scene
from kendama_core.parameters import IDEAL, RIGS, Pair, Parameters, Positive, Rig
from pipelines.settings.lake import LakeSettings
from pipelines.settings.layers import Layer, merge, named
from pipelines.settings.own import check_names


def _probability(value: float) -> float:
    if not 0 < value < 1:
        raise ValueError("must lie strictly between 0 and 1")
    return value


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not values:
        raise ValueError("needs at least one value")
    return tuple(sorted(set(values)))


Controllers = Annotated[tuple[str, ...], AfterValidator(_distinct), AfterValidator(check_names)]
Epsilon = Annotated[float, AfterValidator(_probability)]
Count = Annotated[int, Field(ge=1)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Practice = Annotated[int, Field(ge=0, le=1000)]
SampleCounts = tuple[Annotated[int, Field(ge=2, le=1_000_000)], ...]


class CampaignSettings(Parameters):
    n: Annotated[SampleCounts, AfterValidator(_distinct)] = (50, 100, 200, 500, 1000, 2000)
    windows: Annotated[int, Field(ge=1, le=1000)] = 20
    rollouts: Count = 1000  # for each n and controller
    controllers: Controllers = ("paper", "soft")
    full_game: bool = False
    seed: Seed = 0  # of the throws, and of a simulated capture
    # The rest is for the lab game alone.
    world: Literal["plain", "rough"] = "plain"  # of a simulated lab, or the twin's
    practice: Practice = 0  # simulated throws to learn from, before any that count


class NoiseSettings(Parameters):
    """The simulated camera."""

    sigma: Positive = 0.025
    mean: Pair = (0.0, 0.0)
    lab: CameraNoise = CameraNoise()  # the lab rig's, in place of those two


class SupportSettings(Parameters):
    epsilon: Epsilon = 0.05
    # None: calibrated for a simulated capture, auto for a measured one.
    method: Literal["auto", "calibrated", "bootstrap", "nonparametric", "tolerance"] | None = None
    share: Epsilon | None = None  # for tolerance; None: all but 1 frame in 1,000 beyond each face
    raise_epsilon: bool = False

    @model_validator(mode="after")
    def _share_needs_tolerance(self) -> Self:
        if self.share and self.method not in (None, "auto", "tolerance"):
            raise ValueError(f"a share can be asked of the tolerance method, not of {self.method}")
        return self


class SweepSettings(Parameters):
    """A campaign runs once for each combination of the values listed."""

    sigma: tuple[Positive, ...] = ()
    epsilon: tuple[Epsilon, ...] = ()
    observer_gain: tuple[Annotated[float, Field(gt=0, lt=2)], ...] = ()
    max_joint_acceleration_degrees: tuple[Positive, ...] = ()
    practice: tuple[Practice, ...] = ()
    labs: Count = 1  # simulated labs, drawn from campaign.seed and the seeds after it


class ScheduleSettings(Parameters):
    enabled: bool = False
    cron: str = "0 2 * * *"  # UTC
    rollouts: Count = 1000  # added for each n and controller
    captures: tuple[str, ...] = ()  # ids; none means the simulated camera

    @field_validator("cron")
    @classmethod
    def _is_cron(cls, cron: str) -> str:
        from dagster import DagsterInvalidDefinitionError, ScheduleDefinition

        try:
            ScheduleDefinition(name="probe", cron_schedule=cron, job_name="probe")
        except DagsterInvalidDefinitionError:
            raise ValueError("is not a cron expression such as '0 2 * * *'") from None
        return cron


class ComputeSettings(Parameters):
    """Where throws run. None of this changes a result."""

    workers: Count | None = None  # None: every core
    batch_size: Annotated[int, Field(ge=1, le=2000)] = 200
    scheduler: str | None = None  # a dask.distributed scheduler's address
    controller_timeout: Positive = 10.0  # s that a step of the user's own controller may take


def _plant(given: Any) -> Any:
    return plant_of(given) if isinstance(given, Mapping) else given


class Settings(Parameters):
    campaign: CampaignSettings = CampaignSettings()
    noise: NoiseSettings = NoiseSettings()
    support: SupportSettings = SupportSettings()
    scene: Scene = Scene()
    rig: Rig = IDEAL
    tube: TubeSettings = TubeSettings()
    soft: SoftSettings = SoftSettings()
    swing: SwingSettings = SwingSettings()
    toy: Toy = KENDAMA
    lab: Lab = Lab()
    planned: PlannedSettings = PlannedSettings()
    plant: Annotated[Plant | PlantLimits | None, BeforeValidator(_plant)] = None  # the user's own
    sweep: SweepSettings = SweepSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    compute: ComputeSettings = ComputeSettings()
    lake: LakeSettings = LakeSettings()
    hardware: HardwareSettings = HardwareSettings()
    # The files of the user's own controllers, with their digests. A home finds them.
    controller_files: dict[str, str] = Field(default_factory=dict)

    @field_validator("rig", mode="before")
    @classmethod
    def _start_from_named_rig(cls, rig: Any) -> Any:
        if not isinstance(rig, Mapping):
            return rig
        return {**RIGS.get(str(rig.get("name")), IDEAL).model_dump(), **rig}

    @field_validator("toy", mode="before")
    @classmethod
    def _start_from_named_toy(cls, toy: Any) -> Any:
        if not isinstance(toy, Mapping):
            return toy
        return {**TOYS.get(str(toy.get("name")), KENDAMA).model_dump(), **toy}

    @model_validator(mode="before")
    @classmethod
    def _start_from_the_games_campaign(cls, config: Any) -> Any:
        if not isinstance(campaign := config.get("campaign", {}), Mapping):
            return config
        defaults = rules_of(game_with(named(config, "rig"))).CAMPAIGN
        return {**config, "campaign": {**defaults, **campaign}}

    @property
    def modelled_plant(self) -> Plant | None:
        """The plant, if the config gives its A, B and C."""
        return self.plant if isinstance(self.plant, Plant) else None

    @property
    def plant_outputs(self) -> int | None:
        return self.plant.outputs if self.plant else None

    @property
    def game(self) -> Game:
        return game_with(self.rig.name)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for name in set(self.campaign.controllers) & set(CONTROLLERS) - set(self.game.controllers):
            raise ValueError(
                f"`{name}` cannot play on the {self.rig.name} rig; choose "
                f"{' or '.join(self.game.controllers)}, or add --rig {game_with(name).rigs[0]}"
            )
        rules_of(self.game).check(self)
        return self

    def sweep_layers(self, simulated: bool = True) -> list[Layer]:
        """One layer for each point of the sweep; one empty layer if nothing is swept."""
        first, *others = rules_of(self.game).sweep(self, simulated)
        epsilons: list[Layer] = [{"support": {"epsilon": value}} for value in self.sweep.epsilon]
        axes = filter(None, (first, epsilons, *others))
        return [merge(*point) for point in itertools.product(*axes)]


class Rules(Protocol):
    """What the config needs of a game: the part `rules` in its folder."""

    CAMPAIGN: Layer  # its defaults for that section
    FLAGS: tuple[str, ...]  # of the command line, that only this game takes
    OWN_CAPTURE: str  # what to do instead of playing another game's capture

    def check(self, settings: Settings) -> None:
        """Raise `ValueError` for settings that it cannot play."""

    def sweep(self, settings: Settings, simulated: bool) -> list[list[Layer]]:
        """Its own axes of a sweep. Those of the camera count only if that is `simulated`."""

    def on_arm(self, wanted: Layer) -> Layer:
        """The overrides that it needs on an arm, given the config that is wanted there."""


def rules_of(game: Game) -> Rules:
    rules: Rules = game.part("pipelines", "rules")
    return rules


def resolve(*layers: Layer) -> Settings:
    try:
        return Settings.model_validate(merge(*layers))
    except ValidationError as error:
        raise InputError(explain(error, Settings)) from None


def explain(error: ValidationError, model: Any) -> str:
    """The first fault in a config, as one sentence."""
    fault = error.errors()[0]
    keys: list[str] = []
    for key in fault["loc"]:
        fields = getattr(model, "model_fields", {})
        if fault["type"] == "extra_forbidden" and key not in fields:
            near = difflib.get_close_matches(str(key), fields, n=1)
            hint = f"did you mean {near[0]}?" if near else f"valid keys: {', '.join(fields)}"
            return f"unknown config key {'.'.join([*keys, str(key)])}; {hint}"
        if key in fields:
            keys.append(str(key))
            model = fields[key].annotation
    message = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if not keys:
        return message
    if isinstance(fault["input"], Mapping):
        return f"{'.'.join(keys)}: {message}"
    return f"{'.'.join(keys)} = {fault['input']!r}: {message}"

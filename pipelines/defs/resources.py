"""What a run is asked to do. These fields are what the launchpad shows."""

import json
from collections.abc import Generator
from contextlib import contextmanager
from typing import Any, Self

import dagster as dg
from pydantic import Field

from data_lake.captures import find_capture
from kendama_core.errors import InputError
from pipelines.defs.liveness import attending
from pipelines.settings import Layer, merge
from pipelines.settings.home import Home
from pipelines.stages.chain import Chain


class Campaign(dg.ConfigurableResource):
    """Settings on top of the config file. A field left empty keeps the file's value."""

    n: list[int] | None = Field(default=None, description="Sample counts to learn the support from")
    rollouts: int | None = Field(default=None, description="Throws for each n and controller")
    controllers: list[str] | None = Field(default=None, description="paper, soft or both")
    rig: str | None = Field(default=None, description="ideal or ur5e")
    full_game: bool | None = Field(
        default=None, description="Swing up first, instead of the catch alone"
    )
    epsilon: float | None = Field(
        default=None, description="Chance that the support's promise is false"
    )
    seed: int | None = Field(default=None, description="Seed of the throws")
    scheduler: str | None = Field(
        default=None, description="Address of a dask.distributed scheduler"
    )
    overrides: str = Field(default="{}", description="Any other part of the config file, as JSON")
    extra_seed: int | None = Field(
        default=None, description="Also play schedule.rollouts throws on this seed, and pool them"
    )
    show_progress: bool = Field(default=False, description="Draw a progress bar on standard error")

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Generator[Self, None, None]:
        """Every asset and job asks for this resource, so it lasts as long as the run."""
        assert context.instance is not None
        assert context.run is not None
        with attending(Home.from_environment(), context.instance, context.run):
            yield self

    def layer(self) -> dict[str, Any]:
        try:
            other = dict(json.loads(self.overrides))
        except (ValueError, TypeError):
            raise InputError(f"overrides must be a JSON object; got {self.overrides!r}") from None
        own = ("n", "rollouts", "controllers", "full_game", "seed")
        return merge(
            other,
            {
                "campaign": {name: getattr(self, name) for name in own},
                "rig": {"name": self.rig},
                "support": {"epsilon": self.epsilon},
                "compute": {"scheduler": self.scheduler},
            },
        )

    def lasting_layer(self) -> dict[str, Any]:
        """The part that a later refit of this run's results should repeat."""
        return {key: value for key, value in self.layer().items() if key != "compute"}

    def chain(self, capture_id: str | None = None) -> Chain:
        home = Home.from_environment()
        lake = home.lake()
        capture = find_capture(lake, capture_id) if capture_id else None
        return Chain(lake, home.settings(self.layer()), capture)


def run_config(overrides: Layer, **fields: Any) -> dict[str, Any]:
    """The run config that asks `Campaign` for these overrides."""
    config = {"overrides": json.dumps(overrides, sort_keys=True), **fields}
    return {"resources": {"campaign": {"config": config}}}

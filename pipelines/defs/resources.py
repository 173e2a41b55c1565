"""What a run is asked to do. These fields are what the launchpad shows."""

import json
from collections.abc import Generator
from contextlib import contextmanager
from typing import Any, Self

import dagster as dg
from pydantic import Field, PrivateAttr

from data_lake.captures import find_capture
from kendama_core.errors import InputError
from pipelines.defs.arm_throws import announce_throws
from pipelines.defs.internals import came_by_request, tag_run
from pipelines.defs.liveness import attending
from pipelines.defs.partitions import PARTITION_TAG, capture_tags
from pipelines.defs.runs import by_hand, may_move
from pipelines.defs.ui.serve import ui_started
from pipelines.settings import Layer, merge
from pipelines.settings.home import Home
from pipelines.settings.layers import OPTIONS, located, option_layer
from pipelines.stages.chain import Chain, fitted_with
from pipelines.stages.unread import leaves


class Campaign(dg.ConfigurableResource):
    """Settings on top of the config file. A field left empty keeps the file's value."""

    n: list[int] | None = Field(default=None, description="Sample counts to learn the support from")
    rollouts: int | None = Field(default=None, description="Throws for each n and controller")
    controllers: list[str] | None = Field(
        default=None, description="paper, soft, planned, or your own as FILE.py:NAME"
    )
    rig: str | None = Field(default=None, description="ideal, ur5e or lab")
    labs: int | None = Field(default=None, description="For lab_campaign: simulated labs to pool")
    toy: str | None = Field(default=None, description="On the lab rig: kendama or cup")
    arm: str | None = Field(
        default=None, description="On the lab rig: ur3e, ur5e, ur10e, ur16e, or an arm's file"
    )
    world: str | None = Field(default=None, description="On the lab rig: plain or rough")
    camera: str | None = Field(default=None, description="On the lab rig: good, poor or paper")
    practice: int | None = Field(
        default=None, description="On the lab rig: simulated throws to learn from first"
    )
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
    as_fitted: bool = Field(
        default=True,
        description="Start from the rig and game that a filmed capture was fitted with",
    )
    show_progress: bool = Field(default=False, description="Draw a progress bar on standard error")
    _fitted: Layer = PrivateAttr(default_factory=dict)
    _home: Home = PrivateAttr(default_factory=Home.from_environment)

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Generator[Self, None, None]:
        """Every asset and job asks for this resource, so it lasts as long as the run."""
        instance, run = context.instance, context.run
        assert instance is not None
        assert run is not None
        home = self._home = Home.from_environment()
        if capture_id := run.tags.get(PARTITION_TAG):
            lake = home.lake()
            capture = find_capture(lake, capture_id)
            # A run from the UI arrives with the partition's id alone.
            tag_run(instance, run.run_id, capture_tags(capture))
            if self.as_fitted:
                self._fitted = fitted_with(lake, capture)
        if came_by_request(run) and not ui_started():
            self._require_own_scheduler()
        elif by_hand(run) and not run.parent_run_id:
            home.name_controllers(self.asked())
        with attending(home, instance, run):
            try:
                yield self
            finally:
                if may_move(run):
                    announce_throws(instance, home.lake())

    def _require_own_scheduler(self) -> None:
        """A Dask scheduler can run any code here, and so could move the arm without consent."""
        asked, own = (dict(leaves(layer)) for layer in (self.layer(), self._home.standing))
        if asked.get("compute.scheduler") not in (None, own.get("compute.scheduler")):
            raise InputError(
                "anyone may launch a run on this Dagster server, so a run cannot name a "
                "scheduler. Set compute.scheduler in kendama.toml, or use `kendama ui`"
            )

    @property
    def home(self) -> Home:
        """It reads the config once, so an edit cannot come between two steps of a run."""
        return self._home

    def asked(self) -> dict[str, Any]:
        """The fields alone, as overrides."""
        try:
            other = dict(json.loads(self.overrides))
        except (ValueError, TypeError):
            raise InputError(f"overrides must be a JSON object; got {self.overrides!r}") from None
        fields = {name: getattr(self, name) for name in OPTIONS if hasattr(self, name)}
        # Where a home syncs is no part of what it stores.
        return merge(located(other) | {"lake": None}, option_layer(fields))

    def layer(self) -> dict[str, Any]:
        return merge(self._fitted, self.asked())

    def lasting_layer(self) -> dict[str, Any]:
        """The part that a later refit of this run's results should repeat."""
        return {key: value for key, value in self.layer().items() if key != "compute"}

    def chain(self, capture_id: str | None = None) -> Chain:
        lake = self._home.lake()
        capture = find_capture(lake, capture_id) if capture_id else None
        return Chain.of(self._home, lake, capture, self.layer())


def run_config(overrides: Layer, **fields: Any) -> dict[str, Any]:
    """The run config that asks `Campaign` for these overrides, and no others."""
    config = {"overrides": json.dumps(overrides, sort_keys=True), "as_fitted": False, **fields}
    return {"resources": {"campaign": {"config": config}}}

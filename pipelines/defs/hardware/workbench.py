"""One run's devices, and the measurements that the hardware jobs make with them."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

import click
import dagster as dg

from data_lake.captures import Capture, store_capture
from data_lake.store import Lake, to_table
from data_lake.store.version import Recipe, Version
from hardware_jobs.camera.sight import Sight
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.jobs.interface import jobs_of
from hardware_jobs.jobs.play import Series
from hardware_jobs.jobs.rehearse import Rehearsal
from hardware_jobs.records.calibrations import latest_calibration, require_calibration, stored_sight
from hardware_jobs.records.cells import Place
from hardware_jobs.station import Operator, Station
from kendama_core.errors import KendamaError
from pipelines.defs.advice import for_run
from pipelines.defs.arm_throws import ARM_THROWS
from pipelines.defs.hardware.devices import NOBODY, Devices
from pipelines.defs.hardware.game import Approval, OnArm, place
from pipelines.defs.hardware.gate import UNMEASURED, approve, latest_usable_capture
from pipelines.defs.hardware.pictures import REFUSED_CALIBRATION, picture_path, save_picture, shown
from pipelines.defs.metadata import materialized
from pipelines.defs.partitions import add_partitions
from pipelines.defs.resources import Campaign
from pipelines.settings import Layer, Settings, merge
from pipelines.settings.arm import arm_layer
from pipelines.settings.home import Home
from pipelines.stages.chain import Chain
from pipelines.stages.unread import require_agreement

FAULTLESS: Layer = {"hardware": {"twin": {"fault": "none"}}}
_AFTER_CONFIGS = ("sim_rollouts", "catch_rates")


class OnBench(OnArm, Protocol):
    def rehearsal(self, bench: "Workbench") -> Rehearsal: ...

    def prepare_twin(self, bench: "Workbench", filmed: bool) -> None:
        """What else the twin needs, before its camera has been `filmed` and after."""


@dataclass(frozen=True)
class Workbench:
    """The twin is measured whenever a job needs it. A real arm only does what is asked."""

    context: dg.AssetExecutionContext | dg.OpExecutionContext
    devices: Devices
    layer: Layer  # the run's overrides
    at_terminal: bool

    @classmethod
    def of(
        cls,
        context: dg.AssetExecutionContext | dg.OpExecutionContext,
        campaign: Campaign,
        devices: Devices,
        capture: Capture | None = None,
        fixed: Layer | None = None,
    ) -> Self:
        require_agreement(campaign.asked(), fixed or {})
        asked = merge(campaign.asked() | {"compute": None}, fixed or {})
        layer = arm_layer(Home.from_environment(), asked, capture)
        return cls(context, devices, layer, campaign.show_progress)

    @cached_property
    def settings(self) -> Settings:
        return Home.from_environment().settings(self.layer)

    @property
    def game(self) -> OnBench:
        part: OnBench = self.settings.game.part("pipelines", "arm")
        return part

    @property
    def lake(self) -> Lake:
        """As it is now: a `Lake` sees only its own writes."""
        return Home.from_environment().lake()

    @property
    def place(self) -> Place:
        self.devices.source()  # which refuses a run that names none
        return place(self.settings, self.devices.robot)

    @property
    def run_id(self) -> str:
        return self.context.run.run_id

    def say(self, line: str) -> None:
        self.context.log.info(for_run(self.context.run, line))
        if self.at_terminal:
            click.echo(line, err=True)

    def seed(self) -> int | None:
        return self.devices.seed(self.lake, self.settings)

    def operator(self, throws: int = 0, unattended: bool = False) -> Operator:
        return self.devices.operator(self.context.run, throws, unattended)

    def station(
        self, moves: bool = True, throws: int = 0, unattended: bool = False, calibrated: bool = True
    ) -> AbstractContextManager[Station]:
        operator = self.operator(throws, unattended) if moves else NOBODY
        game = self.game
        if self.devices.robot and game.WARNING:
            self.context.log.warning(for_run(self.context.run, game.WARNING))
        learned = stored_sight(self.lake, self.place) if calibrated else Sight()
        on_this_arm = replace(game.arm_game(self.settings), learned=learned)
        return self.devices.open(on_this_arm, self.seed(), operator)

    def calibrate(self) -> Version:
        seed, table = self.seed(), "camera_calibrations"
        with self.station(calibrated=False) as station:
            try:
                row, facts = jobs_of(station.game.name).calibrate(station)
            except KendamaError as error:
                if station.pictures:
                    path = save_picture(REFUSED_CALIBRATION, station.pictures[-1])
                    self.context.log_event(dg.AssetObservation(table, metadata=shown(path)))
                    error.add_note(f"What the camera followed is circled in {path}.")
                raise
        recipe = Recipe(table, config=self.place, seed=seed)
        version = self.lake.write(recipe, to_table(table, [row]), facts=facts, run_id=self.run_id)
        save_picture(version.id, station.pictures[-1])
        return version

    def film(self, samples: int | None = None, environment: str | None = None) -> Capture:
        jobs = jobs_of(self.settings.game.name)
        if jobs.FILMS_IN_MOTION:
            self.operator()  # refuse before the devices are asked anything
        calibration, seed = self.calibration(), self.seed()
        with self.station(jobs.FILMS_IN_MOTION) as station:
            found = jobs.film(self.lake, station, calibration, samples or jobs.SAMPLES)
        source, name = ("twin", "the twin's camera") if station.twin else ("camera", "D435")
        found["name"] = ", ".join(filter(None, (name, found.get("name"))))
        found["labels"]["overrides"] = merge({**self.layer, "hardware": None})
        details = merge({**self.place, "source": None})
        found["parents"] = [calibration, *found.get("parents", ())]
        about = {"source": source, "details": details, "seed": seed}
        return self.store(found | about, truth_known=True, environment=environment)

    def store(self, found: dict[str, Any], **about: Any) -> Capture:
        capture = store_capture(self.lake, **found, **about, run_id=self.run_id)
        add_partitions(self.context.instance, [capture])
        return capture

    def measured(self, capture: Capture | None = None) -> Capture:
        """This capture, or else the camera's latest, with all that its fits will need."""
        if not (capture := capture or self.capture()):
            raise HardwareError(Cause.REFUSED, UNMEASURED)
        if self.devices.twin:
            self.game.prepare_twin(self, filmed=True)
        return capture

    def approved(self, chain: Chain, *wanted: Any) -> tuple[Series, Approval]:
        """As `approve` has it, once its briefing has been given."""
        series, approval = approve(chain, self.place, *wanted)
        if approval.briefing:
            self.say("\n".join(approval.briefing))
        return replace(series, labels={**series.labels, "overrides": self.layer}), approval

    def fitted(self, capture: Capture) -> Chain:
        """The capture's chain, built as far as the controllers."""
        chain = Chain(self.lake, self.settings, capture)
        for table in chain.missing():
            if table not in _AFTER_CONFIGS:
                self.say(f"Building {table}.")
                version = chain.build(table, self.run_id).version
                self.report(version, None if table == "swing_up_plan" else capture.id)
        return chain

    def report(self, version: Version, partition: str | None = None) -> None:
        """Tell the UI of an asset that this step made beside its own."""
        metadata = materialized(version, **self.about(version)).metadata
        self.context.log_event(
            dg.AssetMaterialization(version.table, metadata=metadata, partition=partition)
        )

    def about(self, version: Version) -> dict[str, Any]:
        told = {"source": self.devices.source(), **shown(picture_path(version.id))}
        if version.table == "hardware_rollouts":
            told["controller version"] = self.lake.parents(version)[0].id
            told["stored as"] = dg.MetadataValue.asset(ARM_THROWS.key)
        return told

    def capture(self) -> Capture | None:
        capture = latest_usable_capture(self.lake, self.place)
        if capture or not self.devices.twin:
            return capture
        return self.first("Measuring the noise of the twin's camera").film()

    def calibration(self) -> Version:
        if self.devices.twin and latest_calibration(self.lake, self.place) is None:
            self.game.prepare_twin(self, filmed=False)
            self.report(self.first("Calibrating the twin's camera").calibrate())
        return require_calibration(self.lake, self.place)

    def first(self, doing: str) -> Self:
        """A fault that the twin is to have is meant for the job that was asked for."""
        self.say(f"{doing} first.")
        return replace(self, layer=merge(self.layer, FAULTLESS))

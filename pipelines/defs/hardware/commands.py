"""The Dagster runs behind each hardware command."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

from data_lake.captures import Capture, find_capture
from data_lake.store.version import Version
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.jobs.play import throw_remarks
from hardware_jobs.records.calibrations import latest_calibration, require_calibration
from hardware_jobs.records.tables import store_abandoned
from pipelines.defs.hardware.gate import latest_usable_capture, require_capture
from pipelines.defs.hardware.jobs import journals
from pipelines.defs.launch import failed_checks, launcher
from pipelines.defs.resources import run_config
from pipelines.settings import Layer, merge
from pipelines.settings.home import REPORT_FILE, Home
from pipelines.stages.chain import Chain

_AFTER_W = ["tracking_disturbance", "rpi_sets", "controller_configs"]
_BEFORE_W = ["noise_captures", "noise_fits", "confidence_supports", "swing_up_plan"]


@dataclass(frozen=True)
class HardwareCommands:
    """The twin is calibrated and filmed when it has to be. A real arm only does what is asked."""

    layer: Layer
    note: Callable[[str], None]  # tells the user what is going on
    twin: bool = False
    address: str | None = None
    home: Home = field(default_factory=Home.from_environment)

    @property
    def source(self) -> str:
        return "twin" if self.twin else "hardware"

    def calibrate(self) -> Version:
        with launcher(self.home) as dagster:
            dagster.run("camera_calibration", self._config())
        return require_calibration(self.home.lake(), self.source)

    def capture(self, **wanted: Any) -> Capture:
        if self.twin and latest_calibration(self.home.lake(), "twin") is None:
            self.note("Calibrating the twin's camera first.")
            self._faultless().calibrate()
        with launcher(self.home) as dagster:
            result = dagster.run("camera_capture", self._config(film_still_ball=wanted))
        return find_capture(self.home.lake(), result.output_for_node("film_still_ball"))

    def rehearse(self, speed: float) -> None:
        with launcher(self.home) as dagster:
            dagster.run("robot_rehearsal", self._config(trace_swing_up={"speed": speed}))

    def rollout(
        self, capture_id: str | None, rollouts: int, n: list[int] | None, controller: str
    ) -> dict[str, Any]:
        """Bring the configs up to date, play, and refit them to the new W."""
        commands = replace(self, layer=merge(self.layer, {"campaign": {"n": n}}))
        settings, fitting = self.home.settings(commands.layer), run_config(commands.layer)
        capture = self._capture_to_play(capture_id)
        store_abandoned(self.home.lake(), journals(self.home))
        games = {"rollouts": rollouts, "n": n and sorted(set(n)), "controller": controller}
        with launcher(self.home, capture) as dagster:
            self.note(f"Capture {capture.id}: {capture.name}")
            warnings = failed_checks(dagster.run("campaign", fitting, _BEFORE_W + _AFTER_W))
            for warning in warnings:
                self.note(f"Warning: {warning}")
            run_id = dagster.run("robot_rollout", commands._config(hardware_rollouts=games)).run_id
            dagster.run("campaign", fitting, [*_AFTER_W, "catch_rates", "audit", "report"])

        chain = Chain(self.home.lake(), settings, capture)
        played = next(
            run for run in chain.lake.versions("hardware_rollouts") if run.run_id == run_id
        )
        throws, disturbance = played.records(), chain.require("tracking_disturbance")
        for throw in throws:
            remarks = throw_remarks(throw["support_violation_seen"], throw["slowed_ticks"])
            warnings += [f"Throw {throw['throw'] + 1}: {remark}." for remark in remarks]
        return {
            "source": self.source,
            "capture": capture.id,
            "version": played.id,
            "config": chain.lake.parents(played)[0].id,
            "rollouts": len(throws),
            "caught": sum(throw["caught"] for throw in throws),
            "throws": throws,
            "disturbance": {"version": disturbance.id, **disturbance.records()[0]},
            "warnings": warnings,
            "report": str(self.home.reports / REPORT_FILE),
        }

    def _capture_to_play(self, capture_id: str | None) -> Capture:
        lake = self.home.lake()
        if capture_id:
            return require_capture(lake, find_capture(lake, capture_id), self.source)
        if capture := latest_usable_capture(lake, self.source):
            return capture
        if not self.twin:
            raise HardwareError(
                Cause.REFUSED,
                "the camera's noise has not been measured since it was last calibrated; "
                "run `kendama camera capture --robot ADDRESS`",
            )
        self.note("Measuring the noise of the twin's camera first.")
        return self._faultless().capture()

    def _faultless(self) -> Self:
        """A fault that the twin is to have is meant for the job that was asked for."""
        return replace(self, layer=merge(self.layer, {"hardware": {"twin": {"fault": "none"}}}))

    def _config(self, **steps: dict[str, Any]) -> dict[str, Any]:
        config = run_config(self.layer, show_progress=True)
        config["resources"]["devices"] = {"config": {"twin": self.twin, "robot": self.address}}
        return config | {"ops": {name: {"config": values} for name, values in steps.items()}}

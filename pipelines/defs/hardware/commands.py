"""The Dagster runs behind each hardware command."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from data_lake.captures import Capture, find_capture
from data_lake.store.version import Version
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.jobs.play import throw_remarks
from hardware_jobs.records.calibrations import require_calibration
from hardware_jobs.records.cells import Place
from hardware_jobs.records.tables import store_abandoned
from pipelines.audit.refits import unmeasured
from pipelines.defs.hardware.game import on_arm, place
from pipelines.defs.hardware.gate import UNMEASURED, latest_usable_capture, require_capture
from pipelines.defs.hardware.jobs import journals
from pipelines.defs.hardware.workbench import FAULTLESS
from pipelines.defs.launch import failed_checks, launcher
from pipelines.defs.resources import run_config
from pipelines.defs.runs import ARM_RATES
from pipelines.report.throws import summary
from pipelines.report.throws.stored import Throws
from pipelines.settings import Layer, merge
from pipelines.settings.home import REPORT_FILE, Home
from pipelines.stages.caveats import caveats
from pipelines.stages.chain import Chain
from pipelines.stages.game import stages_of

_PROMISED = (
    "landing_bound",
    "bound_basis",
    "bound_probability",
    "proved_catch_rate",
    "contradiction",
)
_NOT_FOR_THE_ARM = ("plant_tubes", "sim_rollouts", "catch_rates")


@dataclass(frozen=True)
class HardwareCommands:
    """The twin is calibrated and filmed when it has to be. A real arm only does what is asked."""

    layer: Layer
    note: Callable[[str], None]  # tells the user what is going on
    twin: bool = False
    address: str | None = None
    home: Home = field(default_factory=Home.from_environment)

    @property
    def place(self) -> Place:
        return place(self.home.settings(self.layer), self.address)

    def calibrate(self) -> Version:
        with launcher(self.home) as dagster:
            dagster.run("camera_calibration", self._config())
        return require_calibration(self.home.lake(), self.place)

    def capture(self, **wanted: Any) -> Capture:
        with launcher(self.home) as dagster:
            result = dagster.run("camera_capture", self._config(film_still_ball=wanted))
        return find_capture(self.home.lake(), result.output_for_node("film_still_ball"))

    def identify(self) -> Version:
        with launcher(self.home) as dagster:
            run_id = dagster.run("rig_identification", self._config()).run_id
        return self._stored("rig_surveys", run_id)[0]

    def rehearse(self, speed: float) -> None:
        with launcher(self.home) as dagster:
            dagster.run("robot_rehearsal", self._config(trace_swing_up={"speed": speed}))

    def rollout(
        self,
        capture_id: str | None,
        rollouts: int,
        n: list[int] | None,
        controller: str | None,
        unattended: bool = False,
    ) -> dict[str, Any]:
        """Bring the configs up to date, play, and refit them to what the throws have shown."""
        commands = replace(self, layer=merge(self.layer, {"campaign": {"n": n}}))
        settings, fitting = self.home.settings(commands.layer), run_config(commands.layer)
        capture = self._capture_to_play(capture_id)
        store_abandoned(self.home.lake(), journals(self.home))
        games = {
            "rollouts": rollouts,
            "n": n and sorted(set(n)),
            "controller": controller,
            "unattended": unattended,
        }
        with launcher(self.home, capture) as dagster:
            self.note(f"Capture {capture.id}: {capture.name}")
            tables = [t for t in stages_of(capture.game) if t not in _NOT_FOR_THE_ARM]
            warnings = failed_checks(dagster.run("campaign", fitting, ["noise_captures", *tables]))
            for warning in warnings:
                self.note(f"Warning: {warning}")
            result = dagster.run("robot_rollout", commands._config(hardware_rollouts=games))
            after = [*tables[tables.index("tracking_disturbance") :], "audit", "report"]
            if settings.lake.refits:
                dagster.run(ARM_RATES, fitting)
            else:
                self.note("The controller's refit is left to another home.")
                after = [*(t for t in tables if stages_of(capture.game)[t].measured), "report"]
            later = failed_checks(dagster.run("campaign", fitting, after))
        (told,) = result.asset_materializations_for_node("hardware_rollouts")
        resets = {
            key: told.metadata[key].value for key in ("operator_calls", "resets") * unattended
        }
        chain = Chain(self.home.lake(), settings, capture)
        (played,) = self._stored("hardware_rollouts", result.run_id)
        throws, disturbance = played.records(), chain.require("tracking_disturbance")
        for throw in throws:
            warnings += [f"Throw {throw['throw']}: {remark}." for remark in throw_remarks(throw)]
        own = on_arm(settings).summary(chain, played)
        news = own.pop("warnings", []) + [warning for warning in later if warning not in warnings]
        if played.ref in disturbance.recipe.parents:
            news.append(
                "This run has widened W. If something disturbed it that will not happen again, "
                f"`kendama runs set-aside {played.id}` undoes that."
            )
        for warning in news:
            self.note(f"Warning: {warning}")
        return (
            own
            | resets
            | {
                "source": played.config["source"],
                "capture": capture.id,
                "version": played.id,
                "config": chain.lake.parents(played)[0].id,
                "rollouts": len(throws),
                "caught": sum(throw["caught"] for throw in throws),
                "throws": throws,
                "misses": summary.misses(Throws(self.home, chain.lake, [played]))[0],
                "disturbance": {"version": disturbance.id, **disturbance.records()[0]},
                "warnings": warnings + news,
                "caveats": caveats(
                    capture, *map(chain.require, ("noise_fits", "confidence_supports"))
                ),
                "report": str(self.home.reports / REPORT_FILE),
            }
        )

    def practise(self, throws: int) -> dict[str, Any]:
        """Practise, and then build the controller that the throws leave."""
        with launcher(self.home) as dagster:
            config = self._config(practise_on_arm={"throws": throws})
            told = dagster.run("robot_practice", config).output_for_node("practise_on_arm")
        capture = find_capture(self.home.lake(), told["capture"])
        tables = [t for t in stages_of(capture.game) if t not in _NOT_FOR_THE_ARM]
        with launcher(self.home, capture) as dagster:
            fitted = dagster.run("campaign", run_config(self.layer), ["noise_captures", *tables])
        for warning in (warnings := failed_checks(fitted)):
            self.note(f"Warning: {warning}")
        chain = Chain(self.home.lake(), self.home.settings(self.layer), capture)
        configs = chain.require("controller_configs")
        learned = configs.records(_PROMISED)[-1]
        return dict(told) | learned | {"config": configs.id, "warnings": warnings}

    def _stored(self, table: str, run_id: str) -> list[Version]:
        return [version for version in self.home.lake().versions(table) if version.run_id == run_id]

    def _capture_to_play(self, capture_id: str | None) -> Capture:
        lake, settings = self.home.lake(), self.home.settings(self.layer)
        faultless = replace(self, layer=merge(self.layer, FAULTLESS))
        if capture_id:
            capture = require_capture(lake, find_capture(lake, capture_id), self.place)
        elif latest := latest_usable_capture(lake, self.place):
            capture = latest
        elif not self.twin:
            raise HardwareError(Cause.REFUSED, UNMEASURED)
        else:
            self.note("Measuring the noise of the twin's camera first.")
            capture = faultless.capture()
        if self.twin and unmeasured(Chain(self.home.lake(), settings, capture)):
            self.note("Identifying the twin's rig first.")
            faultless.identify()
        return capture

    def _config(self, **steps: dict[str, Any]) -> dict[str, Any]:
        config = run_config(self.layer, show_progress=True)
        config["resources"]["devices"] = {"config": {"twin": self.twin, "robot": self.address}}
        return config | {"ops": {name: {"config": values} for name, values in steps.items()}}

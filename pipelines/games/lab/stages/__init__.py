"""The lab game's stages, and its simulated labs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from data_lake.captures import Capture, list_captures, store_capture
from data_lake.store import Lake
from data_lake.store.digest import json_digest
from data_lake.store.version import Version
from hardware_jobs.games.lab.motions import store_motions
from hardware_jobs.games.lab.surveys import latest_survey
from kendama_core.arm.shipped import DEFAULT_ARM
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.player import file_body
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.survey import film_lab
from pipelines.games.lab.stages.controllers import CONTROLLER_CONFIGS
from pipelines.games.lab.stages.plans import GAME_PLANS
from pipelines.games.lab.stages.practice_fits import PRACTICE_FITS
from pipelines.games.lab.stages.practice_throws import PRACTICE_THROWS
from pipelines.games.lab.stages.rig import RIG_FITS, lab_details
from pipelines.games.lab.stages.rollouts import SIM_ROLLOUTS, LabThrows
from pipelines.settings import Layer, Settings
from pipelines.stages.code_version import code_version
from pipelines.stages.measured import arm_runs, disturbance_stage
from pipelines.stages.stage import Measured, Scope, Stage, UnmeasuredError
from pipelines.stages.tables.rollouts import ThrowPlan
from pipelines.stages.workers import Workers

_FEWEST_ROWS = 15_000  # 5 windows of 2,000, and a third held out
_W_FLOOR = 1e-4  # m a tick: less is the encoders' noise


def surveys(chain: Scope) -> list[Version]:
    """The latest measurement of the rig whose camera filmed the capture. A simulation has none."""
    if not (chain.capture and chain.capture.filmed):
        return []
    calibration = chain.capture.version.recipe.parent("camera_calibrations")
    if not (survey := latest_survey(chain.lake, calibration)):
        raise UnmeasuredError(
            "the rig has not been identified since its camera was calibrated; "
            "run `kendama robot identify --rig lab`"
        )
    return [survey]


def lesson_key(chain: Scope) -> str:
    """Throws teach together until the rig is identified again, or set up otherwise."""
    survey = surveys(chain)[0]
    while earlier := survey.facts.get("refined_from"):
        survey = chain.lake.get(f"{survey.table}/{earlier}")
    tables = ("confidence_supports", "rig_fits", "game_plans")
    configs = [chain.stages[table].config(chain.settings) for table in tables]
    return json_digest([survey.digest, *configs])[:16]


def teaching_runs(chain: Scope) -> list[Version]:
    """Those on the arm, unless a simulated practice is asked for."""
    if not (chain.capture and surveys(chain)) or chain.settings.campaign.practice:
        return []
    own = chain.capture.version.digest, lesson_key(chain)
    return [run for run in arm_runs(chain) if (run.capture, run.labels.get("lessons")) == own]


THROWS: type[ThrowPlan] = LabThrows
STAGES: Sequence[Stage] = (
    disturbance_stage(_W_FLOOR),
    replace(RIG_FITS, measured=Measured(surveys, "the rig has been measured again on the arm")),
    GAME_PLANS,
    PRACTICE_THROWS,
    replace(PRACTICE_FITS, measured=Measured(teaching_runs, "new throws have taught it more")),
    CONTROLLER_CONFIGS,
    SIM_ROLLOUTS,
)


def simulate_capture(lake: Lake, settings: Settings, rows: int, workers: Workers) -> Capture:
    """The seated ball on its tours, less where the calibrated camera should have seen it."""
    setup, seed = Setup.of(settings.rig, settings.toy, settings.lab), settings.campaign.seed
    rough, rows = settings.campaign.world == "rough", max(rows, _FEWEST_ROWS)
    world = World.draw(setup, settings.noise.lab, seed, rough)
    # Filming takes seconds, so the same film is looked for first.
    film = json_digest([world.model_dump(mode="json"), rows, code_version(film_lab.__module__)])
    for known in list_captures(lake, retired_too=True):
        if known.version.labels.get("film") == film:
            return known
    arm, camera = setup.lab.model.name, world.noise.name
    samples, fit = workers.one(partial(film_lab, world, rows))
    return store_capture(
        lake,
        **store_motions(lake, samples, fit.value),
        source="simulated",
        name=f"simulated {'rough ' * rough}lab {seed}, {setup.toy.name}"
        + (f" on a {arm}" if arm != DEFAULT_ARM else "")
        + (f", {camera} camera" if camera not in ("good", None) else ""),
        truth_known=True,
        environment="simulated",
        details={"lab": lab_details(world)},
        seed=seed,
        labels={"film": film},
    )


def filmed_with(capture: Capture) -> Layer:
    lab = capture.version.config["lab"]
    return {"noise": {"lab": lab["noise"]}, "campaign": {"world": lab.get("world", "plain")}}


def exported(spec: str, lineage: Mapping[str, Sequence[Version]]) -> dict[str, Any]:
    return file_body(PlannedSpec.model_validate_json(spec))

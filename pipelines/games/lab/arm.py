"""The lab game in the hardware jobs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from data_lake.captures import Capture
from data_lake.store.version import Version
from hardware_jobs.games.lab import jobs
from hardware_jobs.games.lab.briefing import brief, check_cell
from hardware_jobs.games.lab.game import LabGame
from hardware_jobs.games.lab.player import LabPlayer
from hardware_jobs.games.lab.rehearsal import lab_rehearsal
from hardware_jobs.games.lab.reset import envelope, reset
from hardware_jobs.games.lab.surveys import latest_survey, refine_survey, store_survey
from hardware_jobs.jobs.interface import Row
from hardware_jobs.jobs.rehearse import Rehearsal
from hardware_jobs.jobs.unattended import Unattended
from kendama_core.arm.shipped import SHIPPED
from kendama_core.errors import InputError
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.rig.plausibility import corrections
from kendama_core.games.lab.rig.setup import Setup
from pipelines.defs.hardware.game import Approval
from pipelines.games.lab.stages import lesson_key, surveys
from pipelines.games.lab.stages.rig import as_modelled, lab_world
from pipelines.games.lab.stages.rig_rows import stored_fit
from pipelines.settings import Settings
from pipelines.settings.arm import driver_settings
from pipelines.stages.chain import Chain

if TYPE_CHECKING:
    from pipelines.defs.hardware.workbench import Workbench

WARNING: str | None = None
AXES = "right, depth, up"
_SET_ELSEWHERE = {
    "camera.fps": "rig.frame_rate",
    "robot.max_speed": "rig.max_speed",
    "robot.max_joint_speed_degrees": "lab.max_joint_speed_degrees",
    "robot.max_joint_acceleration_degrees": "rig.max_joint_acceleration_degrees",
}


def arm_game(settings: Settings) -> LabGame:
    setup = Setup.of(settings.rig, settings.toy, settings.lab)
    if not isinstance(settings.lab.arm, str):
        raise InputError(
            f"an arm from a file plays in simulation and in learn_to_play. The driver and its twin "
            f"know only {', '.join(SHIPPED)}; choose one of those with --arm"
        )
    speeds = np.degrees(setup.max_joint_speeds).round(6)
    for joint, speed in zip(setup.lab.model.joints, speeds, strict=True):
        if speed > (joint.max_speed_degrees or speed):
            raise InputError(
                f"lab.max_joint_speed_degrees asks {speed:g}°/s of the joint {joint.name}, which a "
                f"{settings.lab.arm} limits to {joint.max_speed_degrees:g}"
            )
    slowest = settings.lab.model_copy(update={"max_joint_speed_degrees": float(speeds.min())})
    hardware = driver_settings(settings.model_copy(update={"lab": slowest}), _SET_ELSEWHERE)
    return LabGame.of(hardware, setup, settings.noise.lab, settings.campaign.world == "rough")


def check_before_measuring(settings: Settings) -> None:
    check_cell(arm_game(settings).setup, settings.planned)


def approve(chain: Chain, calibration: Version, configs: Sequence[Row]) -> Approval:
    """Each n has a plan of its own, so each is tried. The briefing is that of the largest."""
    specs = [PlannedSpec.model_validate_json(config["spec"]) for config in configs]
    world = lab_world(Capture(chain.require("noise_captures")), chain.require("rig_fits"))
    plans = {spec.noise.n: spec for spec in reversed(specs)}
    *_, briefing = (brief(*as_modelled(plans[n], world)) for n in sorted(plans))
    practised = any(config["practice"] for config in configs)
    return Approval(
        [LabPlayer(spec) for spec in specs],
        [lab_rehearsal(spec) for spec in plans.values()],
        briefing.lines(),
        {"briefing": briefing.summary(), "lessons": lesson_key(chain), "practised": practised},
    )


def unattended(settings: Settings, throws: int) -> Unattended:
    return Unattended(throws, reset, envelope(arm_game(settings).setup))


def rehearsal(bench: Workbench) -> Rehearsal:
    return bench.approved(bench.fitted(bench.measured()))[1].rehearsals[0]


def identify(bench: Workbench) -> Version:
    bench.operator()  # refuse before the devices are asked anything
    capture, calibration, seed = bench.capture(), bench.calibration(), bench.seed()
    with bench.station() as station:
        fit = jobs.identify(station, calibration)
    survey = store_survey(bench.lake, calibration, bench.place, fit, seed, bench.run_id)
    for remark in corrections(arm_game(bench.settings).setup, fit):
        bench.say(f"Warning: {remark}")
    if capture:
        fits = Chain(bench.lake, bench.settings, capture).build("rig_fits", bench.run_id)
        bench.report(fits.version, capture.id)
    else:
        bench.say("The survey becomes rig_fits once the camera's noise has been captured.")
    return survey


def prepare_twin(bench: Workbench, filmed: bool) -> None:
    if not filmed:
        check_before_measuring(bench.settings)
    elif not latest_survey(bench.lake, bench.calibration().ref):
        bench.report(identify(bench.first("Identifying the twin's rig")))


def after_run(chain: Chain, run: Version) -> None:
    spec = next(row["spec"] for row in chain.lake.parents(run)[0].records() if row["spec"])
    (survey,), played = surveys(chain), PlannedSpec.model_validate_json(spec)
    refine_survey(chain.lake, survey, played.model_copy(update={"fit": stored_fit(survey)}), run)


def summary(chain: Chain, run: Version) -> Row:
    changed = [survey for survey in surveys(chain) if survey.facts.get("by") == run.digest]
    remarks = [
        row["remark"]
        for row in chain.require("practice_fits").records()
        if row["run"] == run.id and row["remark"]
    ]
    return {
        "toy": chain.settings.toy.name,
        "briefing": run.labels["briefing"],
        "practice": max(row["practice"] or 0 for row in chain.lake.parents(run)[0].records()),
        "rig_fits": chain.require("rig_fits").records(["name", "unit", "value", "sd"]),
        "warnings": [
            f"The plan is refitted, because {survey.facts['change']}." for survey in changed
        ]
        + remarks,
    }

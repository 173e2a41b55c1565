"""A complete description of each controller, for each n and window."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from data_lake.store import to_table
from kendama_core.games.planar.control.paper.settings import TubeSettings
from kendama_core.games.planar.control.promise import (
    FramePromise,
    landing_bound_probability,
    papers_feasibility_bound,
    trial_failure_probability,
    tube_applies,
)
from kendama_core.games.planar.control.spec import ControllerSpec, NoiseFit
from kendama_core.games.planar.task import Release
from kendama_core.sets.records import SetRecord, TubeRecord
from pipelines.games.planar.stages.sets import stored_tube_settings
from pipelines.games.planar.stages.swing_rows import stored_release
from pipelines.stages.own import with_own
from pipelines.stages.stage import Inputs, Product, Stage, stored_box

if TYPE_CHECKING:
    from pipelines.settings import Settings


def _configure(inputs: Inputs) -> Product:
    settings, sets, plans = inputs.settings, inputs.one("rpi_sets"), inputs.all("swing_up_plan")
    release = stored_release(plans[0]) if plans else settings.scene.release
    tube = stored_tube_settings(sets)
    fits = {
        (row["n"], row["window"]): NoiseFit(
            mean=(row["mean_x"], row["mean_z"]), sigma=(row["sigma_x"], row["sigma_z"])
        )
        for row in inputs.one("noise_fits").records()
    }
    rows, supports = [], inputs.one("confidence_supports")
    promises = {(row["n"], row["window"]): _frame_promise(row) for row in supports.records()}
    wanted = settings.campaign.controllers
    for name in sorted({"paper" if each == "paper" else "soft" for each in wanted}):
        # `soft` has no use for the paper's sets, so it keeps its support if epsilon was raised.
        for row in (sets if name == "paper" else supports).records():
            record = {"controller": name} | {key: row[key] for key in ("n", "window", "epsilon")}
            frames = promises[row["n"], row["window"]]
            record |= stated_probabilities(settings, name, frames, row["epsilon"], tube, release)
            if row.get("feasible", True):
                record["spec"] = ControllerSpec(
                    name=name,
                    scene=settings.scene,
                    rig=settings.rig,
                    support=SetRecord.of(stored_box(row, "support")),
                    fit=fits[row["n"], row["window"]],
                    frames=frames,
                    release=release,
                    tube=tube,
                    soft=settings.soft,
                    sets=TubeRecord.model_validate_json(row["sets"]) if "sets" in row else None,
                ).model_dump_json()
            rows.append(record)
    return Product(to_table("controller_configs", with_own(rows, wanted, "soft")))


def _frame_promise(support: Mapping[str, Any]) -> FramePromise | None:
    if support["coverage"] == 1:
        return None
    return FramePromise(share=support["coverage"], run=support["n"] / support["effective_n"])


def stated_probabilities(
    settings: "Settings",
    name: str,
    frames: FramePromise | None,
    epsilon: float,
    tube: TubeSettings,
    release: Release,
) -> dict[str, float | None]:
    """The probabilities that this controller states for a whole throw."""
    scene, rig, risk = settings.scene, settings.rig, settings.soft.bound_risk
    if name == "soft":
        return {"bound_probability": landing_bound_probability(frames, epsilon, scene, rig, risk)}
    if name == "paper" and tube_applies(scene, rig, tube, release):
        horizon = tube.horizon
        return {
            "trial_failure_probability": trial_failure_probability(frames, epsilon, horizon),
            "feasibility_bound": None if frames else papers_feasibility_bound(epsilon, horizon),
        }
    return {}


CONTROLLER_CONFIGS = Stage(
    "controller_configs",
    ("rpi_sets", "confidence_supports", "noise_fits", "swing_up_plan"),
    {
        "campaign": {"controllers", "full_game"},
        "scene": True,
        "rig": True,
        "soft": True,
        "controller_files": True,
    },
    _configure,
)

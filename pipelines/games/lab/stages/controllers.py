"""From stored fits, supports and plans to what the `planned` controller of each window knows."""

from collections.abc import Mapping
from typing import Any

from data_lake.store import to_table
from hardware_jobs.games.lab.motions import stored_samples
from kendama_core.games.lab.planned.bound import stated
from kendama_core.games.lab.planned.noise import LearnedNoise
from kendama_core.games.lab.planned.plan import GamePlan
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.planned.spec import Knowledge, PlannedSpec
from kendama_core.games.lab.practice.estimate import certify
from kendama_core.games.lab.rig.camera_errors import CameraErrors
from pipelines.games.lab.stages.rig_rows import stored_fit, stored_setup
from pipelines.stages.own import with_own
from pipelines.stages.stage import Inputs, Product, Stage, stored_box
from pipelines.stages.tables.disturbance import stored_disturbance

LEARNED_FROM = ("rig_fits", "confidence_supports", "noise_captures", "tracking_disturbance")


def knowledge(inputs: Inputs, settings: PlannedSettings) -> list[tuple[dict[str, Any], Knowledge]]:
    """For each row of confidence_supports. W's x stands for both level axes."""
    fits = inputs.one("rig_fits")
    level, up = stored_disturbance(inputs.one("tracking_disturbance")).bounds.reach
    setup, fit, found = stored_setup(fits), stored_fit(fits), []
    noise = stored_samples(inputs.capture, setup, fit.value)
    camera = CameraErrors(setup, fit.value, settings.stereo_noise)
    for row in inputs.one("confidence_supports").records():
        samples = noise[row["first_row"] : row["stop_row"]]
        known = Knowledge(
            setup=setup,
            fit=fit,
            noise=LearnedNoise.of(samples, stored_box(row, "support"), camera, row["epsilon"]),
            disturbance=(level, level, up),
            settings=settings,
        )
        found.append((row, known))
    return found


def config_row(
    spec: PlannedSpec | None, support: Mapping[str, Any], practice: int
) -> dict[str, Any]:
    row = {"controller": "planned", "practice": practice}
    row |= {key: support[key] for key in ("n", "window", "epsilon")}
    if not spec:
        return row | {"bound_probability": 0.0}
    row |= {"spec": spec.model_dump_json(), "landing_bound": spec.landing_bound}
    return row | stated(spec, support["epsilon"], support["coverage"])


def _configure(inputs: Inputs) -> Product:
    """An n that has practised has one controller, which stands for its first window."""
    plans, fits, practice = map(inputs.one, ("game_plans", "rig_fits", "practice_fits"))
    settings = PlannedSettings.model_validate(plans.config["planned"])
    by_n, rows = {row["n"]: row["plan"] for row in plans.records()}, []
    learned = {row["n"]: row for row in practice.records() if row["spec"]}
    for support, known in knowledge(inputs, settings):
        if not (last := learned.get(support["n"])):
            plan = by_n[support["n"]]
            spec = certify(known, GamePlan.model_validate_json(plan)) if plan else None
            rows.append(config_row(spec, support, 0))
        elif support["window"] == 0:
            spec = PlannedSpec.model_validate_json(last["spec"])
            rows.append(config_row(spec, support, last["throw"] + 1))
    setup = stored_setup(fits)
    facts = {"toy": setup.toy.name, "arm": setup.lab.model.name, "lab": fits.facts.get("lab")}
    if (capture := inputs.capture).source != "camera":
        facts["world"] = capture.version.config["lab"].get("world", "plain")
        facts["camera"] = fits.facts.get("camera")
    if learned:
        facts["practised_on"] = practice.facts["on"]
    rows = with_own(rows, inputs.settings.campaign.controllers, "planned")
    return Product(to_table("controller_configs", rows), facts)


CONTROLLER_CONFIGS = Stage(
    "controller_configs",
    ("game_plans", "practice_fits", *LEARNED_FROM),
    {"campaign": {"controllers", "full_game"}, "rig": True, "controller_files": True},
    _configure,
)

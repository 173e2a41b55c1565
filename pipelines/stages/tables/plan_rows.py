"""From stored fits, supports and plans to what the `planned` controller of each window knows."""

from typing import Any

from kendama_core.control.planned.bound import certify
from kendama_core.control.planned.plan import GamePlan
from kendama_core.control.planned.settings import PlannedSettings
from kendama_core.control.planned.spec import Knowledge, LearnedNoise
from pipelines.stages.stage import Inputs, stored_box
from pipelines.stages.tables.disturbance import stored_disturbance
from pipelines.stages.tables.rig_rows import stored_fit, stored_setup

LEARNED_FROM = ("rig_fits", "confidence_supports", "noise_captures", "tracking_disturbance")


def knowledge(inputs: Inputs, settings: PlannedSettings) -> list[tuple[dict[str, Any], Knowledge]]:
    """For each row of confidence_supports. W's x stands for both level axes."""
    fits, noise = inputs.one("rig_fits"), inputs.capture.noise
    level, up = stored_disturbance(inputs.one("tracking_disturbance")).bounds.reach
    setup, fit, found = stored_setup(fits), stored_fit(fits), []
    for row in inputs.one("confidence_supports").records():
        samples = noise[row["first_row"] : row["stop_row"]]
        known = Knowledge(
            setup=setup,
            fit=fit,
            noise=LearnedNoise.of(samples, stored_box(row, "support")),
            disturbance=(level, level, up),
            settings=settings,
        )
        found.append((row, known))
    return found


def planned_configs(inputs: Inputs) -> list[dict[str, Any]]:
    """Rows of controller_configs."""
    plans = inputs.one("game_plans")
    settings = PlannedSettings.model_validate(plans.config["planned"])
    by_n, rows = {row["n"]: row["plan"] for row in plans.records()}, []
    for support, known in knowledge(inputs, settings):
        row = {"controller": "planned"} | {key: support[key] for key in ("n", "window", "epsilon")}
        row["bound_probability"] = 0.0
        if plan := by_n[row["n"]]:
            spec = certify(known, GamePlan.model_validate_json(plan))
            row["spec"], row["landing_bound"] = spec.model_dump_json(), spec.landing_bound
            row["bound_probability"] = max(1 - support["epsilon"] - settings.risk, 0.0)
        rows.append(row)
    return rows

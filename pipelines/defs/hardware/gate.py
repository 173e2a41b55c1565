"""What must hold before a controller may run on an arm.

Dagster's checks stop only the run in which they fail, so they are asked again here.
"""

from collections.abc import Sequence
from typing import Any, NoReturn

import dagster as dg

from data_lake.captures import Capture, list_captures
from data_lake.store import Lake
from data_lake.store.version import Recipe, Version
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.jobs.play import Game, Series
from hardware_jobs.jobs.preflight import preflight
from hardware_jobs.records.calibrations import latest_calibration, require_calibration, stored_mount
from kendama_core.control.spec import ControllerSpec
from pipelines.defs.checks import run_checks
from pipelines.stages.chain import Chain, MissingParentError, arm_code_version
from pipelines.stages.claims import latest_capture_fits
from pipelines.stages.tables.swing_rows import stored_plan

_CAPTURE_SOURCES = {"twin": ("twin",), "hardware": ("camera", "file")}


def _capture_problem(lake: Lake, capture: Capture, source: str) -> str | None:
    """Why this capture does not describe the camera of the twin, or of the hardware."""
    if capture.retired:
        return "it is retired"
    if capture.source not in _CAPTURE_SOURCES[source]:
        return f"its source is '{capture.source}', which says nothing about the {source}'s camera"
    if not capture.truth_known:
        return "the ball's true position was not known, so the camera's bias was not learned"
    latest, used = latest_calibration(lake, source), capture.version.recipe.parents
    if latest and used and latest.ref not in used:
        return "the camera has been calibrated again since"
    return None


def require_capture(lake: Lake, capture: Capture, source: str) -> Capture:
    if problem := _capture_problem(lake, capture, source):
        _refuse(f"capture {capture.id} cannot be used: {problem}; run `kendama camera capture`")
    return capture


def latest_usable_capture(lake: Lake, source: str) -> Capture | None:
    """Among those that a camera job made. A file must be asked for by its id."""
    made = (capture for capture in reversed(list_captures(lake)) if capture.source != "file")
    return next((capture for capture in made if not _capture_problem(lake, capture, source)), None)


def approve(
    chain: Chain,
    source: str,
    controller: str,
    counts: Sequence[int] | None,
    rollouts: int,
    seed: int | None,
) -> Series:
    """The games to play: `rollouts` for each n, spread over its windows. Or else a refusal."""
    lake, settings, capture = chain.lake, chain.settings, Capture(chain.require("noise_captures"))
    require_capture(lake, capture, source)
    if not settings.campaign.full_game:
        _refuse("an arm plays only the full game; set campaign.full_game = true")
    try:
        configs = chain.require("controller_configs")
    except MissingParentError:
        _refuse(
            f"the controller configs of capture {capture.id} are stale or were never built: none "
            "match today's config, code and W. Materialize them, or run `kendama robot rollout`"
        )
    _require_checks(chain, capture)
    games, plan = (
        _games(configs, controller, counts, rollouts),
        stored_plan(chain.require("swing_up_plan")),
    )
    # The games differ only in their supports, and the widest stands for the most noise.
    widest = max(games, key=lambda game: game.spec.support.to_set().bounds.half_widths.max())
    preflight(widest.spec, plan, settings.hardware)

    calibration = require_calibration(lake, source)
    setup: dict[str, Any] = {
        "camera": True,
        "robot": True,
        "twin": {"noise_sigma"} if source == "twin" else set(),
    }
    config = {
        "source": source,
        "hardware": settings.hardware.model_dump(mode="json", include=setup),
    }
    recipe = Recipe(
        "hardware_rollouts", [configs.ref, calibration.ref], config, seed, arm_code_version()
    )
    return Series(recipe, games, plan, stored_mount(calibration))


def _require_checks(chain: Chain, capture: Capture) -> None:
    supports = chain.require("confidence_supports")
    for version in (supports, chain.require("rpi_sets")):
        for check in run_checks(chain.lake, version):
            if not check.passed and check.severity == dg.AssetCheckSeverity.ERROR:
                _refuse(f"the config failed its check {check.check_name}: {check.description}")
    peers = [
        other
        for other in list_captures(chain.lake)
        if (other.source, other.environment, other.axes)
        == (capture.source, capture.environment, capture.axes)
    ]
    if not (verdict := latest_capture_fits(peers, capture, supports)).passed:
        _refuse(f"the config is stale. {verdict.message}")


def _games(
    configs: Version, controller: str, counts: Sequence[int] | None, rollouts: int
) -> list[Game]:
    rows = [row for row in configs.records() if row["controller"] == controller]
    if not rows:
        _refuse(f"no controller `{controller}` was built; add it to campaign.controllers")
    known, games = sorted({row["n"] for row in rows}), []
    for n in counts or known[-1:]:
        windows = [row for row in rows if row["n"] == n]
        if not windows:
            _refuse(f"no controller was built for n = {n}; this capture has n = {known}")
        for throw in range(rollouts):
            row = windows[throw % len(windows)]
            if row["spec"] is None:
                _refuse(f"`{controller}` has empty sets at n = {n}; use a larger n")
            games.append(Game(n, row["window"], ControllerSpec.model_validate_json(row["spec"])))
    return games


def _refuse(reason: str) -> NoReturn:
    raise HardwareError(Cause.REFUSED, reason)

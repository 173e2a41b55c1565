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
from hardware_jobs.jobs.play import Series, Throw
from hardware_jobs.records.calibrations import (
    latest_calibration,
    require_calibration,
)
from hardware_jobs.records.cells import Place, layout_of, place_of_capture
from pipelines.defs.checks import run_checks
from pipelines.defs.hardware.game import Approval, on_arm
from pipelines.settings.arm import require_built_in
from pipelines.stages.chain import Chain, arm_code_version
from pipelines.stages.claims import latest_capture_fits
from pipelines.stages.stage import MissingParentError

UNMEASURED = (
    "the camera's noise has not been measured for this game since it was last calibrated; "
    "run `kendama camera capture --robot ADDRESS`"
)
_CAPTURE_SOURCES = {"twin": ("twin",), "hardware": ("camera", "file")}


def _capture_problem(lake: Lake, capture: Capture, place: Place) -> str | None:
    """Why this capture does not describe the camera of the twin, or of the hardware."""
    source = place["source"]
    if capture.retired:
        return "it is retired"
    if capture.source not in _CAPTURE_SOURCES[source]:
        return f"its source is '{capture.source}', which says nothing about the {source}'s camera"
    if layout_of(capture.version.config) != layout_of(place):
        return "it was filmed for another game, toy or layout"
    if (own := place_of_capture(lake, capture)) and own["cell"] not in (None, place["cell"]):
        return "it belongs to robot {robot} and camera {camera}".format(**own["cell"])
    if not capture.truth_known:
        return "the ball's true position was not known, so the camera's bias was not learned"
    latest, used = latest_calibration(lake, place), capture.version.recipe.parents
    if latest and used and latest.ref not in used:
        return "the camera has been calibrated again since"
    return None


def require_capture(lake: Lake, capture: Capture, place: Place) -> Capture:
    if problem := _capture_problem(lake, capture, place):
        _refuse(f"capture {capture.id} cannot be used: {problem}; run `kendama camera capture`")
    return capture


def latest_usable_capture(lake: Lake, place: Place) -> Capture | None:
    """Among those that a camera job made. A file must be asked for by its id."""
    made = (capture for capture in reversed(list_captures(lake)) if capture.source != "file")
    return next((capture for capture in made if not _capture_problem(lake, capture, place)), None)


def approve(
    chain: Chain,
    place: Place,
    controller: str | None = None,
    counts: Sequence[int] | None = None,
    rollouts: int = 1,
    seed: int | None = None,
) -> tuple[Series, Approval]:
    """The throws to play: `rollouts` for each n, spread over its windows. Or else a refusal."""
    lake, settings, capture = chain.lake, chain.settings, Capture(chain.require("noise_captures"))
    require_built_in(controller)
    require_capture(lake, capture, place)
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
    rows = _rows(configs, controller or settings.game.controllers[-1], counts, rollouts)
    calibration, source = require_calibration(lake, place), place["source"]
    setup: dict[str, Any] = {
        "camera": True,
        "robot": True,
        "twin": {"noise_sigma"} if source == "twin" else set(),
    }
    config = {**place, "hardware": settings.hardware.model_dump(mode="json", include=setup)}
    recipe = Recipe(
        "hardware_rollouts",
        [configs.ref, calibration.ref],
        config,
        seed,
        arm_code_version(settings.game),
    )
    distinct = list({id(row): row for row in rows}.values())
    approval = on_arm(settings).approve(chain, calibration, distinct)
    throws = [Throw(row, approval.players[distinct.index(row)]) for row in rows]
    return Series(recipe, throws, approval.labels), approval


def _require_checks(chain: Chain, capture: Capture) -> None:
    supports = chain.require("confidence_supports")
    checked = (
        t
        for t, stage in chain.stages.items()
        if any(c.blocking for c in stage.checks) and t != "plant_tubes"
    )
    for version in map(chain.require, checked):
        for check in run_checks(chain.lake, version):
            if not check.passed and check.severity == dg.AssetCheckSeverity.ERROR:
                _refuse(f"the config failed its check {check.check_name}: {check.description}")
    peers = [other for other in list_captures(chain.lake) if _camera(other) == _camera(capture)]
    if not (verdict := latest_capture_fits(peers, capture, supports)).passed:
        _refuse(f"the config is stale. {verdict.message}")


def _camera(capture: Capture) -> tuple[Any, ...]:
    return capture.source, capture.environment, capture.axes, layout_of(capture.version.config)


def _rows(
    configs: Version, controller: str, counts: Sequence[int] | None, rollouts: int
) -> list[dict[str, Any]]:
    rows = [row for row in configs.records() if row["controller"] == controller]
    if not rows:
        _refuse(f"no controller `{controller}` was built; add it to campaign.controllers")
    known, chosen = sorted({row["n"] for row in rows}), []
    for n in counts or known[-1:]:
        if not (windows := [row for row in rows if row["n"] == n]):
            _refuse(f"no controller was built for n = {n}; this capture has n = {known}")
        chosen += [windows[throw % len(windows)] for throw in range(rollouts)]
        if not all(row["spec"] for row in chosen):
            _refuse(f"`{controller}` has empty sets or no plan at n = {n}; use a larger n")
    return chosen


def _refuse(reason: str) -> NoReturn:
    raise HardwareError(Cause.REFUSED, reason)

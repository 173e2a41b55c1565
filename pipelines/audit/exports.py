"""Takes a controller out of the lake, as one file with its promise and its lineage."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version as release
from typing import Any

from data_lake.captures import Capture, find_capture, require_in_use
from data_lake.store import Lake
from data_lake.store.lineage import lineage
from data_lake.store.uses import record_use
from data_lake.store.version import Version
from kendama_core.control.file import ControllerFile
from kendama_core.control.game_file import game_file
from kendama_core.errors import InputError
from kendama_core.games import CONTROLLERS
from pipelines.audit.margins import MarginResult, traced_margin
from pipelines.audit.plants import trace_plant
from pipelines.audit.results import Point, stamps
from pipelines.audit.standing import audit_lake
from pipelines.settings.home import Home
from pipelines.stages.chain import Chain, fitted_with
from pipelines.stages.game import game_stages
from pipelines.stages.log_chain import LogChain
from pipelines.stages.plant_units import capture_factors
from pipelines.stages.sensor import require_bias, sensor_noise, shows_bias, unseen_offset
from pipelines.stages.tables.plant import stored_plant
from pipelines.stages.tables.plant_logs import PlantLog


@dataclass(frozen=True)
class Wanted:
    capture: str | None = None  # an id or a name. None: that of the latest result
    controller: str | None = None  # None: `soft` if it played, else what did, else the plant's
    n: int | None = None  # None: the largest
    window: int = 0
    result: str | None = None  # the start of an id. None: the latest that has such a controller
    unbiased: bool = False  # the user's word that a plant's sensor has no bias


def written_by() -> dict[str, str]:
    return {"kendama": release("kendama"), "written": datetime.now(UTC).isoformat("T", "seconds")}


def capture_lineage(capture: Capture, first: int, stop: int) -> dict[str, Any]:
    """The capture, and the first and last data row of its file behind these samples, from 1."""
    rows = capture.version.read(["source_row"])["source_row"]
    named = {key: getattr(capture, key) for key in ("name", "environment", "source")}
    ends = [rows[first].as_py() + 1, rows[stop - 1].as_py() + 1]
    return {"capture": capture.id, **named, "n": stop - first, "file_rows": ends}


def export_controller(home: Home, wanted: Wanted) -> ControllerFile:
    home.settings()
    lake = home.lake()
    capture = require_in_use(find_capture(lake, wanted.capture)) if wanted.capture else None
    audit = audit_lake(home, lake, capture)
    results = [r for r in audit.results if r.version.digest.startswith(wanted.result or "")]
    plants = [p for p in audit.plants if p.version.digest.startswith(wanted.result or "")]
    margins = [m for m in audit.margins if m.version.digest.startswith(wanted.result or "")]
    for_plant = wanted.controller == "plant" or not (results or wanted.controller)
    if margins and for_plant and not (plants and plants[0].use.time > margins[0].use.time):
        return _learned(home, lake, margins[0], refit=not wanted.result)
    if wanted.result and not results and not plants:
        raise InputError(f"there is no such result as {wanted.result!r}; see `kendama audit`")
    has_plant = bool(plants or (capture and home.settings().plant))
    if for_plant and (has_plant or wanted.controller):
        if wanted.result and plants:
            return _plant(home, lake, plants[0].version, wanted)
        if wanted.result or not (capture := capture or next((p.capture for p in plants), None)):
            raise InputError("name the sensor's log with --capture; store it with `kendama ingest`")
        asked = plants[0].use.overrides if plants else fitted_with(lake, capture)
        return _plant(home, lake, _fitted(Chain.of(home, lake, capture, asked), asked), wanted)

    points = [p for result in results for p in result.points if p.row["controller"] in CONTROLLERS]
    if not points:
        whose = f"capture {capture.id} has no" if capture else "there is no"
        fix = f"`kendama campaign{f' --capture {capture.id}' if capture else ''}`"
        raise InputError(audit.problems[0] if audit.problems else f"{whose} result yet; run {fix}")
    points = [point for point in points if point.result.capture.id == results[0].capture.id]
    fitting = [
        point
        for point in points
        if wanted.controller in (None, point.row["controller"])
        and wanted.n in (None, point.row["n"])
    ]
    if not fitting:
        names, sizes = ({point.row[key] for point in points} for key in ("controller", "n"))
        raise InputError(
            f"capture {results[0].capture.id} has no {wanted.controller or 'such'} controller"
            f"{f' at n = {wanted.n}' if wanted.n is not None else ''}. Its results are for "
            f"{', '.join(sorted(names))} at n = {_listed(sizes)}; run a campaign for another"
        )
    latest = next((point for point in fitting if not point.result.stale), fitting[0]).result
    own = (point for point in fitting if point.result is latest)
    return _game(lake, max(own, key=lambda p: (p.row["controller"], p.row["n"])), wanted.window)


def _listed(values: Any) -> str:
    return ", ".join(map(str, sorted(set(values))))


def _window(rows: list[dict[str, Any]], n: int, window: int) -> dict[str, Any]:
    if not (own := [row for row in rows if row["n"] == n]):
        sizes = _listed(row["n"] for row in rows)
        raise InputError(f"there is no support for n = {n}, only for {sizes}; set campaign.n")
    if not 0 <= window < len(own):
        raise InputError(f"n = {n} has windows 0 to {len(own) - 1}; got --window {window}")
    return next(row for row in own if row["window"] == window)


def _lineage(lake: Lake, version: Version, row: Mapping[str, Any]) -> dict[str, Any]:
    versions = lineage(lake, version)
    learned = capture_lineage(
        Capture(versions["noise_captures"][0]), row["first_row"], row["stop_row"]
    )
    return written_by() | learned | {"window": row["window"], "versions": stamps(versions)}


def _staleness(reasons: list[str]) -> list[str]:
    return [f"It was stale when it was exported: {'; '.join(reasons)}."] if reasons else []


def _game(lake: Lake, point: Point, window: int) -> ControllerFile:
    result, name, n = point.result, point.row["controller"], point.row["n"]
    configs = result.one("controller_configs")
    rows = [row for row in configs.records() if row["controller"] == name]
    config = _window(rows, n, window)
    if not config["spec"]:
        others = _listed(row["window"] for row in rows if row["n"] == n and row["spec"])
        raise InputError(
            f"{name} has no controller for n = {n}, window {window}: its support leaves no room "
            f"within the limits. Take a larger --n{others and f', or a --window among {others}'}"
        )
    support = _window(result.one("confidence_supports").records(), n, window)
    promise = support["promise"]
    if config["epsilon"] != support["epsilon"]:
        promise = f"Epsilon was raised to {config['epsilon']:.3g}, so that the sets exist."
    played = {key: point.row[key] for key in ("source", "rig", "game", "rollouts", "caught")}
    return game_file(
        game_stages(result.game).exported(config["spec"], result.lineage),
        config,
        promise,
        [*result.caveats, *_staleness(result.stale)],
        _lineage(lake, configs, support) | {"result": result.version.id, "all_windows": played},
    )


def _learned(home: Home, lake: Lake, result: MarginResult, refit: bool) -> ControllerFile:
    """Margins take no throws, so stale ones are made again here, if today's config allows."""
    if refit and result.stale:
        chain = LogChain.of(home, lake, None, result.use.overrides)
        if chain.uses("plant_margins"):
            *_, version = (chain.build(table).version for table in chain.stages)
            record_use(lake, version, result.use.overrides)
            result = traced_margin(lake, version)
    caveats = [*PlantLog.stored(result.capture.version).warnings, *_staleness(result.stale)]
    return result.design().as_file(written_by() | result.origin(), caveats)


def _fitted(chain: Chain, overrides: Mapping[str, Any]) -> Version:
    """The plant's tubes under today's config. They take no throws, so are made here if need be."""
    if not chain.uses("plant_tubes"):
        raise InputError(chain.why_unused("plant_tubes"))
    for table in ("noise_fits", "confidence_supports", "plant_tubes"):
        version = chain.build(table).version
    record_use(chain.lake, version, overrides)
    return version


def _plant(home: Home, lake: Lake, version: Version, wanted: Wanted) -> ControllerFile:
    result, rows = trace_plant(home, lake, version), version.records()
    n = max(row["n"] for row in rows) if wanted.n is None else wanted.n
    row = _window(rows, n, wanted.window)
    require_bias(wanted.unbiased or shows_bias(result.capture))
    plant = stored_plant(version)
    for log in result.lineage.get("plant_logs", ()):  # an earlier release did not check its units
        PlantLog.stored(log).signals(plant)
    noise, factors = sensor_noise(result.capture), capture_factors(plant, result.capture)
    samples = noise[row["first_row"] : row["stop_row"]]
    design = result.design(
        row,
        samples=(samples - unseen_offset(noise, result.capture.truth_known)) * factors,
        caveats=[*result.caveats, *_staleness(result.stale)],
    )
    return design.as_file(_lineage(lake, version, row) | {"result": version.id})

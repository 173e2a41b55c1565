"""The Dagster runs behind `kendama campaign`: one for each point of the sweep."""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from data_lake.captures import Capture
from data_lake.store.digest import json_digest
from data_lake.store.files import file_state, replace_file
from data_lake.store.lineage import lineage
from pipelines.report.findings import campaign_notes, promises
from pipelines.settings import Layer, Settings, merge
from pipelines.settings.home import PLOT_FILE, REPORT_FILE, Home
from pipelines.stages.caveats import caveats
from pipelines.stages.chain import Chain
from pipelines.stages.sensor import require_position
from pipelines.stages.tables import STAGES
from pipelines.stages.tables.plant import plant_finding
from pipelines.stages.tables.rates import summarise
from pipelines.stages.workers import cluster

CaptureSource = Callable[[Settings], Capture]  # stores its capture only when it is called
Note = Callable[[str], None]  # tells the user what is going on
_LAST_CAMPAIGN = "last-campaign.json"  # beside Dagster's records, with which it stands or falls


def sweep_points(home: Home, asked: Layer, fixed: Layer, simulated: bool) -> list[Layer]:
    """The overrides of each run, all checked. What is `fixed` holds even if it is swept."""
    swept = home.settings(asked).sweep
    ended: Layer = {
        axis: []
        for axis, section in (("sigma", "noise"), ("epsilon", "support"))
        if getattr(swept, axis) and fixed.get(section, {}).get(axis) is not None
    }
    asked = merge(asked, {"sweep": ended} if ended else {})
    sweep = home.settings(asked).sweep_layers(with_sigma=simulated)
    points = {str(layer): layer for layer in (merge(asked, point, fixed) for point in sweep)}
    layers: list[Layer] = list(points.values())
    if (
        settings := home.settings(asked)
    ).in_lab:  # each lab's overrides are those of that lab alone
        seeds = range(settings.campaign.seed, settings.campaign.seed + swept.labs)
        labs = [{"campaign": {"seed": seed}, "sweep": {"labs": 1}} for seed in seeds]
        layers = [merge(layer, lab) for layer in layers for lab in labs]
    for layer in layers:
        home.settings(layer)
    return layers


def play_campaign(
    home: Home, points: Sequence[Layer], capture_for: CaptureSource, note: Note
) -> Iterator[tuple[Capture, dict[str, Any]]]:
    if scheduler := home.settings(points[0]).compute.scheduler:
        with cluster(scheduler):
            note(f"Playing on the cluster at {scheduler}.")
    for place, layer in enumerate(points, start=1):
        capture = capture_for(home.settings(layer))
        yield capture, _run(home, capture, layer, place == len(points), note)


def _launch(home: Home, capture: Capture, layer: Layer, last: bool) -> tuple[bool, list[str]]:
    """Whether the throws were reused, and what the checks that failed had to say."""
    # Dagster and the plots take longer to import than an unchanged campaign takes in all.
    from pipelines.defs.launch import failed_checks, launcher
    from pipelines.defs.resources import run_config

    with launcher(home, capture) as dagster:
        reused = Chain(home.lake(), home.settings(layer), capture).find("sim_rollouts") is not None
        assets = None if last else ["noise_captures", *STAGES]  # a sweep reports once, at its end
        warnings = failed_checks(
            dagster.run("campaign", run_config(layer, show_progress=True), assets)
        )
    if last:
        record = {"state": _state(home, capture, layer), "warnings": warnings}
        replace_file(home.dagster / _LAST_CAMPAIGN, json.dumps(record).encode())
    return reused, warnings


def _state(home: Home, capture: Capture, layer: Layer) -> str:
    report = file_state(home.reports / REPORT_FILE), file_state(home.reports / PLOT_FILE)
    return json_digest([home.lake().fingerprint(), repr(home.standing), capture.id, layer, report])


def _warnings_if_unchanged(home: Home, capture: Capture, layer: Layer) -> list[str] | None:
    """The last campaign's, if it was this very one and nothing has happened since. Else None."""
    chain = Chain(home.lake(), home.settings(layer), capture)
    try:
        record = json.loads((home.dagster / _LAST_CAMPAIGN).read_bytes())
        if record["state"] != _state(home, capture, layer) or chain.missing():
            return None
        warnings = list(record["warnings"])
    except (OSError, ValueError, LookupError, TypeError):
        return None
    for versions in lineage(chain.lake, chain.require("catch_rates")).values():
        for version in versions:
            version.check_file()
    return warnings


def _run(home: Home, capture: Capture, layer: Layer, last: bool, note: Note) -> dict[str, Any]:
    settings = home.settings(layer)
    require_position(capture.is_position)
    note(f"Capture {capture.id}: {capture.name}")
    reused, warnings = True, _warnings_if_unchanged(home, capture, layer)
    if warnings is None:
        reused, warnings = _launch(home, capture, layer, last)

    chain = Chain(home.lake(), settings, capture)
    fits, rollouts = chain.require("noise_fits"), chain.require("sim_rollouts")
    limits = caveats(capture, fits, chain.require("confidence_supports"))
    for warning in warnings:
        note(f"Warning: {warning}")
    if capture.source != "simulated":
        for promise in promises(chain.require("confidence_supports")):
            note(f"Support at {promise}")
    for line in campaign_notes(capture, fits):
        note(line)
    if tubes := chain.find("plant_tubes"):
        note(plant_finding(tubes))
    elif settings.plant:
        note(chain.why_unused("plant_tubes"))
    if reused:
        note(f"Nothing has changed, so the stored throws {rollouts.id} were reused.")
    if chain.parents("catch_rates")[1:] != [rollouts]:
        note("The report pools every stored throw of these controllers; below are this run's.")
    where = {
        "capture": capture.id,
        "sigma": capture.version.config.get("sigma"),
        "observer_gain": None if settings.in_lab else settings.tube.observer_gain,
        "caveats": limits,
    }
    return {
        "capture": capture.id,
        "reused": reused,
        "left_out": fits.facts["left_out"],
        "warnings": [*limits, *warnings],
        "rows": [row | where for row in summarise(chain.require("controller_configs"), [rollouts])],
        "epsilon": settings.support.epsilon,
    }

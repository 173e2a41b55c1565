"""The Dagster runs behind `kendama campaign`: one for each point of the sweep."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from data_lake.captures import Capture
from pipelines.defs.launch import failed_checks, launcher
from pipelines.defs.resources import run_config
from pipelines.report.findings import campaign_notes, promises
from pipelines.settings import Layer, Settings, merge
from pipelines.settings.home import Home
from pipelines.stages.caveats import caveats
from pipelines.stages.chain import Chain
from pipelines.stages.tables import STAGES
from pipelines.stages.tables.rates import summarise
from pipelines.stages.workers import cluster

CaptureSource = Callable[[Settings], Capture]  # stores its capture only when it is called
Note = Callable[[str], None]  # tells the user what is going on


def sweep_points(home: Home, asked: Layer, fixed: Layer, simulated: bool) -> list[Layer]:
    """The overrides of each run, all checked. What is `fixed` holds even if it is swept."""
    sweep = home.settings(asked).sweep_layers(with_sigma=simulated)
    points = {str(layer): layer for layer in (merge(asked, point, fixed) for point in sweep)}
    for layer in points.values():
        home.settings(layer)
    return list(points.values())


def play_campaign(
    home: Home, points: Sequence[Layer], capture_for: CaptureSource, note: Note
) -> Iterator[tuple[Capture, dict[str, Any]]]:
    if scheduler := home.settings(points[0]).compute.scheduler:
        with cluster(scheduler):
            note(f"Playing on the cluster at {scheduler}.")
    for place, layer in enumerate(points, start=1):
        capture = capture_for(home.settings(layer))
        yield capture, _run(home, capture, layer, place == len(points), note)


def _run(home: Home, capture: Capture, layer: Layer, last: bool, note: Note) -> dict[str, Any]:
    settings = home.settings(layer)
    with launcher(home, capture) as dagster:
        reused = Chain(home.lake(), settings, capture).find("sim_rollouts") is not None
        note(f"Capture {capture.id}: {capture.name}")
        assets = None if last else ["noise_captures", *STAGES]  # a sweep reports once, at its end
        result = dagster.run("campaign", run_config(layer, show_progress=True), assets)

    chain = Chain(home.lake(), settings, capture)
    fits, rollouts = chain.require("noise_fits"), chain.require("sim_rollouts")
    limits = caveats(capture, fits, chain.require("confidence_supports"))
    warnings = failed_checks(result)
    for warning in warnings:
        note(f"Warning: {warning}")
    if capture.source != "simulated":
        for promise in promises(chain.require("confidence_supports")):
            note(f"Support at {promise}")
    for line in campaign_notes(capture, fits):
        note(line)
    if reused:
        note(f"Nothing has changed, so the stored throws {rollouts.id} were reused.")
    if chain.parents("catch_rates")[1:] != [rollouts]:
        note("The report pools every stored throw of these controllers; below are this run's.")
    where = {
        "capture": capture.id,
        "sigma": capture.version.config.get("sigma"),
        "observer_gain": settings.tube.observer_gain,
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

"""`kendama campaign`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipelines.cli.noise import read_and_tell
from pipelines.cli.options import PAIR, Listed, common_options, epsilon_option, file_options
from pipelines.cli.output import RATE_HEADER, note, print_json, print_table, rate_cells, warn

if TYPE_CHECKING:
    from data_lake.captures import Capture
    from pipelines.home import Home
    from pipelines.settings import Layer, Settings


@click.command()
@click.option("--capture", metavar="ID_OR_FILE", help="Measured noise, instead of simulated.")
@click.option("--noise-sigma", type=float, metavar="S", help="Of the simulated camera, in m.")
@click.option("--noise-mean", type=PAIR, metavar="X,Z", help="Its bias, in m.")
@click.option("--controller", type=Listed(str, "names"), metavar="paper,soft", help="Which to run.")
@click.option("--rig", type=click.Choice(["ideal", "ur5e"]), help="The arm and camera to model.")
@click.option("--full-game/--catch-only", default=None, help="Whether to swing the ball up first.")
@click.option("--n", type=Listed(int, "whole numbers"), metavar="50,2000", help="Sample counts.")
@click.option("--rollouts", type=int, metavar="N", help="Throws for each n and controller.")
@epsilon_option
@click.option("--raise-epsilon", is_flag=True, default=None, help="Raise it until the sets exist.")
@click.option("--seed", type=int, metavar="S", help="Of the throws and the simulated capture.")
@click.option("--scheduler", metavar="ADDRESS", help="Play the throws on this Dask cluster.")
@file_options
@common_options
def campaign(config: Path | None, as_json: bool, **flags: Any) -> None:
    """Learn the noise, build the controllers, and measure catch rate against n in MuJoCo."""
    from pipelines.home import PLOT_FILE, REPORT_FILE, Home
    from pipelines.settings import merge, read_layer

    home = Home.from_environment()
    asked = merge(read_layer(config) if config else {}, _layer(flags))
    settings = home.settings(asked)
    sweep = settings.sweep_layers(with_sigma=flags["capture"] is None)
    # A flag fixes its setting even if the config sweeps it.
    layers = [merge(asked, point, _layer(flags)) for point in sweep]
    points = {str(layer): layer for layer in layers}
    for layer in points.values():
        home.settings(layer)
    capture_for = _capture_source(home, settings, flags)
    if settings.compute.scheduler:
        from pipelines.workers import cluster

        with cluster(settings.compute.scheduler):
            note(f"Playing on the cluster at {settings.compute.scheduler}.")

    runs = []
    for place, layer in enumerate(points.values(), start=1):
        capture = capture_for(home.settings(layer))
        runs.append(_run(home, capture, layer, last=place == len(points)))
        if not as_json:
            _show(capture, runs[-1])
    files = {"report": home.reports / REPORT_FILE, "plot": home.reports / PLOT_FILE}
    if as_json:
        print_json(
            {name: str(path) for name, path in files.items()}
            | {"capture": runs[0]["capture"], "left_out": runs[0]["left_out"]}
            | {"reused": all(run["reused"] for run in runs)}
            | {key: [item for run in runs for item in run[key]] for key in ("rows", "warnings")}
        )
    else:
        click.echo(f"Plot:   {files['plot']}\nReport: {files['report']}")


def _layer(flags: dict[str, Any]) -> Layer:
    return {
        "campaign": {
            "controllers": flags["controller"],
            **{name: flags[name] for name in ("n", "rollouts", "seed", "full_game")},
        },
        "noise": {"sigma": flags["noise_sigma"], "mean": flags["noise_mean"]},
        "support": {name: flags[name] for name in ("epsilon", "raise_epsilon")},
        "rig": {"name": flags["rig"]},
        "compute": {"scheduler": flags["scheduler"]},
    }


def _capture_source(
    home: Home, settings: Settings, flags: dict[str, Any]
) -> Callable[[Settings], Capture]:
    """Checks the capture now, and stores it only when the returned function is called."""
    from data_lake.captures import find_capture, list_captures
    from kendama_core.errors import InputError
    from kendama_core.windows import plan_windows
    from pipelines.intake import simulated_capture, store_reading

    lake, given = home.lake(), flags["capture"]
    options = {name: flags[name] for name in ("columns", "units", "truth")}
    stored = given and not Path(given).exists()
    stored = stored and any(c.version.digest.startswith(given) for c in list_captures(lake))
    if (given is None or stored) and any(options.values()):
        raise InputError("--columns, --units and --truth describe a file; give it with --capture")
    if given is None:
        return lambda point: simulated_capture(lake, point)
    if flags["noise_sigma"] is not None or flags["noise_mean"]:
        raise InputError(
            "--noise-sigma and --noise-mean are for the simulated camera; drop --capture"
        )
    if stored:
        capture = find_capture(lake, given)
        plan_windows(capture.version.rows, settings.campaign.n, settings.campaign.windows)
        return lambda point: capture
    if not Path(given).exists():
        raise InputError(f"--capture {given}: there is no such file, and no capture has that id")
    reading = read_and_tell(Path(given), for_game=True, **options)
    plan_windows(len(reading.samples), settings.campaign.n, settings.campaign.windows)
    return lambda point: store_reading(lake, Path(given), reading, None)


def _run(home: Home, capture: Capture, layer: Layer, last: bool) -> dict[str, Any]:
    from pipelines.chain import Chain
    from pipelines.defs.resources import run_config
    from pipelines.launch import failed_checks, launcher
    from pipelines.report.findings import campaign_notes, promises
    from pipelines.stages import STAGES
    from pipelines.stages.rates import summarise

    settings = home.settings(layer)
    with launcher(home, capture) as dagster:
        reused = Chain(home.lake(), settings, capture).find("sim_rollouts") is not None
        note(f"Capture {capture.id}: {capture.name}")
        assets = None if last else ["noise_captures", *STAGES]  # a sweep reports once, at its end
        result = dagster.run("campaign", run_config(layer, show_progress=True), assets)

    chain = Chain(home.lake(), settings, capture)
    fits, rollouts = chain.require("noise_fits"), chain.require("sim_rollouts")
    warnings = failed_checks(result)
    warn(warnings)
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
    }
    return {
        "capture": capture.id,
        "reused": reused,
        "left_out": fits.facts["left_out"],
        "warnings": warnings,
        "rows": [row | where for row in summarise(chain.require("controller_configs"), [rollouts])],
        "epsilon": settings.support.epsilon,
    }


def _show(capture: Capture, run: dict[str, Any]) -> None:
    first = run["rows"][0]
    game = "full game" if first["game"] == "full" else "catch only"
    print_table(
        f"Simulation, {first['rig']} rig, {game}, epsilon {run['epsilon']:g}, "
        f"observer gain {first['observer_gain']}: {capture.name}",
        (*RATE_HEADER, "peak m/s", "misses<"),
        (
            [
                *rate_cells(row),
                f"{row['peak_speed']:.2f}",
                ", ".join(f"{reason} {count}" for reason, count in row["misses"].items()),
            ]
            for row in run["rows"]
        ),
    )
    for row in run["rows"]:
        if row["epsilon"] > run["epsilon"]:
            note(f"At n = {row['n']}, epsilon was raised to as much as {row['epsilon']:.3g}.")

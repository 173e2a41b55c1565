"""Learn the noise, build the controllers, and measure catch rate against n in MuJoCo."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from data_lake.captures import Capture
from kendama_core.errors import InputError
from kendama_core.parameters import RIGS
from kendama_core.rates.labs import pool_labs
from kendama_core.rig.toys import TOYS
from pipelines.cli.captures import read_and_tell
from pipelines.cli.options import (
    FILE_OPTIONS,
    PAIR,
    Listed,
    common_options,
    epsilon_option,
    file_options,
)
from pipelines.cli.output import (
    RATE_HEADER,
    note,
    print_json,
    print_promises,
    print_table,
    rate_cells,
)
from pipelines.defs.campaign import CaptureSource, play_campaign, sweep_points
from pipelines.report import labs
from pipelines.report.plots.rates import series_label
from pipelines.report.promises import LEGEND
from pipelines.settings import Layer, Settings, merge, read_layer
from pipelines.settings.home import PLOT_FILE, REPORT_FILE, Home
from pipelines.stages.intake import (
    require_enough,
    require_game,
    simulated_capture,
    store_reading,
    stored_capture,
)


@click.command(help=__doc__)
@click.option("--capture", metavar="ID_OR_FILE", help="Measured noise, instead of simulated.")
@click.option("--noise-sigma", type=float, metavar="S", help="Of the simulated camera, in m.")
@click.option("--noise-mean", type=PAIR, metavar="X,Z", help="Its bias, in m.")
@click.option(
    "--controller", type=Listed(str, "names"), metavar="NAMES", help="paper, soft or planned."
)
@click.option("--rig", type=click.Choice(RIGS), help="The arm and camera to model.")
@click.option("--toy", type=click.Choice(TOYS), help="On the lab rig. Default: kendama.")
@click.option("--labs", type=int, metavar="K", help="Simulated labs to pool, from --seed on.")
@click.option("--full-game/--catch-only", default=None, help="Whether to swing the ball up first.")
@click.option("--n", type=Listed(int, "whole numbers"), metavar="50,2000", help="Sample counts.")
@click.option("--rollouts", type=int, metavar="N", help="Throws for each n and controller.")
@epsilon_option
@click.option("--raise-epsilon", is_flag=True, default=None, help="Raise it until the sets exist.")
@click.option(
    "--seed", type=int, metavar="S", help="Of the throws, and a simulated capture or lab."
)
@click.option("--scheduler", metavar="ADDRESS", help="Play the throws on this Dask cluster.")
@file_options
@common_options
def campaign(config: Path | None, as_json: bool, **flags: Any) -> None:
    home = Home.from_environment()
    asked = merge(read_layer(config) if config else {}, _layer(flags))
    settings = home.settings(asked)
    _check_flags(settings, flags)
    points = sweep_points(home, asked, _layer(flags), simulated=flags["capture"] is None)
    capture_for = _capture_source(home, settings, flags)
    runs = []
    for capture, run in play_campaign(home, points, capture_for, note):
        runs.append(run)
        if not as_json:
            _show(capture, run)
    files = {"report": home.reports / REPORT_FILE, "plot": home.reports / PLOT_FILE}
    pooled = pool_labs(row for run in runs for row in run["rows"] if settings.in_lab)
    if as_json:
        print_json(
            {name: str(path) for name, path in files.items()}
            | {"capture": runs[0]["capture"], "left_out": runs[0]["left_out"]}
            | {"reused": all(run["reused"] for run in runs)}
            | {key: [item for run in runs for item in run[key]] for key in ("rows", "warnings")}
            | ({"pooled": pooled} if pooled else {})
        )
    else:
        if pooled:
            cells = ([f"{series_label(r)}, ε {r['epsilon']:g}", *labs.cells(r)] for r in pooled)
            print_table("All labs together", ("<", *labs.HEADER), cells)
        click.echo("\n".join(labs.NOTES if pooled else LEGEND) + "\n")
        click.echo(f"Plot:   {files['plot']}\nReport: {files['report']}")


def _check_flags(settings: Settings, flags: dict[str, Any]) -> None:
    for name in ("noise_sigma", "noise_mean") if settings.in_lab else ("toy", "labs"):
        if flags[name] is not None:
            hint = "its camera is set in [noise.lab]" if settings.in_lab else "add --rig lab"
            flag = "--" + name.replace("_", "-")
            raise InputError(f"the {settings.rig.name} rig has no use for {flag}; {hint}")
    if flags["capture"] and settings.in_lab and settings.sweep.labs > 1:
        raise InputError("a capture belongs to one lab; drop --capture, or ask for one lab")


def _layer(flags: dict[str, Any]) -> Layer:
    return {
        "campaign": {
            "controllers": flags["controller"],
            **{name: flags[name] for name in ("n", "rollouts", "seed", "full_game")},
        },
        "noise": {"sigma": flags["noise_sigma"], "mean": flags["noise_mean"]},
        "support": {name: flags[name] for name in ("epsilon", "raise_epsilon")},
        "rig": {"name": flags["rig"]},
        "toy": {"name": flags["toy"]},
        "sweep": {"labs": flags["labs"]},
        "compute": {"scheduler": flags["scheduler"]},
    }


def _capture_source(home: Home, settings: Settings, flags: dict[str, Any]) -> CaptureSource:
    lake, given = home.lake(), flags["capture"]
    options = {name: flags[name] for name in FILE_OPTIONS}
    stored = stored_capture(lake, given) if given else None
    if (given is None or stored) and any(options.values()):
        used = ", ".join(f"--{name.replace('_', '-')}" for name in options if options[name])
        raise InputError(f"options such as {used} describe a file; give it with --capture")
    if given is None:
        return partial(simulated_capture, lake)
    if flags["noise_sigma"] is not None or flags["noise_mean"]:
        raise InputError(
            "--noise-sigma and --noise-mean are for the simulated camera; drop --capture"
        )
    require_game(stored is not None and stored.in_lab, settings)
    if stored:
        require_enough(stored.version.rows, settings)
        return lambda point: stored
    if not Path(given).exists():
        raise InputError(f"--capture {given}: there is no such file, and no capture has that id")
    reading = read_and_tell(Path(given), for_game=True, **options)
    require_enough(len(reading.samples), settings)
    return lambda point: store_reading(lake, Path(given), reading, None)


def _show(capture: Capture, run: dict[str, Any]) -> None:
    first = run["rows"][0]
    game = "full game" if first["game"] == "full" else "catch only"
    tuning = f"observer gain {first['observer_gain']}"
    if first["rig"] == "lab":
        tuning = f"{first['max_joint_acceleration_degrees']:g}°/s²"
    print_table(
        f"Simulation, {first['rig']} rig, {game}, epsilon {run['epsilon']:g}, "
        f"{tuning}: {capture.name}",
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
    if first["rig"] != "lab":  # whose bound is in the table of all labs
        print_promises(run["rows"])
    for row in run["rows"]:
        if row["epsilon"] > run["epsilon"]:
            note(f"At n = {row['n']}, epsilon was raised to as much as {row['epsilon']:.3g}.")
    for caveat in first["caveats"]:
        click.echo(f"Caveat: {caveat}")

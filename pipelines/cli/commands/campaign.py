"""Learn the noise, build the controllers, and measure catch rate against n in MuJoCo."""

from itertools import groupby
from pathlib import Path
from typing import Any

import click

from data_lake.captures import Capture
from kendama_core.errors import InputError
from kendama_core.games import DEFAULT_GAME, GAMES, TOY_NAMES
from kendama_core.parameters import RIGS
from pipelines.cli.captures import read_and_tell
from pipelines.cli.options import (
    FILE_OPTIONS,
    PAIR,
    Listed,
    arm_option,
    camera_option,
    common_options,
    epsilon_option,
    file_options,
    world_option,
)
from pipelines.cli.output import (
    RATE_HEADER,
    note,
    print_json,
    print_table,
    print_tables,
    rate_cells,
)
from pipelines.cli.syncing import synced
from pipelines.defs.campaign import Campaigner, sweep_points
from pipelines.report.findings import enough_samples
from pipelines.report.game import by_series, tables_of
from pipelines.settings import Layer, Settings, merge, read_layer
from pipelines.settings.home import PLOT_FILE, REPORT_FILE, Home
from pipelines.settings.layers import OPTIONS, named, option_layer
from pipelines.settings.schema import rules_of
from pipelines.stages.intake import (
    require_enough,
    require_game,
    store_reading,
    stored_capture,
)
from pipelines.stages.sensor import require_position


@click.command(help=__doc__)
@click.option("--capture", metavar="ID_OR_FILE", help="Measured noise, instead of simulated.")
@click.option("--noise-sigma", type=float, metavar="S", help="Of the simulated camera, in m.")
@click.option("--noise-mean", type=PAIR, metavar="X,Z", help="Its bias, in m.")
@click.option(
    "--controller",
    type=Listed(str, "names"),
    multiple=True,
    metavar="NAMES",
    help="paper, soft, planned, or your own as FILE.py:NAME or MODULE:NAME.",
)
@click.option("--rig", type=click.Choice(RIGS), help="The arm and camera to model.")
@click.option("--toy", type=click.Choice(TOY_NAMES), help="On the lab rig. Default: kendama.")
@click.option("--labs", type=int, metavar="K", help="Simulated labs to pool, from --seed on.")
@arm_option
@world_option
@camera_option
@click.option(
    "--practice",
    type=Listed(int, "whole numbers"),
    metavar="N",
    help="Throws to learn from first, on the lab rig. Several, as in 0,10,60, give a curve.",
)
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
@synced
def campaign(config: Path | None, as_json: bool, **flags: Any) -> None:
    home = Home.from_environment()
    asked = merge(read_layer(config) if config else {}, _layer(flags))
    if flags["capture"] and not named(asked, "rig"):  # it keeps its game
        stored = stored_capture(home.lake(), flags["capture"])
        if (game := (stored and stored.game) or DEFAULT_GAME) != home.settings().game:
            asked = merge({"rig": {"name": game.rigs[0]}}, asked)
    home.name_controllers(asked)
    settings = home.settings(asked)
    _check_flags(settings, flags)
    points = sweep_points(home, asked, _layer(flags), simulated=flags["capture"] is None)

    runs = []
    played = Campaigner(home, note).play(points, _measured(home, settings, flags))
    for _, of_one_capture in groupby(played, lambda each: each[0].id):
        caveats = []
        for capture, run in of_one_capture:
            runs.append(run)
            if not as_json:
                _show(capture, run)
                caveats += run["rows"][0]["caveats"]
        for caveat in dict.fromkeys(caveats):
            click.echo(f"Caveat: {caveat}")
    files = {"report": home.reports / REPORT_FILE, "plot": home.reports / PLOT_FILE}
    tables = tables_of(runs[0]["rows"][0])
    pooled = tables.pool([row for run in runs for row in run["rows"]])
    last = [row for row in pooled if row["epsilon"] == runs[-1]["epsilon"]] or runs[-1]["rows"]
    needed = [enough_samples(own) for own in by_series(last).values()]
    if as_json:
        print_json(
            {name: str(path) for name, path in files.items()}
            | {"capture": runs[0]["capture"], "left_out": runs[0]["left_out"]}
            | {"reused": all(run["reused"] for run in runs)}
            | {
                key: [item for run in runs for item in run[key]]
                for key in ("rows", "warnings", "misses")
            }
            | {"samples_needed": needed}
            | ({"pooled": pooled} if pooled else {})
        )
    else:
        for epsilon in sorted({row["epsilon"] for row in pooled}):
            series = by_series(row for row in pooled if row["epsilon"] == epsilon)
            print_tables(tables.promised({f"{k}, ε {epsilon:g}": v for k, v in series.items()}))
        click.echo("\n".join(tables.NOTES) + "\n")
        click.echo("\n".join(dict.fromkeys(needed)) + "\n")
        click.echo(f"Plot:   {files['plot']}\nReport: {files['report']}")
        if worst := max((run for run in runs if run["misses"]), key=_missed, default=None):
            listing = f"`kendama throws {worst['rows'][0]['result']} --missed` lists the misses."
            click.echo("\n".join(["", listing, *worst["misses"]]))


def _missed(run: dict[str, Any]) -> int:
    return sum(row["rollouts"] - row["caught"] for row in run["rows"])


def _check_flags(settings: Settings, flags: dict[str, Any]) -> None:
    for game in GAMES.values():
        for name in rules_of(game).FLAGS if game != settings.game else ():
            if flags[name] is not None:
                raise InputError(
                    f"the {settings.rig.name} rig has no use for --{name.replace('_', '-')}, which "
                    f"belongs to the {game.name} game (--rig {game.rigs[0]})"
                )
    for name in ("world", "camera") if flags["capture"] else ():
        if flags[name]:
            raise InputError(f"a capture keeps the {name} that it was filmed with; drop --{name}")
    if flags["capture"] and (flags["labs"] or 1) > 1:
        raise InputError("a capture belongs to one lab; drop --capture, or ask for one lab")


def _layer(flags: dict[str, Any]) -> Layer:
    options = {name: flags.get(name) for name in OPTIONS}
    options["controllers"] = [name for given in flags["controller"] for name in given] or None
    first, *others = flags["practice"] or [None]
    swept = {"sweep": {"practice": flags["practice"] if others else None}}
    return merge(option_layer(options | {"practice": None if others else first}), swept)


def _measured(home: Home, settings: Settings, flags: dict[str, Any]) -> Capture | None:
    lake, given = home.lake(), flags["capture"]
    options = {name: flags[name] for name in FILE_OPTIONS}
    stored = stored_capture(lake, given) if given else None
    if (given is None or stored) and any(options.values()):
        used = ", ".join(f"--{name.replace('_', '-')}" for name in options if options[name])
        raise InputError(f"options such as {used} describe a file; give it with --capture")
    if given is None:
        return None
    if flags["noise_sigma"] is not None or flags["noise_mean"]:
        raise InputError(
            "--noise-sigma and --noise-mean are for the simulated camera; drop --capture"
        )
    require_position(not stored or stored.is_position)
    require_game(stored.game if stored else DEFAULT_GAME, settings)
    if stored:
        require_enough(stored.version.rows, settings)
        return stored
    if not Path(given).exists():
        raise InputError(f"--capture {given}: there is no such file, and no capture has that id")
    reading = read_and_tell(Path(given), for_game=True, **options)
    require_enough(len(reading.samples), settings)
    return store_reading(lake, Path(given), reading, None)


def _show(capture: Capture, run: dict[str, Any]) -> None:
    first = run["rows"][0]
    tables, gain = tables_of(first), first["observer_gain"]
    print_table(
        f"Simulation, {tables.played(first)}, epsilon {run['epsilon']:g}"
        f"{'' if gain is None else f', observer gain {gain}'}: {capture.name}",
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
    if not tables.pool([first]):
        by_controller = groupby(run["rows"], lambda row: row["controller"])
        print_tables(tables.promised({name: list(rows) for name, rows in by_controller}))
    for row in run["rows"]:
        if row["epsilon"] > run["epsilon"]:
            note(f"At n = {row['n']}, epsilon was raised to as much as {row['epsilon']:.3g}.")

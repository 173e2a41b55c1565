"""`kendama support`, `kendama tube` and `kendama ingest`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipelines.cli.options import PAIR, common_options, epsilon_option, file_options
from pipelines.cli.output import note, print_json, print_table, warn

if TYPE_CHECKING:
    from data_lake.readers import Reading


def read_and_tell(path: Path, for_game: bool, **options: Any) -> Reading:
    from data_lake.readers import read_capture

    reading = read_capture(path, **options)
    for line in reading.notes:
        note(line)
    if for_game:
        from pipelines.intake import axes_note

        if layout := axes_note(reading.axes):
            note(layout)
    warn(reading.warnings)
    return reading


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--first", type=int, metavar="N", help="Use only the first N valid rows.")
@epsilon_option
@click.option(
    "--method",
    type=click.Choice(["auto", "calibrated", "bootstrap", "nonparametric"]),
    help="Default: auto.",
)
@file_options
@common_options
def support(
    file: Path,
    epsilon: float | None,
    method: str | None,
    config: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Bound the noise in a log of a still target. Nothing is stored."""
    from kendama_core.noise import confidence_support, diagnose
    from pipelines.home import Home

    asked = {"support": {"epsilon": epsilon, "method": method}}
    wanted = Home.from_environment(config).settings(asked).support
    reading = read_and_tell(file, for_game=False, **options)
    box = confidence_support(reading.samples, wanted.epsilon, wanted.method or "auto")
    warnings = [*diagnose(reading.samples, reading.axes).warnings, *box.warnings]
    warn(warnings)
    if as_json:
        described = ("n", "effective_n", "method", "epsilon", "coverage", "promise")
        print_json(
            {name: getattr(box, name) for name in described}
            | {"dropped": reading.dropped, "axes": reading.axes, "units": reading.units}
            | {"lower": box.lower.tolist(), "upper": box.upper.tolist()}
            | {"warnings": [*reading.warnings, *warnings]}
        )
        return
    print_table(
        f"Support from {box.n:,} samples ({box.method})",
        ("axis<", "lower (m)", "upper (m)", "half-width (m)"),
        (
            [axis, f"{lower:.6f}", f"{upper:.6f}", f"{(upper - lower) / 2:.6f}"]
            for axis, lower, upper in zip(reading.axes, box.lower, box.upper, strict=True)
        ),
    )
    click.echo(box.promise)


@click.command()
@click.option("--bound", type=PAIR, required=True, metavar="X,Z", help="Noise half-widths, in m.")
@common_options
def tube(bound: list[float], config: Path | None, as_json: bool) -> None:
    """The invariant sets and tightened constraints for a given bound on the noise."""
    from kendama_core import Box, build_tube
    from pipelines.home import Home

    settings = Home.from_environment(config).settings()
    found = build_tube(settings.tube.model(settings.scene.period), Box.symmetric(bound))
    boxes = {name: getattr(found, name).bounds for name in ("r_est", "r_con", "state", "input")}
    if as_json:
        sets = {
            name: {"lower": box.lower.tolist(), "upper": box.upper.tolist(), "empty": box.is_empty}
            for name, box in boxes.items()
        }
        gain = found.model.feedback_gain.tolist()
        print_json({"feasible": found.feasible, **sets, "feedback_gain": gain})
        return
    meanings = ("estimation error (m)", "control error (m)", "tightened E (m)", "tightened U (m/s)")
    rows = []
    for meaning, box in zip(meanings, boxes.values(), strict=True):
        spans = [f"{low:.6f} to {high:.6f}" for low, high in zip(box.lower, box.upper, strict=True)]
        rows.append([meaning, *(["empty"] * 2 if box.is_empty else spans)])
    print_table(
        "The tube" + ("" if found.is_decoupled else " (bounding boxes)"), ("set<", "x", "z"), rows
    )
    click.echo(
        "The paper's controller exists."
        if found.feasible
        else "The tightened sets are empty: the paper's controller does not exist for this bound."
    )


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--environment", metavar="NAME", help="The lighting and set-up that it was filmed in."
)
@file_options
@common_options
def ingest(
    file: Path, environment: str | None, config: Path | None, as_json: bool, **options: Any
) -> None:
    """Store a log of a still target as a capture. A running UI then fits it."""
    from data_lake.captures import list_captures
    from pipelines.home import Home
    from pipelines.intake import store_reading

    home = Home.from_environment(config)
    home.settings()
    lake = home.lake()
    reading = read_and_tell(file, for_game=True, **options)
    known = {capture.id for capture in list_captures(lake)}
    capture = store_reading(lake, file, reading, environment)
    if as_json:
        print_json(
            {"capture": capture.id, "new": capture.id not in known, "n": capture.version.rows}
            | {"environment": capture.environment, "dropped": reading.dropped}
            | {"axes": reading.axes, "units": reading.units, "warnings": reading.warnings}
        )
    else:
        done = "Already stored as" if capture.id in known else "Stored"
        click.echo(f"{done} capture {capture.id}: {capture.version.rows:,} samples.")
        click.echo(f"Next: kendama campaign --capture {capture.id}, or kendama ui")

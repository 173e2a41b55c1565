"""Bound a sensor's noise, from its log of a still target or against a truth. Nothing is stored."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from data_lake.store.files import replace_file
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.noise import ConfidenceSupport
from kendama_core.noise.support import METHODS, percent_down
from pipelines.cli.captures import read_and_tell, what_was_taken
from pipelines.cli.options import capture_options, common_options, epsilon_option
from pipelines.cli.output import print_json, print_table, warn
from pipelines.settings.home import Home
from pipelines.stages.bounded import Bounded
from pipelines.stages.origins import by_distance


@click.command(help=__doc__)
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--first", type=int, metavar="N", help="Use only each file's first N valid rows.")
@epsilon_option
@click.option("--method", type=click.Choice(METHODS), help="Default: auto, which is tolerance.")
@click.option("--share", type=float, metavar="P", help="The share of frames to hold, such as 0.99.")
@click.option(
    "--plot",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE.png",
    help="Draw the Allan deviation, and bias and spread against distance.",
)
@capture_options
@common_options
def support(
    files: tuple[Path, ...], plot: Path | None, config: Path | None, as_json: bool, **options: Any
) -> None:
    if plot and plot.suffix.lower() != ".png":
        raise InputError(f"--plot writes a PNG image, so its name must end in .png; got {plot}")
    asked = {"support": {name: options.pop(name) for name in ("epsilon", "method", "share")}}
    settings = Home.from_environment(config).settings(asked)
    reading = read_and_tell(files, for_game=False, outputs=settings.plant_outputs, **options)
    found = Bounded(reading, settings.support)
    warn(found.warnings)
    if plot:
        from pipelines.report.plots import sensor, style  # slow to import

        replace_file(plot, style.render(sensor.of_reading(found)))
    if as_json:
        print_json(_described(found) | {"plot": plot and str(plot)})
    else:
        _show(found)
        if plot:
            click.echo(f"Plot: {plot}")


def _described(found: Bounded) -> dict[str, Any]:
    reading, box = found.reading, found.support
    correction = None
    if found.corrected:
        how, left, smaller = found.corrected
        correction = {"matrix": how.matrix.tolist(), "offset": how.offset.tolist()}
        correction |= _bound(smaller, left)
    return (
        {name: getattr(box, name) for name in ("n", "effective_n", "method", "epsilon")}
        | _bound(box, reading.samples)
        | what_was_taken(reading)
        | {"set_aside": len(box.set_aside), "wander_room": box.wander_room}
        | {"set_aside_rows": (reading.source_rows[list(box.set_aside)] + 1).tolist()}
        | {"by_distance": found.profile and by_distance(found.profile), "correction": correction}
        | {
            "allan": {
                "rows": found.allan.rows.tolist(),
                "deviation": found.allan.deviation.tolist(),
            }
        }
        | {"period": reading.period, "advice": found.advice}
        | {"warnings": [*reading.warnings, *found.warnings]}
    )


def _bound(box: ConfidenceSupport, samples: Floats) -> dict[str, Any]:
    """The mean and the covariance leave out the glitches, as the box does."""
    kept = np.delete(samples, box.set_aside, axis=0)
    return (
        {"lower": box.lower.tolist(), "upper": box.upper.tolist()}
        | {"coverage": box.coverage, "promise": box.promise, "mean": kept.mean(axis=0).tolist()}
        | {"covariance": np.atleast_2d(np.cov(kept.T)).tolist()}
    )


def _show(found: Bounded) -> None:
    box, profile, axes = found.support, found.profile, found.reading.axes
    unit = " (m)" if set(found.reading.stated.units) == {"m"} else " (file's unit)"
    if found.reading.stated.units.count("m") not in (0, len(axes)):
        unit = " (lengths in m)"

    def show_box(title: str, box: ConfidenceSupport) -> None:
        sides = zip(axes, box.lower, box.upper, (box.upper - box.lower) / 2, strict=True)
        print_table(
            title,
            ("axis<", f"lower{unit}", f"upper{unit}", f"half-width{unit}"),
            ([axis, *(f"{x:.6f}" for x in values)] for axis, *values in sides),
        )

    show_box(f"Support from {box.n:,} samples ({box.method})", box)
    click.echo(f"{box.promise}\n")
    if profile and profile.varies:
        print_table(
            f"Bias and spread against distance{unit}",
            ("distance", "rows", *(f"{what} {axis}" for what in ("bias", "sd") for axis in axes)),
            (
                [f"{distance:.4g}", f"{rows:,}", *(f"{x:.6f}" for x in (*bias, *sd))]
                for distance, rows, bias, sd in zip(
                    profile.distances, profile.counts, profile.bias, profile.spread, strict=True
                )
            ),
        )
    elif profile:
        click.echo("Neither the bias nor the spread was found to depend on distance.\n")
    if found.corrected and profile and (profile.varies or not found.reading.alignment):
        how, _, smaller = found.corrected
        for axis, factors, offset in zip(axes, how.matrix, how.offset, strict=True):
            shown = zip(factors.round(5), axes, strict=True)
            terms = (f"{x:+.5f} × {name}" for x, name in shown if x)
            click.echo(f"Corrected{unit}: {axis} = {' '.join(terms).lstrip('+')} {offset:+.6f}")
        show_box(f"\nSupport after that correction, for {percent_down(smaller.coverage)}", smaller)
    if advice := found.advice:
        click.echo(f"How long to record: {' '.join(advice)}")

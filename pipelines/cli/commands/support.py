"""Bound the noise in a log of a still target. Nothing is stored."""

from pathlib import Path
from typing import Any

import click

from kendama_core.noise import METHODS, confidence_support, diagnose
from pipelines.cli.captures import read_and_tell, what_was_taken
from pipelines.cli.options import common_options, epsilon_option, file_options
from pipelines.cli.output import print_json, print_table, warn
from pipelines.settings.home import Home


@click.command(help=__doc__)
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--first", type=int, metavar="N", help="Use only the first N valid rows.")
@epsilon_option
@click.option("--method", type=click.Choice(METHODS), help="Default: auto, which is tolerance.")
@click.option("--share", type=float, metavar="P", help="The share of frames to hold, such as 0.99.")
@file_options
@common_options
def support(
    file: Path,
    epsilon: float | None,
    method: str | None,
    share: float | None,
    config: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    asked = {"support": {"epsilon": epsilon, "method": method, "share": share}}
    settings = Home.from_environment(config).settings(asked)
    reading = read_and_tell(file, for_game=False, outputs=settings.plant_outputs, **options)
    wanted, unit = settings.support, " (m)" * reading.is_position
    diagnosis = diagnose(reading.samples, reading.axes)
    box = confidence_support(
        reading.samples,
        wanted.epsilon,
        wanted.method or "auto",
        diagnosis=diagnosis,
        share=wanted.share,
        row_numbers=reading.source_rows + 1,
    )
    warnings = [*diagnosis.warnings, *box.warnings]
    warn(warnings)
    if as_json:
        described = ("n", "effective_n", "method", "epsilon", "coverage", "promise")
        print_json(
            {name: getattr(box, name) for name in described}
            | what_was_taken(reading)
            | {"set_aside": len(box.set_aside)}
            | {"set_aside_rows": (reading.source_rows[list(box.set_aside)] + 1).tolist()}
            | {"lower": box.lower.tolist(), "upper": box.upper.tolist()}
            | {"warnings": [*reading.warnings, *warnings]}
        )
        return
    print_table(
        f"Support from {box.n:,} samples ({box.method})",
        ("axis<", f"lower{unit}", f"upper{unit}", f"half-width{unit}"),
        (
            [axis, f"{lower:.6f}", f"{upper:.6f}", f"{(upper - lower) / 2:.6f}"]
            for axis, lower, upper in zip(reading.axes, box.lower, box.upper, strict=True)
        ),
    )
    click.echo(box.promise)

"""Calibrate the D435 and measure its noise."""

from pathlib import Path
from typing import Any

import click

from hardware_jobs.camera.still import read_recording
from pipelines.cli.devices import arm_settings, check_devices, device_options, recording_option
from pipelines.cli.options import PAIR, common_options
from pipelines.cli.output import note, print_json, warn
from pipelines.defs.hardware.commands import HardwareCommands


@click.group(help=__doc__)
def camera() -> None:
    pass


@camera.command()
@device_options
@common_options
def calibrate(twin: bool, address: str | None, config: Path | None, as_json: bool) -> None:
    """Find where the camera stands. The arm carries the ball slowly through five poses."""
    version = HardwareCommands(
        check_devices(config, twin, address), note, twin, address
    ).calibrate()
    found = version.records()[0]
    if as_json:
        print_json({"calibration": version.id, **found})
    else:
        click.echo(f"Calibration {version.id}, with a residual of {found['residual']:.4f} m")


@camera.command()
@device_options
@recording_option
@click.option(
    "--samples",
    "--n",
    type=click.IntRange(10, 1_000_000),
    metavar="N",
    help="Default: 700, or all of a recording.",
)
@click.option("--environment", metavar="NAME", help="The place and its lighting.")
@click.option(
    "--truth", type=PAIR, metavar="X,Z", help="A recorded ball's position from home, in m."
)
@common_options
def capture(
    twin: bool,
    address: str | None,
    recording: Path | None,
    config: Path | None,
    as_json: bool,
    **wanted: Any,
) -> None:
    """Film the ball at rest in the cup, to learn the camera's noise. Nothing moves."""
    if recording and (twin or address):
        raise click.UsageError("--recording stands in for both devices; drop --twin and --robot")
    if wanted["truth"] and not recording:
        raise click.UsageError("--truth is for a recording; otherwise the robot knows it")
    if recording:
        layer, settings = arm_settings(config)
        read_recording(recording, settings.hardware.camera, settings.scene.ball_radius, samples=1)
        stored = HardwareCommands(layer, note).capture(recording=str(recording), **wanted)
    else:
        layer = check_devices(config, twin, address, camera_first=True)
        stored = HardwareCommands(layer, note, twin, address).capture(**wanted)

    samples, frames = stored.version.rows, stored.version.labels["frames"]
    mean, sd = stored.noise.mean(axis=0), stored.noise.std(axis=0, ddof=1)
    if not stored.truth_known:
        warn(["the ball's true position is unknown, so this capture serves only in simulation"])
    if as_json:
        facts = {"capture": stored.id, "n": samples, "dropped": frames - samples}
        print_json(
            facts | {"bias": mean.tolist() if stored.truth_known else None, "sd": sd.tolist()}
        )
    else:
        click.echo(f"Capture {stored.id}: the ball was seen in {samples} of {frames} frames")
        bias = f", bias ({mean[0]:.4f}, {mean[1]:.4f}) m" if stored.truth_known else ""
        click.echo(f"In (x, z): sd ({sd[0]:.4f}, {sd[1]:.4f}) m{bias}")

"""The options that choose a robot and a camera."""

from collections.abc import Callable
from pathlib import Path

import click

from hardware_jobs.jobs.doctor import require_devices
from pipelines.cli.options import Command
from pipelines.settings import Layer, Settings, merge, read_layer
from pipelines.settings.home import Home
from pipelines.stages.chain import ARM_OVERRIDES

recording_option: Callable[[Command], Command] = click.option(
    "--recording", type=click.Path(path_type=Path), metavar="FILE", help="A .bag or .db3 file."
)


def device_options(command: Command) -> Command:
    command = click.option("--robot", "address", metavar="ADDRESS", help="A real UR5e.")(command)
    return click.option("--twin", is_flag=True, help="The emulated robot and camera.")(command)


def arm_settings(config: Path | None) -> tuple[Layer, Settings]:
    layer = merge(ARM_OVERRIDES, read_layer(config) if config else {})
    return layer, Home.from_environment().settings(layer)


def check_devices(
    config: Path | None, twin: bool, address: str | None, *, camera_first: bool = False
) -> Layer:
    """The run's overrides. A missing device is found here, before anything is stored."""
    layer, settings = arm_settings(config)
    if twin and address:
        raise click.UsageError("--twin and --robot exclude each other")
    if not (twin or address or camera_first):
        raise click.UsageError("give --robot ADDRESS for a real arm, or --twin")
    require_devices(settings.hardware, twin, address)
    return layer

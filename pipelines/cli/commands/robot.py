"""Play on a UR5e, or on its twin."""

from pathlib import Path
from typing import Any

import click

from pipelines.cli.devices import check_devices, device_options
from pipelines.cli.options import Listed, common_options
from pipelines.cli.output import note, print_json, print_table
from pipelines.defs.hardware.commands import HardwareCommands


@click.group(help=__doc__)
def robot() -> None:
    pass


@robot.command()
@device_options
@click.option(
    "--speed",
    type=click.FloatRange(0.05, 0.5),
    default=0.2,
    show_default=True,
    help="Share of the real speed.",
)
@common_options
def rehearse(
    twin: bool, address: str | None, speed: float, config: Path | None, as_json: bool
) -> None:
    """Trace the swing-up's path, too slowly to throw the ball."""
    HardwareCommands(check_devices(config, twin, address), note, twin, address).rehearse(speed)
    if as_json:
        print_json({"speed": speed})
    else:
        click.echo(f"The arm traced the swing-up at {speed:.0%} of its speed.")


@robot.command()
@device_options
@click.option("--recording", hidden=True)
@click.option("--capture", "capture_id", metavar="ID", help="Default: the latest from this camera.")
@click.option(
    "--rollouts", type=click.IntRange(1, 1000), default=1, metavar="N", help="Throws for each n."
)
@click.option(
    "--n", type=Listed(int, "whole numbers"), metavar="50,500", help="Default: the largest."
)
@click.option(
    "--controller", type=click.Choice(["paper", "soft"]), default="soft", show_default=True
)
@common_options
def rollout(
    twin: bool,
    address: str | None,
    recording: str | None,
    config: Path | None,
    as_json: bool,
    **wanted: Any,
) -> None:
    """Swing up and catch, then refit the sets to how well the arm tracked."""
    if recording:
        raise click.UsageError("a recording cannot guide a throw; it is for `camera capture`")
    played = HardwareCommands(check_devices(config, twin, address), note, twin, address).rollout(
        **wanted
    )
    if as_json:
        print_json(played)
        return
    title = f"{played['source'].capitalize()}: {played['caught']} of {played['rollouts']} caught"
    if lost := sum(throw["support_violation_seen"] for throw in played["throws"]):
        title += f"; {lost} contradicted the support and lost the bound"
    print_table(
        title,
        (
            "throw",
            "n",
            "outcome<",
            "support<",
            "slowed ticks",
            "period ms",
            "jitter ms",
            "peak m/s",
        ),
        (
            [
                str(throw["throw"] + 1),
                str(throw["n"]),
                throw["miss_reason"] or "caught",
                "contradicted" if throw["support_violation_seen"] else "not contradicted",
                str(throw["slowed_ticks"]),
                *(f"{1000 * throw[key]:.2f}" for key in ("period_median", "jitter_p99")),
                f"{throw['peak_speed']:.2f}",
            ]
            for throw in played["throws"]
        ),
    )
    w = played["disturbance"]
    click.echo(f"W:      ±({w['w_upper_x']:.5f}, {w['w_upper_z']:.5f}) m a tick")
    click.echo(f"Report: {played['report']}")

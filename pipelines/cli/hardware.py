"""`kendama camera`, `kendama robot` and `kendama doctor`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipelines.cli.options import PAIR, Command, Listed, common_options
from pipelines.cli.output import note, print_json, print_table, warn

if TYPE_CHECKING:
    from pipelines.hardware.session import Session
    from pipelines.settings import Layer, Settings

_recording_option: Callable[[Command], Command] = click.option(
    "--recording", type=click.Path(path_type=Path), metavar="FILE", help="A .bag or .db3 file."
)


def _device_options(command: Command) -> Command:
    command = click.option("--robot", "address", metavar="ADDRESS", help="A real UR5e.")(command)
    return click.option("--twin", is_flag=True, help="The emulated robot and camera.")(command)


def _session(
    config: Path | None, twin: bool, address: str | None, *, camera_first: bool = False
) -> Session:
    """Find a missing device before Dagster is even imported."""
    from hardware_jobs.doctor import require_devices

    layer, settings = _settings(config)
    if twin and address:
        raise click.UsageError("--twin and --robot exclude each other")
    if not (twin or address or camera_first):
        raise click.UsageError("give --robot ADDRESS for a real arm, or --twin")
    require_devices(settings.hardware, twin, address)
    from pipelines.hardware.session import Session

    return Session(layer, twin, address)


def _recording_session(config: Path | None, recording: Path) -> Session:
    """Likewise for a recording that is unreadable or shows no ball."""
    from hardware_jobs.camera.still import read_recording

    layer, settings = _settings(config)
    read_recording(recording, settings.hardware.camera, settings.scene.ball_radius, samples=1)
    from pipelines.hardware.session import Session

    return Session(layer)


def _settings(config: Path | None) -> tuple[Layer, Settings]:
    from pipelines.chain import ARM_OVERRIDES
    from pipelines.home import Home
    from pipelines.settings import merge, read_layer

    layer = merge(ARM_OVERRIDES, read_layer(config) if config else {})
    return layer, Home.from_environment().settings(layer)


@click.group()
def camera() -> None:
    """Calibrate the D435 and measure its noise."""


@camera.command()
@_device_options
@common_options
def calibrate(twin: bool, address: str | None, config: Path | None, as_json: bool) -> None:
    """Find where the camera stands. The arm carries the ball slowly through five poses."""
    version = _session(config, twin, address).calibrate()
    found = version.records()[0]
    if as_json:
        print_json({"calibration": version.id, **found})
    else:
        click.echo(f"Calibration {version.id}, with a residual of {found['residual']:.4f} m")


@camera.command()
@_device_options
@_recording_option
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
        stored = _recording_session(config, recording).capture(recording=str(recording), **wanted)
    else:
        stored = _session(config, twin, address, camera_first=True).capture(**wanted)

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


@click.group()
def robot() -> None:
    """Play on a UR5e, or on its twin."""


@robot.command()
@_device_options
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
    _session(config, twin, address).rehearse(speed)
    if as_json:
        print_json({"speed": speed})
    else:
        click.echo(f"The arm traced the swing-up at {speed:.0%} of its speed.")


@robot.command()
@_device_options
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
    played = _session(config, twin, address).rollout(**wanted)
    if as_json:
        print_json(played)
        return
    print_table(
        f"{played['source'].capitalize()}: {played['caught']} of {played['rollouts']} caught",
        ("throw", "n", "outcome<", "period ms", "jitter ms", "peak m/s"),
        (
            [
                str(throw["throw"] + 1),
                str(throw["n"]),
                throw["miss_reason"] or "caught",
                *(f"{1000 * throw[key]:.2f}" for key in ("period_median", "jitter_p99")),
                f"{throw['peak_speed']:.2f}",
            ]
            for throw in played["throws"]
        ),
    )
    w = played["disturbance"]
    click.echo(f"W:      ±({w['w_upper_x']:.5f}, {w['w_upper_z']:.5f}) m a tick")
    click.echo(f"Report: {played['report']}")


@click.command()
@_device_options
@_recording_option
@common_options
def doctor(
    twin: bool, address: str | None, recording: Path | None, config: Path | None, as_json: bool
) -> None:
    """Check the libraries, the camera and the robot, without moving anything."""
    from hardware_jobs.camera.realsense import LiveCamera, Recording
    from hardware_jobs.doctor import examine
    from hardware_jobs.twin.handle import Twin

    if twin and (address or recording):
        raise click.UsageError("--twin stands in for both devices; drop --robot and --recording")
    settings = _settings(config)[1]
    hardware, radius = settings.hardware, settings.scene.ball_radius
    if twin:
        with Twin(hardware, settings.scene, settings.rig) as started:
            timed = hardware.twin.real_time
            findings = examine(hardware, radius, started.camera, started.address(), timed=timed)
    else:
        source = Recording(recording) if recording else LiveCamera(hardware.camera)
        findings = examine(hardware, radius, source, address, timed=not recording)

    faults = [finding.check for finding in findings if finding.status == "fault"]
    if as_json:
        print_json({"ok": not faults, "checks": [asdict(finding) for finding in findings]})
    else:
        rows = ([finding.check, finding.status, finding.detail] for finding in findings)
        print_table("Nothing was moved", ("check<", "status<", "detail<"), rows)
    if faults:
        note(f"Error: faults in: {', '.join(faults)}")
        raise click.exceptions.Exit(1)

"""Check the libraries, the camera and the robot, without moving anything."""

from dataclasses import asdict
from pathlib import Path

import click

from hardware_jobs.camera.realsense import LiveCamera, Recording
from hardware_jobs.jobs.doctor import examine, examine_twin
from pipelines.cli.devices import arm_settings, device_options, recording_option
from pipelines.cli.options import common_options
from pipelines.cli.output import note, print_json, print_table


@click.command(help=__doc__)
@device_options
@recording_option
@common_options
def doctor(
    twin: bool, address: str | None, recording: Path | None, config: Path | None, as_json: bool
) -> None:
    if twin and (address or recording):
        raise click.UsageError("--twin stands in for both devices; drop --robot and --recording")
    settings = arm_settings(config)[1]
    hardware, radius = settings.hardware, settings.scene.ball_radius
    if twin:
        findings = examine_twin(hardware, settings.scene, settings.rig)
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

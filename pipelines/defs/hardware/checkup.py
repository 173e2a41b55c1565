"""`doctor`, for the command line and as a job."""

import contextlib
from dataclasses import replace
from pathlib import Path

import dagster as dg

from hardware_jobs.camera.realsense import LiveCamera, Recording
from hardware_jobs.errors import HardwareError
from hardware_jobs.jobs.doctor import Finding, examine, examine_twin
from hardware_jobs.records.calibrations import stored_sight
from pipelines.defs.advice import advising
from pipelines.defs.hardware.devices import Devices
from pipelines.defs.hardware.game import on_arm, place
from pipelines.defs.hardware.jobs import POOL
from pipelines.defs.hardware.pictures import DOCTOR, save_picture, shown
from pipelines.defs.hardware.workbench import Workbench
from pipelines.defs.metadata import as_table
from pipelines.defs.resources import Campaign
from pipelines.settings import Settings
from pipelines.settings.home import Home


def check_devices(
    settings: Settings, twin: bool, address: str | None, recording: Path | None = None
) -> tuple[list[Finding], Path | None]:
    """The findings, and where the camera's picture was saved."""
    game = on_arm(settings).arm_game(settings)
    if (twin or address) and not recording:
        with contextlib.suppress(HardwareError):  # a missing device is among the findings
            lake = Home.from_environment().lake()
            game = replace(game, learned=stored_sight(lake, place(settings, address)))
    if twin:
        findings = examine_twin(game)
    else:
        source = Recording(recording) if recording else LiveCamera(game.settings.camera)
        findings = examine(game, source, address, timed=not recording)
    png = next((finding.picture for finding in findings if finding.picture), None)
    return findings, save_picture(DOCTOR, png) if png else None


@dg.op(pool=POOL)
@advising
def examine_devices(context: dg.OpExecutionContext, campaign: Campaign, devices: Devices) -> None:
    """Checks the libraries, the camera and the robot, and shows the ball. Nothing moves."""
    settings = Workbench.of(context, campaign, devices).settings
    findings, picture = check_devices(settings, devices.source() == "twin", devices.robot)
    metadata = {**shown(picture), "findings": as_table([finding.row() for finding in findings])}
    if faults := [f"{each.check}: {each.detail}" for each in findings if each.status == "fault"]:
        raise dg.Failure("; ".join(faults), metadata=metadata, allow_retries=False)
    context.add_output_metadata(metadata)


@dg.job
def doctor() -> None:
    """`kendama doctor`. Nothing moves."""
    examine_devices()

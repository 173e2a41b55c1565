"""The assets and jobs. None has a sensor, a schedule or an automation condition."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import dagster as dg
from pydantic import Field

from data_lake.captures import find_capture, printable
from hardware_jobs.jobs.calibrate import calibrate_camera
from hardware_jobs.jobs.capture import DEFAULT_SAMPLES, MIN_SAMPLES, film_capture, recorded_capture
from hardware_jobs.jobs.play import play_series
from hardware_jobs.jobs.preflight import check_swing
from hardware_jobs.jobs.rehearse import rehearse
from hardware_jobs.records.calibrations import require_calibration, store_calibration
from hardware_jobs.records.tables import store_abandoned
from pipelines.defs.hardware.devices import Devices, arm_layer
from pipelines.defs.hardware.gate import approve
from pipelines.defs.metadata import materialized
from pipelines.defs.partitions import CAPTURES, add_partitions
from pipelines.defs.resources import Campaign
from pipelines.settings.home import Home
from pipelines.stages.chain import Chain, arm_code_version
from pipelines.stages.tables.swing_rows import stored_plan

POOL = "robot"  # it orders the queue; the client's own lock is the interlock
# No time limit, whatever the instance says: Dagster would mark the run failed without waiting.
_TAGS = {"dagster/max_runtime": "0"}


def journals(home: Home) -> Path:
    return home.root / "journals"


def _chain(campaign: Campaign, capture_id: str | None = None) -> Chain:
    home = Home.from_environment()
    lake = home.lake()
    capture = find_capture(lake, capture_id) if capture_id else None
    return Chain(lake, home.settings(arm_layer(campaign)), capture)


@dg.asset(group_name="hardware", pool=POOL, kinds={"parquet"}, code_version=arm_code_version())
def camera_calibrations(
    context: dg.AssetExecutionContext, campaign: Campaign, devices: Devices
) -> dg.MaterializeResult:
    """Where the camera stands in the robot's frame. MOVES THE ARM, slowly."""
    chain, operator = _chain(campaign), devices.operator(context.run)
    seed = devices.seed(chain.lake, chain.settings)
    with devices.open(chain.settings, seed, operator) as station:
        calibration = calibrate_camera(station)
    version = store_calibration(chain.lake, calibration, devices.source(), seed, context.run.run_id)
    return materialized(version, source=devices.source(), residual=calibration.residual)


class CaptureConfig(dg.Config):
    samples: int | None = Field(
        None, ge=MIN_SAMPLES, description=f"Default {DEFAULT_SAMPLES}, or all of a recording"
    )
    environment: str | None = Field(None, description="A name for the place and its lighting")
    recording: str | None = Field(None, description="A .bag or .db3 file, instead of the devices")
    truth: list[float] | None = Field(
        None, description="For a recording: the ball's x, z from home"
    )


@dg.op(pool=POOL)
def film_still_ball(
    context: dg.OpExecutionContext, config: CaptureConfig, campaign: Campaign, devices: Devices
) -> str:
    """Adds a capture to the lake, where the refit sensor finds it. The arm does not move."""
    chain, run_id = _chain(campaign), context.run.run_id
    lake, settings = chain.lake, chain.settings
    environment = printable(config.environment) if config.environment else None
    if config.recording:
        path = Path(config.recording)
        capture = recorded_capture(
            lake,
            path,
            settings.hardware,
            settings.scene,
            name=printable(path.name),
            samples=config.samples,
            truth=config.truth,
            environment=environment,
            run_id=run_id,
        )
    else:
        calibration, seed = (
            require_calibration(lake, devices.source()),
            devices.seed(lake, settings),
        )
        with devices.open(settings, seed) as station:
            capture = film_capture(
                lake,
                station,
                calibration,
                samples=config.samples or DEFAULT_SAMPLES,
                environment=environment,
                seed=seed,
                run_id=run_id,
            )
    add_partitions(context.instance, [capture])
    context.add_output_metadata({"capture": capture.id, "samples": capture.version.rows})
    return capture.id


class RehearsalConfig(dg.Config):
    speed: float = Field(0.2, ge=0.05, le=0.5, description="Share of the swing-up's real speed")


@dg.op(pool=POOL)
def trace_swing_up(
    context: dg.OpExecutionContext, config: RehearsalConfig, campaign: Campaign, devices: Devices
) -> None:
    """MOVES THE ARM along the swing-up's path, too slowly to throw the ball."""
    chain, operator = _chain(campaign), devices.operator(context.run)
    plan = stored_plan(chain.build("swing_up_plan", context.run.run_id).version)
    check_swing(plan, chain.settings.hardware)
    with devices.open(
        chain.settings, devices.seed(chain.lake, chain.settings), operator
    ) as station:
        rehearse(station, plan, config.speed)


class RolloutConfig(dg.Config):
    rollouts: int = Field(1, ge=1, le=1000, description="Throws for each n")
    controller: str = Field("soft", description="paper or soft")
    n: list[int] | None = Field(None, description="Sample counts; by default the largest built")


@dg.asset(
    deps=["controller_configs", "swing_up_plan", camera_calibrations],
    partitions_def=CAPTURES,
    group_name="hardware",
    pool=POOL,
    kinds={"parquet"},
    code_version=arm_code_version(),
)
def hardware_rollouts(
    context: dg.AssetExecutionContext, config: RolloutConfig, campaign: Campaign, devices: Devices
) -> dg.MaterializeResult:
    """One row for each full game on the robot or its twin. MOVES THE ARM at full speed."""
    operator = devices.operator(context.run, config.rollouts * len(config.n or [0]))
    chain, folder = _chain(campaign, context.partition_key), journals(Home.from_environment())
    store_abandoned(chain.lake, folder)
    seed = devices.seed(chain.lake, chain.settings)
    series = approve(chain, devices.source(), config.controller, config.n, config.rollouts, seed)
    series = replace(series, labels={"overrides": arm_layer(campaign)})

    def announce(number: int, outcome: str) -> None:
        line = f"Throw {number + 1} of {len(series.games)}: {outcome}"
        context.log.info(line)
        if campaign.show_progress:
            click.echo(line, err=True)

    with devices.open(chain.settings, seed, operator) as station:
        version = play_series(station, series, chain.lake, folder, context.run.run_id, announce)
    caught = sum(row["caught"] for row in version.records(["caught"]))
    return materialized(version, source=devices.source(), caught=caught)


@dg.job(tags=_TAGS, description="Films the still ball, which triggers a refit. Moves nothing.")
def camera_capture() -> None:
    film_still_ball()


@dg.job(tags=_TAGS, description="Traces the swing-up slowly. Moves the arm.")
def robot_rehearsal() -> None:
    trace_swing_up()


HARDWARE_ASSETS = [camera_calibrations, hardware_rollouts]
HARDWARE_JOBS: list[Any] = [
    dg.define_asset_job(
        "camera_calibration",
        [camera_calibrations],
        tags=_TAGS,
        description="Finds where the camera stands. Moves the arm.",
    ),
    camera_capture,
    robot_rehearsal,
    dg.define_asset_job(
        "robot_rollout",
        [hardware_rollouts],
        tags=_TAGS,
        description="Plays full games. Moves the arm at full speed.",
    ),
]

"""The assets and jobs. None has a sensor, a schedule or an automation condition."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import Field

from data_lake.captures import Capture, find_capture, printable
from data_lake.store.version import Version
from data_lake.tables.hardware import HARDWARE_SCHEMAS
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.jobs.interface import jobs_of
from hardware_jobs.jobs.play import play_series
from hardware_jobs.jobs.rehearse import USUAL_SHARE, Rehearsal, offer_rehearsals
from hardware_jobs.records.rehearsals import unrehearsed
from hardware_jobs.records.tables import store_abandoned
from kendama_core.games import GAMES
from pipelines.defs.advice import advising
from pipelines.defs.hardware.devices import Devices
from pipelines.defs.hardware.gate import require_capture
from pipelines.defs.hardware.pictures import picture_path, shown
from pipelines.defs.hardware.workbench import Workbench
from pipelines.defs.internals import selected_assets
from pipelines.defs.metadata import materialized
from pipelines.defs.partitions import CAPTURES
from pipelines.defs.resources import Campaign
from pipelines.settings.home import Home
from pipelines.stages.chain import Chain, arm_code_version

POOL = "robot"  # it orders the queue; the client's own lock is the interlock
# No time limit, whatever the instance says: Dagster would mark the run failed without waiting.
ARM_TAGS = {"dagster/max_runtime": "0"}
ARM_ASSET: dict[str, Any] = {
    "group_name": "hardware",
    "pool": POOL,
    "kinds": {"parquet"},
    "code_version": "+".join(map(arm_code_version, GAMES.values())),
    "output_required": False,
}
Materializations = Iterator[dg.MaterializeResult]


def journals(home: Home) -> Path:
    return home.root / "journals"


def swept_along(context: dg.AssetExecutionContext, devices: Devices) -> bool:
    """The UI's "Materialize all" selects these assets too, also for someone who has no arm."""
    others = {key.path[-1] for key in selected_assets(context)} - {
        *HARDWARE_SCHEMAS,
        "arm_catch_rates",
    }
    if skipped := bool(others) and not (devices.twin or devices.robot):
        context.log.info("Skipped: the run names neither the twin nor a robot.")
    return skipped


@dg.asset(**ARM_ASSET)
@advising
def camera_calibrations(
    context: dg.AssetExecutionContext, campaign: Campaign, devices: Devices
) -> Materializations:
    """Where the camera stands in the robot's frame and, in the lab game, its depth scale and its
    stamps' delay. MOVES THE ARM, slowly.
    """
    if not swept_along(context, devices):
        version = Workbench.of(context, campaign, devices).calibrate()
        residual, picture = version.records()[0]["residual"], shown(picture_path(version.id))
        yield materialized(version, source=devices.source(), residual=residual, **picture)


class CaptureConfig(dg.Config):
    samples: int | None = Field(
        None,
        ge=10,
        description="Default 700, 1,300 in the lab game, or all of a recording",
    )
    environment: str | None = Field(None, description="A name for the place and its lighting")
    recording: str | None = Field(None, description="A .bag or .db3 file, instead of the devices")
    truth: list[float] | None = Field(
        None, description="For a recording: the ball's x, z from home"
    )


@dg.op(pool=POOL)
@advising
def film_still_ball(
    context: dg.OpExecutionContext, config: CaptureConfig, campaign: Campaign, devices: Devices
) -> str:
    """Adds a capture to the lake, where the refit sensor finds it. In the lab game it MOVES THE
    ARM, slowly.
    """
    bench = Workbench.of(context, campaign, devices)
    environment = printable(config.environment) if config.environment else None
    if not config.recording:
        capture = bench.film(config.samples, environment)
    else:
        path, game = Path(config.recording), bench.game.arm_game(bench.settings)
        found = jobs_of(game.name).recorded(bench.lake, game, path, config.samples, config.truth)
        about = {"source": "camera", "name": printable(path.name), "environment": environment}
        capture = bench.store(found | about, truth_known=bool(config.truth))
    context.add_output_metadata({"capture": capture.id, "samples": capture.version.rows})
    return capture.id


class RehearsalConfig(dg.Config):
    speed: float = Field(USUAL_SHARE, ge=0.05, le=0.5, description="Share of the real speed")


@dg.op(pool=POOL)
@advising
def trace_swing_up(
    context: dg.OpExecutionContext, config: RehearsalConfig, campaign: Campaign, devices: Devices
) -> None:
    """MOVES THE ARM along the swing-up, or the lab game's whole plan, too slowly to throw."""
    bench = Workbench.of(context, campaign, devices)
    bench.operator()  # refuse before the planning
    rehearsal = bench.game.rehearsal(bench)
    with bench.station() as station:
        rehearsal.perform(station, config.speed, bench.lake, bench.place, bench.run_id)


class RolloutConfig(dg.Config):
    rollouts: int = Field(1, ge=1, le=1000, description="Throws for each n")
    controller: str | None = Field(
        None, description="paper or soft; by default soft, or planned in the lab game"
    )
    n: list[int] | None = Field(None, description="Sample counts; by default the largest built")
    unattended: bool = Field(
        False, description="In the lab game: the arm readies the ball between throws by itself"
    )
    unrehearsed: str | None = Field(
        None, description="To throw a plan that was not rehearsed: the id that the refusal gave"
    )


@dg.asset(
    **ARM_ASSET,
    deps=["controller_configs", "swing_up_plan", camera_calibrations],
    partitions_def=CAPTURES,
)
@advising
def hardware_rollouts(
    context: dg.AssetExecutionContext, config: RolloutConfig, campaign: Campaign, devices: Devices
) -> Materializations:
    """One row for each full game on the robot or its twin. MOVES THE ARM at full speed.

    They are stored as [arm_throws](/assets/arm_throws), from which the next controller learns.
    """
    if swept_along(context, devices):
        return
    throws, home = config.rollouts * len(config.n or [0]), Home.from_environment()
    # A run without consent is refused here, before the preflight.
    operator = devices.operator(context.run, throws, config.unattended)
    asked = find_capture(home.lake(), context.partition_key)
    bench = Workbench.of(context, campaign, devices, asked)
    consent = bench.game.unattended(bench.settings, throws) if config.unattended else None
    store_abandoned(bench.lake, journals(home))
    chain = _chain_to_play(bench, asked)
    series, approval = bench.approved(
        chain, config.controller, config.n, config.rollouts, bench.seed()
    )
    plans = approval.rehearsals if devices.robot else ()
    if not operator.present:
        _require_rehearsed(bench, plans, chain.require("controller_configs"), config)

    def announce(number: int, outcome: str) -> None:
        bench.say(f"Throw {number} ({number + 1} of {len(series.throws)}): {outcome}")

    with bench.station(throws=throws, unattended=config.unattended) as station:
        offer_rehearsals(station, plans, bench.lake, bench.place, bench.run_id)
        version = play_series(
            station,
            series,
            bench.lake,
            journals(home),
            bench.run_id,
            announce,
            consent,
        )
    bench.game.after_run(replace(chain, lake=bench.lake), version)
    caught = sum(row["caught"] for row in version.records(["caught"]))
    resets: dict[str, Any] = (
        {"operator_calls": consent.calls, "resets": consent.resets} if consent else {}
    )
    if chain.capture and chain.capture.id != asked.id:
        bench.report(version, chain.capture.id)
    else:
        yield materialized(version, **bench.about(version), caught=caught, **resets)


def _require_rehearsed(
    bench: Workbench, plans: Iterable[Rehearsal], configs: Version, config: RolloutConfig
) -> None:
    """Nobody can be asked during a run from the launchpad, so it is refused with the offer."""
    for plan in plans:
        news = unrehearsed(bench.lake, bench.place, plan.measures)
        if news and config.unrehearsed != configs.id:
            raise HardwareError(
                Cause.REFUSED,
                f"{news}. Run the job robot_rehearsal first or, to throw without it, set this "
                f'step\'s `unrehearsed` to "{configs.id}"',
            )


def _chain_to_play(bench: Workbench, asked: Capture) -> Chain:
    """A new home's only partition is the simulated camera's. The twin then plays its own."""
    if bench.devices.twin and asked.source == "simulated":
        capture = bench.measured()
        bench.say(f"The twin plays with its own camera, whose capture is {capture.id}.")
        return bench.fitted(capture)
    bench.measured(require_capture(bench.lake, asked, bench.place))
    if bench.devices.twin and not bench.lake.versions("controller_configs", asked.version.digest):
        return bench.fitted(asked)
    return Chain(bench.lake, bench.settings, asked)


@dg.job(
    tags=ARM_TAGS,
    description="Films the seated ball, which triggers a refit. The lab game moves the arm.",
)
def camera_capture() -> None:
    film_still_ball()


@dg.job(tags=ARM_TAGS, description="Traces the plan slowly. Moves the arm.")
def robot_rehearsal() -> None:
    trace_swing_up()


def arm_job(name: str, asset: dg.AssetsDefinition, description: str) -> Any:
    return dg.define_asset_job(name, [asset], tags=ARM_TAGS, description=description)


HARDWARE_ASSETS = [camera_calibrations, hardware_rollouts]
HARDWARE_JOBS: list[Any] = [
    camera_capture,
    robot_rehearsal,
    arm_job("camera_calibration", camera_calibrations, "Finds the camera's place. Moves the arm."),
    arm_job("robot_rollout", hardware_rollouts, "Plays full games. Moves the arm at full speed."),
]

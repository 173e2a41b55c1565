"""The lab game's own assets, jobs and schedule."""

from typing import Any

import dagster as dg
from pydantic import Field

from kendama_core.games.lab.pooling import pool_labs
from pipelines.defs.advice import advising, in_ui_terms
from pipelines.defs.automation.schedule import fresh_seed, schedule_settings
from pipelines.defs.campaign import Campaigner, sweep_points
from pipelines.defs.children import Parent
from pipelines.defs.hardware.devices import Devices
from pipelines.defs.hardware.jobs import (
    ARM_ASSET,
    ARM_TAGS,
    POOL,
    Materializations,
    arm_job,
    swept_along,
)
from pipelines.defs.hardware.workbench import Workbench
from pipelines.defs.internals import log_links, selected_assets
from pipelines.defs.metadata import REPORT_LINK, materialized
from pipelines.defs.resources import Campaign, run_config
from pipelines.defs.steps import stage_asset
from pipelines.games.lab import plots, practice_plots
from pipelines.games.lab.arm import identify
from pipelines.games.lab.practice import practise_on_bench
from pipelines.games.lab.tables import promised
from pipelines.report.figures import drawn
from pipelines.report.game import by_series
from pipelines.settings import Layer, merge
from pipelines.stages.chain import Chain
from pipelines.stages.game import stages_of
from pipelines.stages.unread import require_agreement, require_all_read

_LAB: Layer = {"rig": {"name": "lab"}}
_OF_THE_LABS = (  # what lab_campaign reads besides its stages' settings
    *("noise.lab", "campaign.world", "plant", "compute"),
    *(
        f"sweep.{axis}"
        for axis in ("labs", "practice", "epsilon", "max_joint_acceleration_degrees")
    ),
)

rig_fits = stage_asset(
    "rig_fits",
    "control",
    "The lab game's delays, camera pose and string length, each with its uncertainty, from two "
    "minutes of gentle motion. On an arm they are the latest of "
    "[rig_surveys](/assets/rig_surveys), as its throws have refined it.",
    lambda of: (
        drawn(plots.learned_against_true, [f]) if "lab" in (f := of["rig_fits"]).facts else None
    ),
    learns_from_arm=True,
)
game_plans = stage_asset(
    "game_plans",
    "control",
    "The lab game's swing, flight, catch and braking in joint space, for each n: the gentlest "
    "impact within the limits, less the room that the feedback needs.",
    lambda of: drawn(plots.game_plan, of["game_plans"], of["rig_fits"]),
)
practice_throws = stage_asset(
    "practice_throws",
    "control",
    "The lab game's practice in MuJoCo, if campaign.practice asks for any: each throw's log.",
)
practice_fits = stage_asset(
    "practice_fits",
    "control",
    "What the lab game's throws have taught, in simulation or on the arm: where each ball landed, "
    "and the controller and the bound that they leave.",
    lambda of: drawn(practice_plots.landings, [f]) if (f := of["practice_fits"]).rows else None,
    learns_from_arm=True,
)


@dg.asset(**ARM_ASSET, deps=["camera_calibrations"])
@advising
def rig_surveys(
    context: dg.AssetExecutionContext, campaign: Campaign, devices: Devices
) -> Materializations:
    """The lab game's delays and string, as measured on the arm; rig_fits takes the latest.
    MOVES THE ARM, gently.
    """
    alone = selected_assets(context) == {context.asset_key}
    bench = Workbench.of(context, campaign, devices, fixed=_LAB if alone else {})
    if not swept_along(context, devices) and "rig_fits" in stages_of(bench.settings.game):
        yield materialized(identify(bench), source=devices.source())


class PracticeConfig(dg.Config):
    throws: int = Field(60, ge=1, le=1000, description="On top of those that are stored")


@dg.op(pool=POOL)
@advising
def practise_on_arm(
    context: dg.OpExecutionContext, config: PracticeConfig, campaign: Campaign, devices: Devices
) -> dict[str, Any]:
    """MOVES THE ARM at full speed, with nobody in the cell."""
    told = practise_on_bench(Workbench.of(context, campaign, devices, fixed=_LAB), config.throws)
    context.add_output_metadata(
        {key: told[key] for key in ("caught", "practice", "operator_calls")}
    )
    return told


@dg.job(
    tags=ARM_TAGS,
    description="Learns the lab game from its own throws. Moves the arm at full speed.",
)
def robot_practice() -> None:
    practise_on_arm()


@dg.op
@advising
def play_labs(context: dg.OpExecutionContext, campaign: Campaign) -> None:
    """Each lab is then a partition, with a run of the job `campaign` of its own."""
    home, asked = campaign.home, merge(campaign.asked(), _LAB)
    require_agreement(campaign.asked(), _LAB)
    also = [*_OF_THE_LABS, *(["schedule.rollouts"] if campaign.extra_seed is not None else [])]
    require_all_read(home, Chain.of(home, home.lake(), None, asked), campaign.asked(), also)

    def say(line: str) -> None:
        context.log.info(in_ui_terms(line))

    runs = Campaigner(home, say, Parent(home, context.instance, context.run), campaign.extra_seed)
    rows = [row for _, run in runs.play(sweep_points(home, asked)) for row in run["rows"]]
    log_links(context.instance, context.run, "The report is ready.", {"report": REPORT_LINK})
    (table,) = promised(by_series(pool_labs(rows)))
    for label, lines in table.groups.items():
        for line in lines:
            cells = zip(table.header, line, strict=True)
            say(
                f"This run's throws, {label}. "
                + "; ".join(f"{h.rstrip('<')}: {c}" for h, c in cells)
            )


@dg.job(
    description="Catch rate in simulated labs, as `kendama campaign --rig lab` gives it. It films "
    "its own captures, so it needs no partition. It never moves a robot."
)
def lab_campaign() -> None:
    play_labs()


@dg.schedule(
    job=lab_campaign,
    cron_schedule=schedule_settings().cron,
    execution_timezone="UTC",
    description="Adds schedule.rollouts simulated throws in each of the config's labs, on a fresh "
    "seed. The report pools them with the earlier ones.",
)
def lab_campaign_schedule(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
    return dg.RunRequest(run_config=run_config({}, extra_seed=fresh_seed(context)))


_IDENTIFIES = "Measures the lab game's delays and string. Moves the arm."
DEFS = dg.Definitions(
    assets=[rig_fits, game_plans, practice_throws, practice_fits, rig_surveys],
    jobs=[lab_campaign, robot_practice, arm_job("rig_identification", rig_surveys, _IDENTIFIES)],
    schedules=[lab_campaign_schedule],
)

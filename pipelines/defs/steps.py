"""An asset that runs a stage: it finds its parents, builds what is missing, and reports."""

from collections.abc import Callable, Mapping
from typing import Any

import click
import dagster as dg

from data_lake.captures import Capture
from data_lake.store import Lake
from data_lake.store.lineage import lineage
from data_lake.store.version import SHORT, Version
from pipelines.audit.runs import RUNS
from pipelines.defs.advice import advising, in_ui_terms
from pipelines.defs.arm_throws import ARM_THROWS
from pipelines.defs.checks import check_specs, nothing_to_check, run_checks
from pipelines.defs.metadata import materialized
from pipelines.defs.partitions import CAPTURES
from pipelines.defs.resources import Campaign
from pipelines.defs.runs import CAMPAIGN, by_hand, in_command
from pipelines.stages.caveats import caveats, sensor_caveats
from pipelines.stages.chain import Built, Chain
from pipelines.stages.game import every_stage
from pipelines.stages.progress import progress_bar
from pipelines.stages.unread import require_all_read

Plot = Callable[[Mapping[str, Version]], bytes | None]  # of a version and its ancestors, by table
PLOTS: dict[str, Plot] = {}  # by table
_RUNS_NAMED = 10


def wiring(table: str, group: str, learns_from_arm: bool = False) -> dict[str, Any]:
    """Where several games have a stage for the table, its asset stands for them all."""
    stages = [stage for stage in every_stage() if stage.table == table]
    parents = {parent for stage in stages for parent in stage.parents}
    return {
        "name": table,
        "group_name": group,
        "deps": [*sorted(parents), ARM_THROWS.key] if learns_from_arm else sorted(parents),
        "code_version": "+".join(dict.fromkeys(stage.code_version for stage in stages)),
        "check_specs": check_specs(table),
        "kinds": {"parquet"},
    }


def chain_of(context: dg.AssetExecutionContext, campaign: Campaign) -> Chain:
    """A command's config file may hold more than one run needs. A launchpad's may not."""
    chain = campaign.chain(context.partition_key)
    if by_hand(context.run):
        also = ["compute"]
        if campaign.extra_seed is not None:
            also.append("schedule.rollouts")
        if context.job_name != CAMPAIGN:  # the run may have the arm's assets too
            also += ["hardware", "noise.lab", "campaign.world"]
        require_all_read(campaign.home, chain, campaign.asked(), also)
    return chain


def build(context: dg.AssetExecutionContext, campaign: Campaign, chain: Chain, **how: Any) -> Built:
    """The step's own table. A long step shows its progress at the terminal and in the log."""
    table = context.asset_key.path[-1]

    def log(line: str) -> None:
        context.log.info(line)
        if in_command(context.run) and not campaign.show_progress:  # as one of several runs
            click.echo(f"{Capture(chain.require('noise_captures')).name}, {line}", err=True)

    with progress_bar(table, campaign.show_progress, log) as progress:
        return chain.build(table, context.run.run_id, progress, **how)


def background(chain: Chain, version: Version) -> dict[str, Any]:
    """What a version rests on: its capture, the caveats on that, and any throws on an arm."""
    behind, capture = lineage(chain.lake, version), Capture(chain.require("noise_captures"))
    told: dict[str, Any] = {"capture": capture.name}
    if "confidence_supports" in behind:
        of = caveats if "plant_tubes" not in behind and capture.is_position else sensor_caveats
        if found := of(capture, behind["noise_fits"][0], behind["confidence_supports"][0]):
            told["caveats"] = in_ui_terms(" ".join(found))
    learners = (v for table, own in behind.items() if table != "catch_rates" for v in own)
    parents = (ref.split("/") for learner in learners for ref in learner.recipe.parents)
    if runs := list(dict.fromkeys(digest[:SHORT] for table, digest in parents if table == RUNS)):
        earlier = f"{len(runs) - _RUNS_NAMED} earlier runs, " if runs[_RUNS_NAMED:] else ""
        told["learned from arm_throws"] = earlier + ", ".join(runs[-_RUNS_NAMED:])
    return told


def plot_of(lake: Lake, version: Version) -> bytes | None:
    plot = PLOTS.get(version.table)
    return plot({table: own[0] for table, own in lineage(lake, version).items()}) if plot else None


def shown(context: dg.AssetExecutionContext, lake: Lake, version: Version) -> bytes | str | None:
    """A command's run gives only the plot's address, and the UI draws it if someone looks."""
    if in_command(context.run) and version.table in PLOTS:
        return f"/plots/{version.table}/{version.id}"
    return plot_of(lake, version)


def stage_asset(
    table: str,
    group: str,
    description: str,
    plot: Plot | None = None,
    make: Callable[..., Built] = build,
    learns_from_arm: bool = False,
) -> dg.AssetsDefinition:
    wired = wiring(table, group, learns_from_arm)
    PLOTS.update({table: plot} if plot else {})

    @dg.asset(**wired, partitions_def=CAPTURES, description=description)
    @advising
    def step(context: dg.AssetExecutionContext, campaign: Campaign) -> dg.MaterializeResult:
        chain = chain_of(context, campaign)
        if not chain.uses(table):
            why = chain.why_unused(table)
            checks, unused = list(nothing_to_check(table, why)), dg.DataVersion("unused")
            return dg.MaterializeResult(
                data_version=unused, metadata={"unused": why}, check_results=checks
            )
        built = make(context, campaign, chain)
        return materialized(
            built.version,
            shown(context, chain.lake, built.version),
            run_checks(chain.lake, built.version, context.run),
            **background(chain, built.version),
            **built.numbers,
            reused=built.reused,
        )

    return step

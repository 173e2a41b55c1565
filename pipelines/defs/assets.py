"""The assets. Each finds its parents in the lake, runs its stage unless that is done, and reports.

There is one partition for each capture; n and the window are columns.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import dagster as dg
from matplotlib.figure import Figure

from data_lake.captures import Capture
from data_lake.store.digest import json_digest
from data_lake.store.uses import record_use
from data_lake.store.version import Version
from kendama_core.errors import InputError
from pipelines.audit.results import audit_lake
from pipelines.defs.checks import check_specs, run_checks
from pipelines.defs.metadata import materialized
from pipelines.defs.partitions import CAPTURES
from pipelines.defs.resources import Campaign
from pipelines.report.page import write_report
from pipelines.report.plots import noise, rates, sets, swing
from pipelines.settings import resolve
from pipelines.settings.home import Home
from pipelines.stages.chain import Chain
from pipelines.stages.progress import progress_bar
from pipelines.stages.tables import STAGES
from pipelines.stages.tables.rates import stored_rates

Plot = Callable[[Chain, Version], Figure]


def _wiring(table: str, group: str) -> dict[str, Any]:
    stage = STAGES[table]
    return {
        "name": table,
        "group_name": group,
        # Hardware rollouts feed W and catch_rates through the lake and the refit sensor. An edge
        # to W would be a cycle, and one to catch_rates makes the UI warn everyone who has no arm.
        "deps": [name for name in stage.parents if name != "hardware_rollouts"],
        "code_version": stage.code_version,
        "check_specs": check_specs(table),
        "kinds": {"parquet"},
    }


def _stage_asset(
    table: str, group: str, description: str, plot: Plot | None = None
) -> dg.AssetsDefinition:
    @dg.asset(**_wiring(table, group), partitions_def=CAPTURES, description=description)
    def build(context: dg.AssetExecutionContext, campaign: Campaign) -> dg.MaterializeResult:
        chain = campaign.chain(context.partition_key)
        built = chain.build(table, context.run.run_id)
        figure = plot(chain, built.version) if plot else None
        checks = run_checks(chain.lake, built.version)
        return materialized(built.version, figure, checks, reused=built.reused)

    return build


@dg.asset(partitions_def=CAPTURES, group_name="noise", kinds={"parquet"}, code_version="1")
def noise_captures(context: dg.AssetExecutionContext, campaign: Campaign) -> dg.MaterializeResult:
    """Positions of a still ball, as the camera saw them.

    Add one with `kendama ingest`, by dropping a file in the inbox, or with a camera job.
    """
    capture = Capture(campaign.chain(context.partition_key).require("noise_captures"))
    text = {name: getattr(capture, name) for name in ("name", "environment", "source")}
    return materialized(capture.version, noise.trace(capture), **text)


noise_fits = _stage_asset(
    "noise_fits",
    "noise",
    "A normal cut at 3 sigma, fitted to each window of n samples, and a diagnosis of the capture.",
    lambda chain, fits: noise.histogram(Capture(chain.require("noise_captures")), fits),
)
confidence_supports = _stage_asset(
    "confidence_supports",
    "noise",
    "For each window, a box around the camera's noise and the promise that it carries.",
    lambda chain, supports: noise.support_widths(supports),
)
tracking_disturbance = _stage_asset(
    "tracking_disturbance",
    "control",
    "The set W of model errors over one tick: as configured, or as measured on the arm.",
)
rpi_sets = _stage_asset(
    "rpi_sets",
    "control",
    "Invariant sets of the estimation and control errors, and the constraints tightened by them. "
    "Empty sets at small n are a result.",
    lambda chain, version: sets.tubes(version),
)
controller_configs = _stage_asset(
    "controller_configs",
    "control",
    "Each controller in full, for each n and window. The simulator and the arm run these.",
    lambda chain, configs: sets.controllers_built(configs),
)


@dg.asset(**_wiring("swing_up_plan", "control"))
def swing_up_plan(context: dg.AssetExecutionContext, campaign: Campaign) -> dg.MaterializeResult:
    """The open-loop swing-up, and the set E_tr of releases that it gives in MuJoCo."""
    chain = campaign.chain()
    try:
        built = chain.build("swing_up_plan", context.run.run_id)
    except InputError as error:
        if chain.settings.campaign.full_game:
            raise
        context.log.warning(f"No plan was stored, which the catch alone can do without: {error}")
        return dg.MaterializeResult(
            data_version=dg.DataVersion("none"), metadata={"why": str(error)}
        )
    return materialized(built.version, swing.swing_up(built.version), reused=built.reused)


@dg.asset(**_wiring("sim_rollouts", "results"), partitions_def=CAPTURES)
def sim_rollouts(context: dg.AssetExecutionContext, campaign: Campaign) -> dg.MaterializeResult:
    """One row for each throw in MuJoCo. Every n and controller meets the same throws."""
    chain = campaign.chain(context.partition_key)
    chains = [chain]
    if campaign.extra_seed is not None:
        more = {"seed": campaign.extra_seed, "rollouts": chain.settings.schedule.rollouts}
        settings = resolve(chain.settings.model_dump(), {"campaign": more})
        chains.append(replace(chain, settings=settings))
    for each in chains:
        with progress_bar("Throws", campaign.show_progress) as progress:
            built = each.build("sim_rollouts", context.run.run_id, progress)
    seed = built.version.recipe.seed
    return materialized(
        built.version, rates.contacts(built.version), reused=built.reused, seed=seed
    )


@dg.asset(**_wiring("catch_rates", "results"), partitions_def=CAPTURES)
def catch_rates(context: dg.AssetExecutionContext, campaign: Campaign) -> dg.MaterializeResult:
    """Catch rate against n with 95% intervals, from sim_rollouts and any hardware_rollouts.

    Simulation, twin and hardware are never pooled.
    """
    chain, run_id = campaign.chain(context.partition_key), context.run.run_id
    results = []
    for parents in chain.hardware_pools():
        labels = {"overrides": parents[-1].labels.get("overrides", {})}
        results.append(chain.build("catch_rates", run_id, parents=parents, labels=labels))
    if not results or chain.find("sim_rollouts"):
        overrides = campaign.lasting_layer()
        results.append(chain.build("catch_rates", run_id, labels={"overrides": overrides}))
        record_use(chain.lake, results[-1].version, overrides)
    latest = results[-1]
    figure = rates.catch_rate(rates.by_series(stored_rates(latest.version)))
    return materialized(latest.version, figure, reused=latest.reused)


@dg.asset(
    deps=[catch_rates],
    group_name="results",
    check_specs=[dg.AssetCheckSpec("lineage_is_whole", asset="audit")],
    code_version="1",
)
def audit(campaign: Campaign) -> dg.MaterializeResult:
    """Each point of catch rate against n, traced to its capture, and whether it is current."""
    home = Home.from_environment()
    found = audit_lake(home, home.lake())
    rows = [point.summary() for point in found.points]
    statuses = [point.status for point in found.points]
    return dg.MaterializeResult(
        data_version=dg.DataVersion(json_digest(rows)),
        metadata={
            **{status: statuses.count(status) for status in ("current", "stale", "superseded")},
            "latest points": dg.MetadataValue.json(rows[:24]),
        },
        check_results=[
            dg.AssetCheckResult(passed=not found.problems, description="\n".join(found.problems))
        ],
    )


@dg.asset(deps=[catch_rates], group_name="results", kinds={"html"}, code_version="1")
def report(campaign: Campaign) -> dg.MaterializeResult:
    """One self-contained HTML file with the plots, the findings and each point's lineage."""
    path, digest = write_report(Home.from_environment())
    return dg.MaterializeResult(
        data_version=dg.DataVersion(digest), metadata={"path": dg.MetadataValue.path(path)}
    )


ASSETS = [
    noise_captures,
    noise_fits,
    confidence_supports,
    tracking_disturbance,
    swing_up_plan,
    rpi_sets,
    controller_configs,
    sim_rollouts,
    catch_rates,
    audit,
    report,
]
CAMPAIGN_JOB = dg.define_asset_job(
    "campaign",
    selection=ASSETS,
    description="From one capture to catch rate against n, in simulation. It never moves a robot.",
)

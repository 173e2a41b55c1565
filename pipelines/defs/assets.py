"""The assets. Each finds its parents in the lake, runs its stage unless that is done, and reports.

There is one partition for each capture; n and the window are columns.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import dagster as dg

from data_lake.captures import Capture
from data_lake.store.lineage import lineage
from data_lake.store.uses import record_use
from data_lake.store.version import Version
from pipelines.audit.variants import variant
from pipelines.defs.advice import advising
from pipelines.defs.automation.retries import note_failure
from pipelines.defs.metadata import materialized
from pipelines.defs.partitions import CAPTURES
from pipelines.defs.resources import Campaign
from pipelines.defs.results import rate_numbers, throw_details
from pipelines.defs.runs import CAMPAIGN
from pipelines.defs.steps import PLOTS, Plot, build, shown, stage_asset
from pipelines.report.figures import drawn
from pipelines.report.game import by_series
from pipelines.report.plots import noise, plant, rates
from pipelines.stages.chain import Built, Chain
from pipelines.stages.game import every_stage
from pipelines.stages.intake import require_game
from pipelines.stages.tables.rates import stored_rates


def _of_position(plot: Callable[..., Any], *tables: str) -> Plot:
    """The plots of noise are in mm, which a plant's sensor need not be."""

    def draw(of: Mapping[str, Version]) -> bytes | None:
        capture = Capture(of["noise_captures"])
        data = (capture if table == "noise_captures" else of[table] for table in tables)
        return drawn(plot, *data) if capture.is_position else None

    return draw


PLOTS["noise_captures"] = _of_position(noise.trace, "noise_captures")


@dg.asset(partitions_def=CAPTURES, group_name="noise", kinds={"parquet"}, code_version="1")
@advising
def noise_captures(context: dg.AssetExecutionContext, campaign: Campaign) -> dg.MaterializeResult:
    """Positions of a still ball, as the camera saw them.

    Add one with `kendama ingest`, by dropping a file in the inbox, or with a camera job.
    """
    chain = campaign.chain(context.partition_key)
    capture = Capture(chain.require("noise_captures"))
    require_game(capture.game, chain.settings)
    text = {name: getattr(capture, name) for name in ("name", "environment", "source")}
    return materialized(capture.version, shown(context, chain.lake, capture.version), **text)


noise_fits = stage_asset(
    "noise_fits",
    "noise",
    "A normal cut at 3 sigma, fitted to each window of n samples, and a diagnosis of the capture.",
    _of_position(noise.histogram, "noise_captures", "noise_fits"),
)
confidence_supports = stage_asset(
    "confidence_supports",
    "noise",
    "For each window, a box around the camera's noise and the promise that it carries.",
    _of_position(noise.support_widths, "confidence_supports"),
)
tracking_disturbance = stage_asset(
    "tracking_disturbance",
    "control",
    "The set W of model errors over one tick: as configured, or as measured on the arm.",
    learns_from_arm=True,
)
controller_configs = stage_asset(
    "controller_configs",
    "control",
    "Each controller in full, for each n and window. The simulator and the arm run these.",
    lambda of: drawn(rates.controllers_built, of["controller_configs"]),
)


def _as_asked(context: dg.AssetExecutionContext, campaign: Campaign, chain: Chain) -> Built:
    """A result remembers the overrides that it was asked with, for its refits."""
    overrides = campaign.lasting_layer()
    built = build(context, campaign, chain, labels={"overrides": overrides})
    record_use(chain.lake, built.version, overrides)
    return built


def _throw(context: dg.AssetExecutionContext, campaign: Campaign, chain: Chain) -> Built:
    built = build(context, campaign, chain)
    if campaign.extra_seed is not None:
        built = build(context, campaign, chain.with_extra_throws(campaign.extra_seed))
    return replace(built, numbers={"seed": built.version.recipe.seed})


def _rate(context: dg.AssetExecutionContext, campaign: Campaign, chain: Chain) -> Built:
    built = _as_asked(context, campaign, chain)
    settings = variant(lineage(chain.lake, built.version)) or "the benchmark's"
    details = throw_details(campaign.home, chain.lake, built.version)
    return replace(built, numbers={"settings": settings, **rate_numbers(built.version), **details})


plant_tubes = stage_asset(
    "plant_tubes",
    "control",
    "For the config's [plant]: its tube for each support, and the margin that it leaves.",
    lambda of: drawn(plant.plant_tubes, of["plant_tubes"]),
    _as_asked,
)
sim_rollouts = stage_asset(
    "sim_rollouts",
    "results",
    "One row for each throw in MuJoCo. Every n and controller meets the same throws.",
    lambda of: drawn(rates.contacts, of["sim_rollouts"]),
    _throw,
)
catch_rates = stage_asset(
    "catch_rates",
    "results",
    "Catch rate against n in simulation, with 95% intervals, from every stored throw of these "
    "controllers. An arm's own rates are in [arm_catch_rates](/assets/arm_catch_rates).",
    lambda of: drawn(rates.catch_rate, by_series(stored_rates(of["catch_rates"]))),
    _rate,
)


ASSETS = [
    noise_captures,
    noise_fits,
    confidence_supports,
    plant_tubes,
    tracking_disturbance,
    controller_configs,
    sim_rollouts,
    catch_rates,
]
CAMPAIGN_JOB = dg.define_asset_job(
    CAMPAIGN,
    selection=["noise_captures", *{stage.table for stage in every_stage()}, "audit", "report"],
    hooks={note_failure},
    description="From one capture to catch rate against n, in simulation. It never moves a robot.",
)

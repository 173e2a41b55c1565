"""The assets from a plant's log to its controller. With no capture, they have no partitions."""

import dagster as dg

from data_lake.store.uses import record_use
from pipelines.audit.margins import traced_margin
from pipelines.defs.advice import advising
from pipelines.defs.automation.retries import note_failure
from pipelines.defs.metadata import materialized
from pipelines.defs.resources import Campaign
from pipelines.defs.runs import FITTING
from pipelines.report.plots.plant_log import fit_and_preview
from pipelines.report.plots.style import render
from pipelines.stages.log_chain import LOG_STAGES, LogChain
from pipelines.stages.tables.plant_logs import StoredLog
from pipelines.stages.tables.plant_models import stored_fit

PLANT_LOGS = dg.AssetSpec(
    "plant_logs",
    group_name="plant",
    kinds={"parquet"},
    code_version="1",
    description="Logs of your plant's inputs and outputs. Add one with `kendama tube --log FILE`.",
)


def _chain(campaign: Campaign) -> LogChain:
    return LogChain.of(campaign.home, campaign.home.lake(), None, campaign.lasting_layer())


def _unused(chain: LogChain) -> dg.MaterializeResult:
    why = {"unused": chain.why_unused("plant_models")}
    return dg.MaterializeResult(data_version=dg.DataVersion("unused"), metadata=why)


@dg.asset(
    deps=[PLANT_LOGS],
    group_name="plant",
    kinds={"parquet"},
    code_version=LOG_STAGES["plant_models"].code_version,
)
@advising
def plant_models(context: dg.AssetExecutionContext, campaign: Campaign) -> dg.MaterializeResult:
    """The model of the config's [plant] for its latest log, with the residuals of held-out rows."""
    if not (chain := _chain(campaign)).uses("plant_models"):
        return _unused(chain)
    version = chain.build("plant_models", context.run.run_id).version
    log = StoredLog(chain.lake.parents(version)[0])
    return materialized(version, model=stored_fit(version).description, log=log.name)


@dg.asset(
    deps=[plant_models],
    group_name="plant",
    kinds={"parquet"},
    code_version=LOG_STAGES["plant_margins"].code_version,
)
@advising
def plant_margins(context: dg.AssetExecutionContext, campaign: Campaign) -> dg.MaterializeResult:
    """The feedback for that model, and how far each limit is tightened for the loop's error."""
    if not (chain := _chain(campaign)).uses("plant_margins"):
        return _unused(chain)
    version = chain.build("plant_margins", context.run.run_id).version
    record_use(chain.lake, version, campaign.lasting_layer())
    design = traced_margin(chain.lake, version).design()
    plot = render(fit_and_preview(design))
    return materialized(version, plot, finding=design.finding, promise=design.promise.text)


PLANT_ASSETS: list[dg.AssetSpec | dg.AssetsDefinition] = [PLANT_LOGS, plant_models, plant_margins]
FITTING_JOB = dg.define_asset_job(
    FITTING,
    selection=list(LOG_STAGES),
    hooks={note_failure},
    description="From your plant's latest log to its model and margins. It moves nothing.",
)

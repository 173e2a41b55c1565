"""The planar game's own assets."""

import dagster as dg

from pipelines.defs.advice import advising
from pipelines.defs.metadata import materialized
from pipelines.defs.partitions import PARTITION_TAG
from pipelines.defs.resources import Campaign
from pipelines.defs.steps import stage_asset, wiring
from pipelines.games.planar import plots
from pipelines.report.figures import drawn

rpi_sets = stage_asset(
    "rpi_sets",
    "control",
    "Invariant sets of the estimation and control errors, and the constraints tightened by them. "
    "Empty sets at small n are a result.",
    lambda of: drawn(plots.tubes, of["rpi_sets"]),
)


@dg.asset(**wiring("swing_up_plan", "control"))
@advising
def swing_up_plan(context: dg.AssetExecutionContext, campaign: Campaign) -> dg.MaterializeResult:
    """The open-loop swing-up, and the set E_tr of releases that it gives in MuJoCo."""
    # One asset stands for the plans of all rigs, so a new plan must not mark the other rigs'
    # captures as unsynced. `results_are_current` on catch_rates says whose plan has changed.
    chain, same = campaign.chain(context.run.tags.get(PARTITION_TAG)), dg.DataVersion("every rig's")
    alone = context.run.asset_selection == {context.asset_key}
    if "swing_up_plan" not in chain.stages or not (chain.uses("swing_up_plan") or alone):
        why = "Only the planar game's full game needs one. Materialize this by itself to make it."
        return dg.MaterializeResult(data_version=same, metadata={"no plan": why})
    built = chain.build("swing_up_plan", context.run.run_id)
    figure = drawn(plots.swing_up, built.version)
    return materialized(built.version, figure, data_version=same.value, reused=built.reused)


DEFS = dg.Definitions(assets=[rpi_sets, swing_up_plan])

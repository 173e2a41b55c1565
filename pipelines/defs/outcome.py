"""What a campaign's run came to, for whoever started it."""

from collections.abc import Callable
from typing import Any

from data_lake.captures import Capture
from pipelines.report.findings import campaign_notes, promises
from pipelines.report.throws import summary
from pipelines.report.throws.stored import Throws
from pipelines.settings.home import Home
from pipelines.stages.caveats import caveats
from pipelines.stages.chain import Chain
from pipelines.stages.tables.plant import plant_finding
from pipelines.stages.tables.rates import summarise


def outcome(
    home: Home, chain: Chain, run_id: str, warnings: list[str], note: Callable[[str], None]
) -> dict[str, Any]:
    """The rows are those of the chain's own throws, which the report may pool with others."""
    capture, settings = Capture(chain.require("noise_captures")), chain.settings
    fits, rollouts = chain.require("noise_fits"), chain.require("sim_rollouts")
    limits = caveats(capture, fits, chain.require("confidence_supports"))
    rows = summarise(chain.require("controller_configs"), [rollouts])
    for warning in warnings:
        note(f"Warning: {warning}")
    if capture.source != "simulated":
        for promise in promises(chain.require("confidence_supports"), rows):
            note(f"Support at {promise}")
    for line in campaign_notes(capture, fits):
        note(line)
    if tubes := chain.find("plant_tubes"):
        note(plant_finding(tubes))
    elif settings.plant:
        note(chain.why_unused("plant_tubes"))
    if reused := rollouts.run_id != run_id:
        note(f"Nothing has changed, so the stored throws {rollouts.id} were reused.")
    if chain.parents("catch_rates")[1:] != [rollouts]:
        note("The report pools every stored throw of these controllers; below are this run's.")
    throws = Throws(home, chain.lake, [rollouts])
    times = rollouts.labels.get("step_times", {})
    for line in summary.step_times(throws):
        note(line)
    where = {
        "result": chain.require("catch_rates").id,
        "capture": capture.id,
        "sigma": capture.version.config.get("sigma"),
        "observer_gain": settings.tube.observer_gain if chain.uses("rpi_sets") else None,
        "caveats": limits,
    }
    return {
        "capture": capture.id,
        "reused": reused,
        "left_out": fits.facts["left_out"],
        "warnings": [*limits, *warnings],
        "rows": [row | where | {"step_time": times.get(row["controller"])} for row in rows],
        "misses": summary.misses(throws)[0],
        "epsilon": settings.support.epsilon,
    }

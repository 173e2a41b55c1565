"""Each controller that was learned from a plant's log: its rows, and whether it is current."""

from typing import Any

from data_lake.captures import Capture
from data_lake.store import Lake
from data_lake.store.lineage import lineage
from data_lake.store.uses import last_use
from data_lake.store.version import Version
from kendama_core.control.plant.learned.design import LogDesign
from kendama_core.control.plant.settings import PlantLimits
from kendama_core.errors import InputError
from pipelines.audit.plants import PlantVersion
from pipelines.audit.results import stamps
from pipelines.audit.staleness import other_home, stale_reasons
from pipelines.settings import Layer
from pipelines.settings.home import Home
from pipelines.stages.log_chain import LogChain
from pipelines.stages.tables.plant_logs import PlantLog, StoredLog
from pipelines.stages.tables.plant_models import stored_design


class MarginResult(PlantVersion):
    """One version of plant_margins."""

    @property
    def capture(self) -> Capture:
        """Its log, which is listed and retired like a capture."""
        return StoredLog(self.lineage["plant_logs"][0])

    @property
    def caveats(self) -> list[str]:
        own = self.version.facts["promise"]["caveats"]
        return [*own, *PlantLog.stored(self.capture.version).warnings]

    def design(self) -> LogDesign:
        return stored_design(self.version, self.lineage["plant_models"][0])

    def origin(self) -> dict[str, Any]:
        """What a controller's file records of it."""
        log, rows = self.capture, self.capture.version.config["samples"]
        named = {"result": self.version.id, "log": log.id, "name": log.name, "n": rows}
        return named | {"file_rows": [1, rows], "versions": stamps(self.lineage)}

    def traced(self) -> dict[str, Any]:
        told = self.summary() | self.origin()
        told["lineage"] = told.pop("versions")
        found = {"finding": self.version.facts["finding"], "rows": self.version.records()}
        return told | found | {"caveats": self.caveats}


def traced_margin(lake: Lake, version: Version) -> MarginResult:
    return MarginResult(version, lineage(lake, version), last_use(lake, version))


def judged(home: Home, lake: Lake, results: list[MarginResult]) -> list[MarginResult]:
    """The one asked for last comes first, and supersedes the others of its home."""
    standing: dict[str | None, str] = {}
    results = sorted(results, key=lambda result: result.use.time, reverse=True)
    for result in results:
        try:
            chain = LogChain.of(home, lake, None, result.use.overrides)
            used = chain.uses("plant_margins")
            why = list(stale_reasons(chain, result.lineage)) if used else [chain.why_unused("")]
        except InputError as error:
            why = [f"its settings no longer hold: {error}"]
        result.elsewhere, result.stale = other_home(lake, result.use, [w.rstrip(".") for w in why])
        if (
            latest := standing.setdefault(result.elsewhere, result.version.id)
        ) != result.version.id:
            result.superseded_by = latest
    return results


def due_margins(home: Home, lake: Lake, results: list[MarginResult]) -> tuple[Layer, str] | None:
    """The overrides of a refit that is due, and why. A plant with a model must have asked once."""
    own = next((result for result in results if not result.elsewhere), None)
    chain = LogChain.of(home, lake, None, overrides := own.use.overrides if own else {})
    if not chain.uses("plant_margins"):
        return None
    if own:
        return (overrides, own.stale[0]) if own.stale else None
    return ({}, "the plant has no model") if isinstance(chain.settings.plant, PlantLimits) else None

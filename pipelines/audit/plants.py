"""Each stored tube of the user's plant: where it came from, and whether it is current."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from data_lake.captures import Capture
from data_lake.store import Lake
from data_lake.store.lineage import lineage
from data_lake.store.uses import Use, last_use
from data_lake.store.version import Version
from kendama_core.arrays import Floats
from kendama_core.control.plant.design import PlantDesign, design_controller
from kendama_core.errors import InputError
from pipelines.audit.results import stamps
from pipelines.audit.staleness import Lineage, in_order_of_standing, other_home, stale_reasons
from pipelines.settings.home import Home
from pipelines.stages.caveats import sensor_caveats
from pipelines.stages.chain import Chain
from pipelines.stages.tables.plant import (
    learned_disturbance,
    plant_finding,
    stored_plant,
    stored_support,
    typical_rows,
)
from pipelines.stages.tables.plant_logs import PlantLog, lacks_disturbance


@dataclass
class PlantVersion(ABC):
    """A stored design for the plant, and how it stands."""

    version: Version
    lineage: Lineage
    use: Use
    stale: list[str] = field(default_factory=list)
    superseded_by: str | None = None
    elsewhere: str | None = None  # the other home whose config it follows

    @property
    @abstractmethod
    def capture(self) -> Capture: ...

    @property
    def status(self) -> str:
        own = "elsewhere" if self.elsewhere else "stale" if self.stale else "current"
        return "superseded" if self.superseded_by else own

    @property
    def note(self) -> str:
        return f"by {self.superseded_by}" if self.superseded_by else "; ".join(self.stale)

    def summary(self) -> dict[str, Any]:
        ids = {"result": self.version.id, "capture": self.capture.id}
        return ids | {"controller": "plant", "status": self.status, "note": self.note}


class PlantResult(PlantVersion):
    """One version of plant_tubes."""

    can_be_refitted = False  # today's config still has a plant for its capture

    @property
    def capture(self) -> Capture:
        return Capture(self.lineage["noise_captures"][0])

    @cached_property
    def caveats(self) -> list[str]:
        fits, supports = (self.lineage[table][0] for table in ("noise_fits", "confidence_supports"))
        logs = self.lineage.get("plant_logs", ())
        return [
            *sensor_caveats(self.capture, fits, supports),
            *(caveat for log in logs for caveat in PlantLog.stored(log).caveats),
        ]

    def design(
        self, row: Mapping[str, Any], samples: Floats, caveats: Sequence[str]
    ) -> PlantDesign:
        """For one of its rows."""
        plant, support = stored_plant(self.version), stored_support(row)
        learned = learned_disturbance(plant, self.version.facts, support)
        return design_controller(
            plant, support, samples=samples, caveats=caveats, disturbance=learned
        )

    def traced(self) -> dict[str, Any]:
        rows = self.version.records()
        by_n = [
            {key: typical[key] for key in ("n", "margin", "limit")}
            | {"windows": len(own := [row["feasible"] for row in rows if row["n"] == typical["n"]])}
            | {"feasible": sum(own)}
            for typical in typical_rows(rows)
        ]
        return {
            **self.summary(),
            "capture_name": self.capture.name,
            "finding": plant_finding(self.version),
            "rows": by_n,
            "caveats": self.caveats,
            "lineage": stamps(self.lineage),
        }


def trace_plant(home: Home, lake: Lake, version: Version) -> PlantResult:
    result = PlantResult(version, lineage(lake, version), last_use(lake, version))
    try:
        chain = Chain.of(home, lake, result.capture, result.use.overrides)
    except InputError as error:
        why = [f"its settings no longer hold: {error}"]
    else:
        result.can_be_refitted = chain.uses("plant_tubes")
        if result.can_be_refitted:
            why = list(stale_reasons(chain, result.lineage))
        elif lacks_disturbance(lake, chain.settings.modelled_plant):
            why = ["the plant has no disturbance, and no log to learn it from"]
        else:
            why = [chain.why_unused("plant_tubes").rstrip(".")]
    result.elsewhere, result.stale = other_home(lake, result.use, why)
    return result


def latest_first(lake: Lake, results: list[PlantResult]) -> list[PlantResult]:
    """Of each capture's tubes, the one asked for last stands."""
    results, standing = in_order_of_standing(lake, results), dict[object, str]()
    for result in results:
        latest = standing.setdefault((result.capture.id, result.elsewhere), result.version.id)
        if latest != result.version.id:
            result.superseded_by = latest
    return results

"""The tube of the user's own plant for each support, and the room that it leaves."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from data_lake.store import to_table
from data_lake.store.version import Version
from kendama_core.control.plant.disturbance import LearnedDisturbance, residual_support, widened
from kendama_core.control.plant.model import PlantTube, plant_tube
from kendama_core.control.plant.settings import Plant
from kendama_core.control.plant.shortfall import explain_shortfall
from kendama_core.control.plant.tightened import tightest_limit
from kendama_core.noise.support import ConfidenceSupport
from pipelines.stages.plant_units import capture_factors
from pipelines.stages.sensor import less, scaled, sensor_noise, unseen_offset, window_supports
from pipelines.stages.stage import Inputs, Product, Stage, stored_box
from pipelines.stages.tables.plant_logs import PlantLog

_LEARNED = ("n", "effective_n", "epsilon", "method", "promise", "coverage")


def _derive(inputs: Inputs) -> Product:
    plant = inputs.settings.modelled_plant
    capture = inputs.capture
    supports = inputs.one("confidence_supports")
    assert plant is not None
    noise, share = sensor_noise(capture), supports.config["support"].get("share")
    offset, rows, learned = unseen_offset(noise, capture.truth_known), [], []
    bound, factors = window_supports(capture, every_axis=True), capture_factors(plant, capture)
    facts: dict[str, Any] = {}
    for log in map(PlantLog.stored, inputs.all("plant_logs")):
        epsilon = supports.config["support"]["epsilon"]
        residuals = residual_support(plant, *log.signals(plant), epsilon, share)
        facts["residuals"] = {key: getattr(residuals, key) for key in _LEARNED} | {
            "support": _box_text(residuals),
            "warnings": list(residuals.warnings),
        }
    for row in supports.records():
        samples, box = noise[row["first_row"] : row["stop_row"]], stored_box(row, "support")
        if box.dimension >= plant.outputs:  # one axis is stored as both x and z
            support = _support(row, box.lower[: plant.outputs], box.upper[: plant.outputs])
        else:  # the planar game bounds only two of three axes
            support = bound(row, row["epsilon"], row["method"], share)
        support = scaled(less(support, offset), factors)
        limit = tightest_limit(_tube(plant, facts, support))
        rows.append(
            {key: row[key] for key in ("window", "first_row", "stop_row")}
            | {key: getattr(support, key) for key in _LEARNED}
            | {"support": _box_text(support), "feasible": limit.leaves_room}
            | {"margin": limit.margin, "limit": limit.name}
        )
        learned.append((support, (samples - offset) * factors))
    last = typical_rows(rows)[-1]
    if not last["feasible"]:
        support, samples = learned[rows.index(last)]
        shortfall = explain_shortfall(
            _tube(plant, facts, support), support, samples, "residuals" in facts
        )
        facts["shortfall"] = json.loads(json.dumps(asdict(shortfall)))
    return Product(to_table("plant_tubes", rows), facts)


def _box_text(support: ConfidenceSupport) -> str:
    return json.dumps({"lower": support.lower.tolist(), "upper": support.upper.tolist()})


def learned_disturbance(
    plant: Plant, facts: Mapping[str, Any], support: ConfidenceSupport
) -> LearnedDisturbance | None:
    """Each window has its own, since W is widened for the noise. None if the plant gives W."""
    return (
        widened(plant, stored_support(facts["residuals"]), support)
        if "residuals" in facts
        else None
    )


def _tube(plant: Plant, facts: Mapping[str, Any], support: ConfidenceSupport) -> PlantTube:
    learned = learned_disturbance(plant, facts, support)
    return plant_tube(learned.given_to(plant) if learned else plant, support.box)


def _support(row: Mapping[str, Any], lower: Any, upper: Any) -> ConfidenceSupport:
    learned = {key: row[key] for key in _LEARNED}
    learned["effective_n"] = int(learned["effective_n"])
    return ConfidenceSupport(
        np.array(lower), np.array(upper), **learned, warnings=tuple(row.get("warnings", ()))
    )


def typical_rows(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """For each n in turn, the window of median margin; of two, the one with less."""
    found = []
    for n in sorted({row["n"] for row in rows}):
        own = sorted((row for row in rows if row["n"] == n), key=lambda row: row["margin"])
        found.append(own[(len(own) - 1) // 2])
    return found


def stored_plant(version: Version) -> Plant:
    return Plant(**version.config["plant"])


def stored_support(row: Mapping[str, Any]) -> ConfidenceSupport:
    return _support(row, **json.loads(row["support"]))


def typical_tubes(version: Version) -> list[tuple[dict[str, Any], PlantTube]]:
    """Built again, as their series are too long to store."""
    plant, rows = stored_plant(version), typical_rows(version.records())
    return [(row, _tube(plant, version.facts, stored_support(row))) for row in rows]


def plant_finding(version: Version) -> str:
    """For the largest n, in a sentence or a few."""
    rows = version.records()
    row = typical_rows(rows)[-1]
    own = [other["feasible"] for other in rows if other["n"] == row["n"]]
    count = f"At n = {row['n']:,}, {sum(own)} of {len(own)} windows give the plant a controller."
    if shortfall := version.facts.get("shortfall"):
        return f"{count} For the median one: {shortfall['text']}"
    return f"{count} The median one leaves {row['margin']:.1%} of the limit {row['limit']}."


PLANT_TUBES = Stage(
    "plant_tubes", ("confidence_supports", "noise_captures"), {"plant": True}, _derive
)

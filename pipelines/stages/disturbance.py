"""The set W of model errors: as configured, widened to hold all that the arm has shown."""

import numpy as np

from data_lake.store import to_table
from data_lake.version import Version
from kendama_core.sets.box import Box
from kendama_core.sets.polytope import ConvexSet
from kendama_core.sets.records import SetRecord
from pipelines.stages.stage import Inputs, Product, Stage, box_columns


def _measure(inputs: Inputs) -> Product:
    record, runs = inputs.settings.tube.disturbance, inputs.all("hardware_rollouts")
    residuals = [
        list(row.values())
        for run in runs
        for row in run.records(["residual_x", "residual_z"])
        if None not in row.values()
    ]
    source = "configured"
    if residuals:
        reach = np.maximum(np.max(residuals, axis=0), record.to_set().bounds.reach)
        record, source = SetRecord.of(Box.symmetric(reach)), runs[0].config["source"]
    row = {"source": source, "throws": len(residuals)}
    row["set"] = record.model_dump_json(exclude_none=True)
    return Product(
        to_table("tracking_disturbance", [row | box_columns("w", record.to_set().bounds)])
    )


def stored_disturbance(version: Version) -> ConvexSet:
    return SetRecord.model_validate_json(version.records()[0]["set"]).to_set()


TRACKING_DISTURBANCE = Stage(
    "tracking_disturbance",
    ("hardware_rollouts",),
    {"tube": {"disturbance"}},
    ("kendama_core/sets/records.py", "pipelines/stages/disturbance.py"),
    _measure,
)

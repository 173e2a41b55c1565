"""A plant's model, fitted to a log, and the margins that are learned from the model's residuals."""

from typing import Any

import numpy as np

from data_lake.store import to_table
from data_lake.store.version import Version
from kendama_core.control.file import Promise
from kendama_core.control.plant.learned.design import LogDesign
from kendama_core.control.plant.learned.fit import Fit, fit_model
from kendama_core.control.plant.learned.log import Log
from kendama_core.control.plant.learned.tube import LearnedTube, Margin
from kendama_core.control.plant.settings import Plant
from kendama_core.control.plant.tightened import limits
from pipelines.stages.stage import Inputs, Product, Stage
from pipelines.stages.tables.plant_logs import PlantLog


def model_product(fit: Fit) -> Product:
    values = np.hstack([fit.log.inputs, fit.log.outputs])
    residuals = np.hstack([np.full_like(fit.log.inputs, np.nan), fit.residuals])
    ticks, signals = np.indices(values.shape).reshape(2, -1)
    rows = {"tick": ticks, "signal": signals, "value": values.ravel()}
    facts = {
        "plant": fit.plant.model_dump(mode="json", exclude_none=True),
        "names": list(fit.log.names),
        "structure": {"stride": fit.stride, "order": fit.order, "delays": list(fit.delays)},
    }
    return Product(to_table("plant_models", rows | {"residual": residuals.ravel()}), facts)


def stored_fit(model: Version) -> Fit:
    facts, rows = model.facts, model.read(["value", "residual"])
    plant, names = Plant(**facts["plant"]), facts["names"]
    values, residuals = (column.to_numpy().reshape(-1, len(names)) for column in rows.columns)
    log = Log(values[:, : plant.inputs], values[:, plant.inputs :], names)
    return Fit(plant, log, residuals[:, plant.inputs :], **facts["structure"])


def margin_rows(design: LogDesign) -> list[dict[str, Any]]:
    names = design.tube.dynamics.limit_names(design.tube.widths)
    return [
        {"limit": limit.name, "tightened": tightened, "margin": limit.margin}
        for limit, tightened in zip(limits(design.tube), names, strict=True)
    ]


def margin_product(design: LogDesign) -> Product:
    facts = {
        "margin": design.tube.margin.model_dump(mode="json"),
        "promise": design.promise.model_dump(mode="json"),
        "finding": design.finding,
    }
    return Product(to_table("plant_margins", margin_rows(design)), facts)


def stored_design(margins: Version, model: Version) -> LogDesign:
    fit, facts = stored_fit(model), margins.facts
    tube = LearnedTube.of(fit.plant, Margin(**facts["margin"]))
    return LogDesign(fit, tube, Promise(**facts["promise"]))


def _fit(inputs: Inputs) -> Product:
    plant = inputs.settings.plant
    assert plant is not None
    return model_product(fit_model(plant, PlantLog.stored(inputs.one("plant_logs")).timed(plant)))


def _learn(inputs: Inputs) -> Product:
    asked, fit = inputs.settings.support, stored_fit(inputs.one("plant_models"))
    return margin_product(LogDesign.of(fit, asked.epsilon, asked.share))


PLANT_MODELS = Stage("plant_models", (), {"plant": True}, _fit)
PLANT_MARGINS = Stage("plant_margins", ("plant_models",), {"support": {"epsilon", "share"}}, _learn)

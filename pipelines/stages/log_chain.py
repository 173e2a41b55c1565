"""The versions that lead from a plant's log to its controller. They rest on no capture."""

from collections.abc import Mapping
from dataclasses import replace

from data_lake.store.version import Version
from kendama_core.control.plant.learned.design import LogDesign
from pipelines.stages.chain import Chain
from pipelines.stages.stage import Measured, Stage
from pipelines.stages.tables.plant_logs import latest_log
from pipelines.stages.tables.plant_models import (
    PLANT_MARGINS,
    PLANT_MODELS,
    margin_product,
    model_product,
)

_LOG = Measured(lambda chain: latest_log(chain.lake, chain.settings.plant), "there is another log")
LOG_STAGES = {stage.table: stage for stage in (replace(PLANT_MODELS, measured=_LOG), PLANT_MARGINS)}


class LogChain(Chain):
    @property
    def stages(self) -> Mapping[str, Stage]:
        return LOG_STAGES

    def uses(self, table: str) -> bool:
        return bool(_LOG.find(self))

    def why_unused(self, table: str) -> str:
        if not self.settings.plant:
            return "The config has no [plant] section."
        return "The plant has its own disturbance, or no log; give one with `kendama tube --log`."

    def store(self, log: Version, design: LogDesign) -> Version:
        """The margins of a design that was already made from this log, under these settings."""
        version, products = log, (model_product(design.fit), margin_product(design))
        for stage, product in zip(LOG_STAGES.values(), products, strict=True):
            recipe = stage.recipe(self.settings, [version])
            version = self.lake.find(recipe) or self.lake.write(
                recipe, product.rows, facts=product.facts
            )
        return version

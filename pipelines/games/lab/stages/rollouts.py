"""The lab game's simulated throws."""

from collections.abc import Sequence

from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.simulation.batch import LabBatch
from pipelines.games.lab.stages.rig import as_modelled, lab_world
from pipelines.stages.stage import Inputs, Stage
from pipelines.stages.tables.rollouts import READS, Config, ThrowPlan


class LabThrows(ThrowPlan):
    worth_a_process = 200

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        self._world = lab_world(inputs.capture, inputs.one("rig_fits"))
        self._from_arm = inputs.capture.filmed and (
            inputs.one("controller_configs").facts.get("practised_on") != "simulation"
        )

    def ours(self, config: Config, numbers: Sequence[int]) -> LabBatch:
        spec = PlannedSpec.model_validate_json(config["spec"])
        played = as_modelled(spec, self._world) if self._from_arm else (spec, self._world)
        return LabBatch(*played, self.seed, numbers)


SIM_ROLLOUTS = Stage(
    "sim_rollouts",
    ("controller_configs", "noise_captures", "rig_fits"),
    READS,
    lambda inputs: LabThrows(inputs).product(),
)

"""The planar game's simulated throws."""

from collections.abc import Sequence

from data_lake.captures import in_plane
from kendama_core.games.planar.control.spec import ControllerSpec
from kendama_core.games.planar.simulation.batch import Batch
from kendama_core.games.planar.simulation.camera import ModelNoise, Noise, RecordedNoise
from pipelines.games.planar.stages.swing_rows import stored_plan
from pipelines.stages.stage import Inputs, Stage
from pipelines.stages.tables.rollouts import READS, Config, ThrowPlan

_WORTH_A_PROCESS, _FULL_GAME_COST = 600, 4  # catch-only throws, and those in one full game
_STEPS_IN_A_BATCH = 4_000_000  # which bounds the memory when throws are long or finely stepped


class PlanarThrows(ThrowPlan):
    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        self._noise = _camera(inputs)
        self._swing = next(map(stored_plan, inputs.all("swing_up_plan")), None)
        scene = inputs.one("controller_configs").config["scene"]
        seconds = scene["duration"] + (self._swing.duration if self._swing else 0)
        self.largest_batch = max(_STEPS_IN_A_BATCH // round(seconds / scene["timestep"]), 1)
        self.worth_a_process = _WORTH_A_PROCESS // (_FULL_GAME_COST if self._swing else 1)

    def ours(self, config: Config, numbers: Sequence[int]) -> Batch:
        spec = ControllerSpec.model_validate_json(config["spec"])
        return Batch(spec, self._swing, self._noise, self.seed, numbers)


def _camera(inputs: Inputs) -> Noise:
    capture = inputs.capture
    if capture.source == "simulated":
        return ModelNoise(tuple(capture.version.config["mean"]), capture.version.config["sigma"])
    held_out = capture.noise[inputs.one("noise_fits").facts["held_out_from"] :]
    return RecordedNoise.of(in_plane(held_out if len(held_out) else capture.noise))


SIM_ROLLOUTS = Stage(
    "sim_rollouts",
    ("controller_configs", "noise_captures", "noise_fits", "swing_up_plan"),
    READS,
    lambda inputs: PlanarThrows(inputs).product(),
)

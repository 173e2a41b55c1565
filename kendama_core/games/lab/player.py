"""`planned`, from a controller file to the user's own loop."""

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arm.drive import PERIOD
from kendama_core.arrays import Floats, finite_vector
from kendama_core.control.file import ControllerFile
from kendama_core.control.frames import ArmObservation
from kendama_core.control.players import Frames, Player
from kendama_core.games.lab.planned.controller import TrackingController
from kendama_core.games.lab.planned.design import control_law
from kendama_core.games.lab.planned.law import ControlLaw
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.rig.motions import ArmController
from kendama_core.games.lab.rig.setup import Setup


class ArmPlayer(Player):
    """`planned`. The ball is on the camera's own axes, in m: right, depth and up."""

    posture: Floats  # the joints' angles at which the arm must stand at the start
    camera_position: Floats  # where the camera should stand, in the base's frame
    camera_axes: Floats  # and its three axes there, as columns

    def __init__(self, controller: ArmController, setup: Setup, file: ControllerFile) -> None:
        super().__init__(controller, PERIOD, file)
        self.posture, (self.camera_position, self.camera_axes) = setup.posture, setup.camera

    def step(self, time: float, joints: ArrayLike, frames: Frames = ()) -> Floats:
        """The joints' speeds in rad/s. `frames` are those new since the last tick, oldest first."""
        angles = finite_vector("joints", joints, len(self.posture), "joint")[None]
        seen = ArmObservation(time, angles, self._tick(time, frames, 3))
        return np.array(self._controller.step(seen)[0])


def file_body(spec: PlannedSpec) -> dict[str, object]:
    """The tables, and beside them what they were computed from."""
    return {"spec": spec.model_dump(mode="json"), "law": control_law(spec).stored()}


def load(file: ControllerFile) -> ArmPlayer:
    """A file of version 1 has no tables, so they are computed as its release computed them."""
    spec = PlannedSpec.model_validate(file.controller["spec"])
    law = ControlLaw.from_stored(file.controller["law"]) if file.version > 1 else control_law(spec)
    return ArmPlayer(TrackingController(law), spec.setup, file)

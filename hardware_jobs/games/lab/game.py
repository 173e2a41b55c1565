"""The lab game, as the driver and the twin know it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hardware_jobs.camera.sighting import LAB_AXES
from hardware_jobs.games.lab.guard import JointGuard
from hardware_jobs.games.lab.moves import go_to_posture
from hardware_jobs.robot.game import ArmGame
from hardware_jobs.robot.link import ArmState
from hardware_jobs.robot.loop import Loop
from hardware_jobs.settings import HardwareSettings
from hardware_jobs.twin.world import World
from kendama_core.arm.drive import PERIOD
from kendama_core.arm.shipped import DEFAULT_ARM
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import UP
from kendama_core.games.lab.simulation.noise import CameraNoise

_NEAR_POSTURE = 1.0  # rad on every joint: a little more than a plan may take it
_TOY = {
    "name",
    "ball_diameter",
    "cup_diameter",
    "cup_depth",
    "rim_radius",
    "string_drop",
    "handle_length",
}
_LAYOUT = {"posture_degrees", "camera_distance", "camera_elevation_degrees"}


@dataclass(frozen=True)
class LabGame(ArmGame):
    name, rest_tolerance = "lab", 0.2

    setup: Setup
    twin_noise: CameraNoise
    twin_lab: int  # the seed of the twin's hidden values; that of its other draws moves on
    rough: bool = False  # whether the twin's lab is

    @classmethod
    def of(
        cls, settings: HardwareSettings, setup: Setup, twin_noise: CameraNoise, rough: bool = False
    ) -> Self:
        """The game's own settings say where the cup and its home are, and what the ball is."""
        tool = {
            "model": setup.lab.model.name,
            "cup_offset": tuple(setup.toy.on_axis().tolist()),
            "home_joints_degrees": setup.lab.posture_degrees,
            "payload": settings.robot.payload or setup.toy.tool_mass,
        }
        settings = settings.model_copy(update={"robot": settings.robot.model_copy(update=tool)})
        setup = setup.model_copy(update={"cell": settings.cell})
        return cls(
            settings, PERIOD, setup.toy.ball_radius, setup, twin_noise, settings.twin.seed, rough
        )

    def layout(self, twin: bool) -> Mapping[str, Any]:
        """One arm, toy, posture and place of the camera, and on the twin one lab."""
        layout = self.setup.model_dump(mode="json", include={"toy": _TOY, "lab": _LAYOUT})
        own: dict[str, Any] = {"twin": self.twin_lab} | ({"world": "rough"} if self.rough else {})
        if self.twin_noise != CameraNoise():
            own["noise"] = self.twin_noise.model_dump()
        if (arm := self.settings.robot.model) != DEFAULT_ARM:
            layout["arm"] = arm
        return {"lab": layout | (own if twin else {})}

    def resting_places(self) -> Floats:
        toy, (position, axes) = self.setup.toy, self.setup.camera
        heights = toy.seat_height, -toy.on_axis()[1] - toy.string_length - toy.ball_radius
        return (self.setup.home + np.outer(heights, UP) - position) @ axes @ LAB_AXES

    def guard(self, delay: float | None = None) -> JointGuard:
        return JointGuard(self.setup, self.period, delay)

    def is_near_home(self, state: ArmState) -> bool:
        return bool(np.abs(state.joints - self.setup.posture).max() <= _NEAR_POSTURE)

    def go_home(self, loop: Loop) -> None:
        go_to_posture(loop, self.setup)

    def twin_world(self) -> World:
        from hardware_jobs.games.lab.twin import LabWorld  # no other process needs MuJoCo
        from kendama_core.games.lab.simulation import hidden

        lab = hidden.World.draw(self.setup, self.twin_noise, self.twin_lab, self.rough)
        return LabWorld(lab, self.settings.twin)

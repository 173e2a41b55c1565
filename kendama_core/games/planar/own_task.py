"""The planar game, as a user's own controller is told it."""

from typing import Any, NamedTuple

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.task import Task
from kendama_core.games.planar.control.build import build_controller
from kendama_core.games.planar.control.game import GameController
from kendama_core.games.planar.control.spec import ControllerSpec
from kendama_core.games.planar.control.swing.plan import SwingPlan
from kendama_core.games.planar.player import CupPlayer
from kendama_core.parameters import tightest

_FASTEST = 10.0  # m/s: the range of an action, on a rig that has no limit


class Limits(NamedTuple):
    """Of the cup. Infinity means none."""

    speed: float
    acceleration: float
    workspace: float


class PlanarTask(Task):
    starts_the_game = True

    def __init__(self, spec: ControllerSpec, swing: SwingPlan | None) -> None:
        self.spec, self.swing, self.kind, rig = spec, swing, spec.name, spec.rig
        self.toy, self.rig, self.posture = spec.scene, rig, np.zeros(2)
        self.period, self.support = spec.scene.period, spec.support.to_set().bounds
        self.limits = Limits(*map(tightest, (rig.max_speed, rig.max_acceleration, rig.workspace)))
        self.max_command = np.full(2, tightest(rig.max_speed, _FASTEST))
        self.start_time = -swing.duration if swing else 0.0
        self.duration = spec.scene.duration - self.start_time

    def built_in(self) -> GameController:
        return build_controller(self.spec, self.swing)

    def state(self, seen: Any) -> tuple[Floats, ...]:
        return seen.cup_position, seen.cup_velocity

    def _player(self, controller: Any) -> CupPlayer:
        return CupPlayer(controller, self.period, self._file)

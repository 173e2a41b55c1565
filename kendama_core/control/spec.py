"""A controller as plain data: all that is needed to build the same one again, anywhere."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.settings import ControllerName, SoftSettings, TubeSettings
from kendama_core.parameters import Pair, Parameters, Release, Rig, Scene
from kendama_core.sets.box import Box
from kendama_core.sets.records import SetRecord
from kendama_core.sets.tube import Tube, TubeModel


class TubeRecord(Parameters):
    """The four sets of a `Tube`."""

    r_est: SetRecord
    r_con: SetRecord
    state: SetRecord
    input: SetRecord

    @classmethod
    def of(cls, tube: Tube) -> Self:
        return cls(**{name: SetRecord.of(getattr(tube, name)) for name in cls.model_fields})

    def to_tube(self, model: TubeModel, support: Box) -> Tube:
        sets = {name: record.to_set() for name, record in self}
        return Tube(model, Box.symmetric(support.half_widths), **sets)


class NoiseFit(Parameters):
    """The typical noise. One outlier can pull a support's centre and width far from it."""

    mean: Pair
    sigma: Pair


class ControllerSpec(Parameters):
    """What one controller knows. The camera's true noise is not among it."""

    name: ControllerName
    scene: Scene
    rig: Rig
    support: SetRecord  # learned
    fit: NoiseFit | None = None  # from the same samples; None: judge by the support alone
    release: Release  # the scene's ranges, or those measured from the swing-up
    tube: TubeSettings  # with the W and E in force
    soft: SoftSettings = SoftSettings()
    sets: TubeRecord | None = None  # `paper` runs on these


@dataclass(frozen=True, eq=False)
class SwingPlan:
    """An open-loop swing-up that ends at time zero."""

    period: float
    commands: Floats  # (ticks, 2) cup velocities, which allow for the rig's lag
    states: Floats  # (ticks + 1, 6): x, z, phi and their rates
    tension: Floats  # (ticks,) in the string, per unit of the ball's mass, m/s²

    @property
    def duration(self) -> float:
        return len(self.commands) * self.period

    def command(self, time: float) -> Floats:
        tick = len(self.commands) + round(time / self.period)
        return np.asarray(self.commands[min(max(tick, 0), len(self.commands) - 1)])

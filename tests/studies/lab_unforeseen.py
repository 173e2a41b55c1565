"""Practice in rough labs with an effect that neither the model nor the learner was made for.

Usage: python -m tests.studies.lab_unforeseen
"""

import math
from collections.abc import Callable

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.simulation.batch import LabBatch
from kendama_core.games.lab.simulation.camera import Camera
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.noise import CameraNoise
from kendama_core.games.lab.simulation.outcomes import LabOutcomes
from kendama_core.games.lab.simulation.practice import practise_in
from kendama_core.games.lab.simulation.scene import TIMESTEP
from kendama_core.games.lab.simulation.servo import Flex
from tests.studies.lab_common import HEADER, build, learn, pooled

LABS, THROWS, PRACTICE = range(200, 205), 100, 60
PLAY = math.radians(0.3)  # of each gear, from one flank to the other
BLUR = 0.004  # m of depth for each m/s of the ball's speed


class _LooseGears(Flex):
    """A link stands still until its motor has crossed the play, which the encoders do not show."""

    _behind: Floats | float = 0.0

    def links(self, motors: Floats) -> Floats:
        self.unseen = getattr(self, "_flexed", self.unseen)
        speeds = super().links(motors).copy()
        for step in range(speeds.shape[1]):
            behind = np.clip(self._behind + TIMESTEP * speeds[:, step], -PLAY / 2, PLAY / 2)
            taken, self._behind = (behind - self._behind) / TIMESTEP, behind
            speeds[:, step] -= taken
        self._flexed, self.unseen = self.unseen, self.unseen - np.stack([behind, taken])
        return speeds


class Backlash(World):
    def flex(self, throws: int) -> Flex:
        return _LooseGears(self.truth, throws, self.setup.chain.joints)


class _Blurred(Camera):
    """The depth of a fast ball is mixed with that of the background."""

    def exposed(self, ball: Callable[[Floats], Floats]) -> Floats:
        way = ball(np.zeros(1)) - ball(np.full(1, -0.002))
        ray = (seen := super().exposed(ball)) - self._position
        speed, distance = (np.linalg.norm(v, axis=-1, keepdims=True) for v in (way / 0.002, ray))
        return np.asarray(seen + BLUR * speed * ray / distance)


class MotionBlur(World):
    def camera(self) -> Camera:
        return _Blurred(self.setup, self.truth, self.noise)


def main() -> None:
    print(f"| Effect | Practice | {HEADER} Limits passed in practice |")
    for kind in (Backlash, MotionBlur):
        before, after, passed = list[LabOutcomes](), list[LabOutcomes](), 0
        for seed in LABS:
            world = kind.draw(Setup(), CameraNoise(), seed, rough=True)
            throws, left = practise_in(world, known := learn(world, PlannedSettings()), PRACTICE)
            passed += sum(
                truth.miss_reason[0] in ("left_limits", "collision") for *_, truth in throws
            )
            learned = left.spec
            assert learned
            for outcomes, spec in ((before, build(known)), (after, learned)):
                outcomes.append(LabBatch(spec, world, 0, range(THROWS)).play())
        print(f"| {kind.__name__} | 0 | {pooled(before)} |")
        print(f"| {kind.__name__} | {PRACTICE} | {pooled(after)} {passed} |", flush=True)


if __name__ == "__main__":
    main()

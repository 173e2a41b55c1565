"""Practice in rough labs with an effect that neither the model nor the learner was made for.

Usage: python -m tests.studies.lab_unforeseen [EFFECT ...]
"""

import math
import sys
from collections.abc import Callable
from functools import partial

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.simulation.camera import Camera
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.noise import CameraNoise
from kendama_core.games.lab.simulation.scene import TIMESTEP
from kendama_core.games.lab.simulation.servo import Flex
from tests.studies.lab_common import learn, play, practised, print_rows

LABS, PRACTICE = range(200, 204), (0, 10, 60)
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


class _Sideways(Camera):
    """A fast ball is seen 5 mm to the side for each m/s."""

    def exposed(self, ball: Callable[[Floats], Floats]) -> Floats:
        way = ball(np.zeros(1)) - ball(np.full(1, -0.002))
        speed = np.linalg.norm(way / 0.002, axis=-1, keepdims=True)
        return np.asarray(super().exposed(ball) + 0.005 * speed * self._axes[:, 0])


class _Barrel(Camera):
    """A lens that draws the picture in, by 3% at the top and the bottom of the view."""

    def exact(self, ball: Floats) -> Floats:
        seen = super().exact(ball)
        off_axis = (seen[..., ::2] ** 2).sum(axis=-1) / (0.384 * seen[..., 1]) ** 2
        seen[..., ::2] *= 1 - 0.03 * off_axis[..., None]
        return seen


class _Smoothed(Camera):
    """A temporal filter, by which 30% of the depth is that of two frames before."""

    def exposed(self, ball: Callable[[Floats], Floats]) -> Floats:
        seen, earlier = super().exposed(ball), ball(np.full(1, -2 / 60))
        depth, then = ((point - self._position) @ self._axes[:, 1:2] for point in (seen, earlier))
        return np.asarray(self._position + (seen - self._position) * (0.7 + 0.3 * then / depth))


class _Wandering(CameraNoise):
    """The bias wanders with a period of 3 to 10 s, by twice the noise's deviation."""

    def draw(self, rng: np.random.Generator, frames: int, loss: float) -> Floats:
        turns = np.arange(frames)[:, None] / 60 / rng.uniform(3, 10, 3) + rng.random(3)
        return super().draw(rng, frames, loss) + 2 * np.sin(2 * np.pi * turns)


class Sideways(World):
    def camera(self) -> Camera:
        return _Sideways(self.setup, self.truth, self.noise)


class BarrelLens(World):
    def camera(self) -> Camera:
        return _Barrel(self.setup, self.truth, self.noise)


class SmoothedDepth(World):
    def camera(self) -> Camera:
        return _Smoothed(self.setup, self.truth, self.noise)


KINDS = {
    kind.__name__: (kind, CameraNoise())
    for kind in (BarrelLens, SmoothedDepth, Sideways, MotionBlur, Backlash)
} | {"WanderingBias": (World, _Wandering())}


def one_lab(name: str, seed: int) -> dict:
    kind, noise = KINDS[name]
    world = kind.draw(Setup(), noise, seed, rough=True)
    specs = practised(world, learn(world, PlannedSettings()), PRACTICE)
    return {count: play(spec, world) for count, spec in specs.items()}


if __name__ == "__main__":
    for name in sys.argv[1:] or KINDS:
        print_rows(name, partial(one_lab, name), LABS)

"""What no controller sees: a lab's own values, drawn from its seed, and each throw's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import mujoco
import numpy as np

from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.fits import RigValues
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import Toy
from kendama_core.games.lab.simulation.camera import Camera
from kendama_core.games.lab.simulation.noise import CameraNoise
from kendama_core.games.lab.simulation.rough import Roughness, rough_values
from kendama_core.games.lab.simulation.scene import State, with_string
from kendama_core.games.lab.simulation.servo import Flex, JitteryServo, JointServo
from kendama_core.parameters import GRAVITY, Parameters


class Stream(IntEnum):
    """Independent uses of one seed, numbered apart from the planar game's."""

    LAB = 11
    IDENTIFICATION = 12
    CAPTURE = 13
    THROWS = 14
    ROUGHNESS = 15
    PRACTICE = 16


class World(Parameters):
    """One simulated lab."""

    setup: Setup
    noise: CameraNoise
    seed: int
    truth: RigValues
    rough: Roughness | None = None

    @classmethod
    def draw(cls, setup: Setup, noise: CameraNoise, seed: int, rough: bool = False) -> Self:
        rng, lab = np.random.default_rng([int(Stream.LAB), seed]), setup.lab
        truth = RigValues(
            dead_time=rng.uniform(*lab.dead_time),
            lag=rng.uniform(*lab.lag),
            latency=rng.uniform(*lab.latency),
            stamp_delay=rng.uniform(*lab.stamp_delay),
            depth_scale=1 + lab.depth_scale_error * rng.uniform(-1, 1),
            camera_shift=tuple(lab.camera_shift * rng.uniform(-1, 1, 3)),
            camera_turn=tuple(math.radians(lab.camera_turn_degrees) * rng.uniform(-1, 1, 3)),
            string_length=setup.toy.string_length * (1 + lab.string_error * rng.uniform(-1, 1)),
        )
        if not rough:
            return cls(setup=setup, noise=noise, seed=seed, truth=truth)
        rng = np.random.default_rng([int(Stream.ROUGHNESS), seed])
        truth = truth.model_copy(update=rough_values(rng))
        return cls(setup=setup, noise=noise, seed=seed, truth=truth, rough=Roughness.draw(rng))

    @property
    def toy(self) -> Toy:
        """As it is, with its string tied where it is."""
        offset = np.add(self.setup.toy.string_offset, self.truth.string_shift)
        return self.setup.toy.model_copy(update={"string_offset": tuple(offset.tolist())})

    def scene(self, string_length: float) -> mujoco.MjModel:
        return with_string(replace(self.setup.body, tool=self.toy), string_length, self.rough)

    def servo(self, throws: "Throws") -> JointServo | JitteryServo:
        if self.rough:
            delays = throws.dead_times[:, None] + self.rough.command_jitter * throws.jitter
            return JitteryServo(self.setup, self.truth.lag, delays)
        return JointServo(self.setup, self.truth.lag, throws.dead_times)

    def flex(self, throws: int) -> Flex:
        return Flex(self.truth, throws, self.setup.chain.joints)

    def camera(self) -> Camera:
        return Camera(self.setup, self.truth, self.noise)


@dataclass(frozen=True, eq=False)
class Throws:
    """The truth about a batch. Each throw's depends on the lab, the seed and its number alone."""

    states: Floats  # at the start, as `State` reads them
    dead_times: Floats
    string_lengths: Floats
    exposures: Floats  # (frames,) from the start
    noise: Floats  # (throws, frames, 3), as `CameraNoise.draw` gives it
    jitter: Floats  # (throws, ticks): how late each command is, from 0 to 1 of the spread


def draw_throws(
    world: World, seed: int, numbers: Sequence[int], duration: float, stream: Stream = Stream.THROWS
) -> Throws:
    setup, lab = world.setup, world.setup.lab
    phase = np.random.default_rng([int(stream), world.seed, seed]).random()
    exposures = (phase + np.arange(math.ceil(duration * setup.frame_rate))) / setup.frame_rate
    shares, noise = np.empty((len(numbers), 4)), np.empty((len(numbers), len(exposures), 3))
    jitter = np.empty((len(numbers), round(duration / PERIOD) + 2))
    for row, number in enumerate(numbers):
        rng = np.random.default_rng([int(stream), world.seed, seed, 1 + int(number)])
        shares[row] = rng.uniform(-1, 1, 4)
        noise[row] = world.noise.draw(rng, len(exposures), setup.frame_loss)
        jitter[row] = rng.random(jitter.shape[1])

    lengths = world.truth.string_length * (1 + lab.string_jitter * shares[:, 0])
    aside = np.sin(math.radians(lab.hang_degrees) * shares[:, 1:3])
    up = np.column_stack([aside, np.sqrt(1 - (aside**2).sum(axis=1))])  # along the string
    turn = np.column_stack([1 + up[:, 2], -up[:, 1], up[:, 0], 0 * lengths])  # from z to that
    anchor = locate(setup.chain.flange(setup.posture), world.toy.anchor)
    stretch = setup.toy.ball_mass * GRAVITY / world.rough.string_stiffness if world.rough else 0.0
    start = State(states := State.zeros(len(numbers), setup.chain.joints))
    start.joints[:] = setup.posture
    start.ball[:] = anchor - (lengths[:, None] + setup.toy.ball_radius + stretch) * up
    start.turn[:] = turn / np.sqrt((turn**2).sum(axis=1, keepdims=True))
    dead_times = np.maximum(world.truth.dead_time + lab.dead_time_jitter * shares[:, 3], 0.0)
    return Throws(states, dead_times, lengths, exposures, noise, jitter)

"""The reset between throws, in MuJoCo, with a string and delays that are not the fitted ones."""

import numpy as np
import pytest

from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.stilling import Stiller, tipping
from kendama_core.games.lab.simulation.hidden import World, draw_throws
from kendama_core.games.lab.simulation.noise import CameraNoise
from kendama_core.games.lab.simulation.rollout import simulate
from kendama_core.games.lab.simulation.scene import State
from tests.studies.lab_common import changed


class Reset:
    start_time, landing_bound, support_violated = 0.0, np.zeros(1), np.zeros(1, dtype=bool)

    def __init__(self, setup, rig):
        self.setup, self.rig, self.stiller = setup, rig, Stiller(setup, rig, setup.posture)
        self.script, self.finished = list(tipping(setup, np.radians(38))), np.zeros(1, dtype=bool)

    def reset(self, throws):
        pass

    def step(self, seen):
        if self.script:
            return self.script.pop(0)[None]
        for frame in (frame for frame in seen.frames if np.isfinite(frame.ball).all()):
            self.stiller.see(frame.stamp, self.rig.to_base(self.setup, frame.ball)[0])
        command = self.stiller.step(seen.time, seen.joints[0])
        self.finished |= self.stiller.finished
        return command[None] * ~self.finished


@pytest.mark.parametrize(("seed", "limit"), [(9001, 600), (9002, 600), (9004, 300)])
def test_a_caught_ball_is_tipped_out_and_hangs_still_within_seven_seconds(seed, limit):
    setup = Setup(max_joint_acceleration_degrees=limit)
    world = World.draw(setup, CameraNoise(), seed, rough=True)
    throws, truth = draw_throws(world, 0, [0], 8.0), world.truth
    State(throws.states).ball[:] = setup.home + np.array([0, 0, setup.toy.seat_height])
    believed = changed(truth, string_length=truth.string_length * 1.03, dead_time=0.0)
    path = State(simulate(world, Reset(setup, believed), throws, end_early=False).states[0]).ball
    assert len(path) < 8000
    assert np.ptp(path[2500:3500, :2], axis=0).max() > 0.05
    assert np.ptp(path[-900:], axis=0).max() < 0.012  # the game allows a swing of 28 mm
    assert path[-1, 2] < setup.home[2] - 0.38

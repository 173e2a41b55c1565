import re
from dataclasses import replace

import numpy as np
import pytest

from kendama_core.errors import InputError
from kendama_core.games.lab.rig.identify import identify, recalibrated, residuals
from kendama_core.games.lab.rig.plausibility import corrections
from kendama_core.games.lab.rig.setup import Lab, Setup
from kendama_core.games.lab.rig.tour import HANG_TIME, REPEATS, TOUR_TIME, tour
from kendama_core.games.lab.rig.toys import Toy
from kendama_core.games.lab.simulation.hidden import Stream, World
from kendama_core.games.lab.simulation.noise import CameraNoise
from kendama_core.games.lab.simulation.survey import film_hangs, film_tours, identify_world
from kendama_core.parameters import CAMERAS

# Far outside what the fit is told to expect, and with a worse camera than the benchmark's.
STRANGE = Lab(dead_time=(0.07, 0.07), lag=(0.03, 0.03), camera_shift=0.06, string_error=0.15)


@pytest.fixture(scope="module")
def filmed():
    world = World.draw(Setup(lab=STRANGE), CameraNoise(glitch_share=0.1, glitch_scale=30), 9001)
    return world, film_tours(world, Stream.IDENTIFICATION, 6), film_hangs(world)


def test_every_hidden_value_is_found_within_its_stated_deviation(filmed):
    world, tours, hangs = filmed
    fit = identify(Setup(), tours, hangs)
    value, sd, truth = fit.value.flat(), fit.sd.flat(), world.truth.flat()
    assert {name for name in truth if abs(value[name] - truth[name]) > 4.5 * sd[name]} == set()
    assert max(sd[name] for name in sd if name != "depth_curve") < 0.002  # s, m or rad


def test_the_motion_is_short_and_gentle_and_comes_home():
    commands = tour(Setup(max_joint_acceleration_degrees=100))
    assert REPEATS * (TOUR_TIME + HANG_TIME) <= 120
    assert np.degrees(np.abs(np.diff(commands, axis=0)).max() / 0.01) <= 40.001
    assert np.abs(commands.sum(axis=0)).max() < 1e-9


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda t: replace(t, ball=np.full_like(t.ball, np.nan)), "saw the seated ball in only 0"),
        (lambda t: replace(t, commands=2 * t.commands), "speed scaled down"),
        (lambda t: replace(t, ball=np.random.default_rng(0).permutation(t.ball)), "in its seat"),
        (lambda t: replace(t, ball=1000 * t.ball), "must be in metres"),
        (lambda t: replace(t, ball=t.ball * [1, 1, -1]), "right, depth and up"),
        (lambda t: replace(t, stamps=t.stamps + 0.6), "on the joints' clock"),
    ],
)
def test_recordings_that_explain_nothing_are_refused(filmed, spoil, said):
    with pytest.raises(InputError, match=said):
        identify(Setup(), [spoil(each) for each in filmed[1][:3]], filmed[2])


@pytest.mark.parametrize("arm", ["ur3e", "ur10e", "ur16e"])
def test_another_arms_recordings_are_refused(filmed, arm):
    told = Setup(lab=Lab(arm=arm, posture_degrees=Setup().lab.posture_degrees))
    with pytest.raises(InputError, match=r"lab\.arm"):
        identify(told, filmed[1][:3], filmed[2])


def test_a_ball_that_is_left_in_its_cup_for_the_sways_is_refused(filmed):
    with pytest.raises(InputError, match="let it hang freely"):
        identify(
            Setup(),
            filmed[1][:3],
            [replace(h, ball=filmed[1][0].ball[:1] + 0 * h.ball) for h in filmed[2]],
        )


def test_a_string_that_was_entered_short_is_reported_and_the_papers_camera_raises_no_alarm():
    world = World.draw(Setup(), CameraNoise(**CAMERAS["paper"]), 9004, rough=True)
    fit = identify_world(world)
    assert corrections(Setup(), fit) == []
    short = Setup(toy=Toy(string_length=0.87 * world.truth.string_length))
    (said,) = corrections(short, fit)
    assert "toy.string_length" in said
    assert re.search("1[234]% too short", said)


def test_samples_taken_against_one_fit_serve_another(filmed):
    world, (tour, *_), _ = filmed
    changes = {"stamp_delay": world.truth.stamp_delay + 0.003, "depth_scale": 1.03}
    old, new = world.truth.model_copy(update=changes), world.truth
    moved = recalibrated(world.setup, residuals(world.setup, old, tour), old, new)
    assert moved[:, :6] == pytest.approx(residuals(world.setup, new, tour)[:, :6], abs=2e-5)

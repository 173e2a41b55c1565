import numpy as np
import pytest

from kendama_core import Box, InputError, confidence_support, design_controller, learn_disturbance
from tests.plants import World, cart, tanks
from tests.studies.plant_disturbance import WORLDS, V, W, run, trial


@pytest.mark.parametrize("world", WORLDS[:-1])
def test_a_learned_w_holds_the_share_that_it_states(world):
    _, share, held = np.transpose([trial(world, seed, later=4000) for seed in range(10)])
    assert (held >= share).all()
    assert share.mean() > 0.85


def test_a_log_cannot_show_what_the_plant_was_not_asked_to_do():
    _, share, held = trial("Driven harder later", 0, later=4000)
    assert held < share


def test_w_is_learned_through_a_delay_an_operating_point_a_bias_and_mixed_outputs():
    point = {"state": [1, 1], "input": [0.3], "output": [5, -2]}
    plant = tanks(
        C=[
            [1, 1],
            [0, 2],
        ],
        delay=2,
        operating_point=point,
    )
    rng = np.random.default_rng(0)
    world, readings, true = World(plant, [1, 1]), [], Box([-0.004, 0], [0.001, 0.002])
    for _ in range(600):
        readings.append(world.read() + 0.5)
        world.move(rng.uniform(0, 1, 1), rng.permuted([true.lower, true.upper], axis=0)[0])
    readings[100] = [np.nan, 0]
    learned = learn_disturbance(plant, Box([0.5] * 2, [0.5] * 2), world.inputs[2:], readings)
    assert learned.residuals.n == 600 - 1 - 2 - 2
    assert learned.box.contains(true.vertices).all()
    assert (learned.box.half_widths < 3.5 * true.half_widths).all()


def test_the_promise_counts_the_doubt_of_both_logs():
    rng = np.random.default_rng(0)
    noise = confidence_support(rng.uniform(-V, V, (5000, 2)), method="tolerance")
    learned = learn_disturbance(
        plant := tanks(disturbance=None), noise, *run("Uniform", 5000, rng)[:2]
    )
    assert (learned.box.upper > W).all()
    stated = design_controller(plant, noise, disturbance=learned).promise.probabilities
    alone = design_controller(learned.given_to(plant), noise).promise.probabilities
    assert stated["disturbance_epsilon"] == pytest.approx(0.1)
    assert stated["disturbance_share"] < min(noise.coverage, learned.residuals.coverage)
    assert 0 < stated["clean_run_of_10"] < alone["clean_run_of_10"] - 0.05
    with pytest.raises(InputError, match="a plant needs disturbance"):
        design_controller(plant, noise)


def test_a_model_that_is_always_off_is_pointed_out():
    u, y, _ = run("Uniform", 400, np.random.default_rng(0))
    learned = learn_disturbance(tanks(), [V, V], u + 0.5, y)
    assert "always wrong in the same direction about x[0]" in learned.warnings[0]
    assert learned.box.contains([[0, 0], [-0.1, 0]]).all()


@pytest.mark.parametrize(
    ("plant", "inputs", "outputs", "message"),
    [
        (cart(), np.ones(99), np.ones(99), "outputs cannot determine W: C has rank 1"),
        (tanks(), np.ones(99), np.ones(99), "one column for each output of the plant, so 2; got 1"),
        (tanks(), np.ones(98), np.ones((99, 2)), "98 rows of inputs, but 99"),
        (tanks(), np.ones(9), np.ones((9, 2)), "8 whole ticks"),
        (tanks(), "text", np.ones((9, 2)), "inputs must be numbers"),
    ],
)
def test_a_log_that_cannot_give_w_gets_one_message(plant, inputs, outputs, message):
    with pytest.raises(InputError, match=message):
        learn_disturbance(plant, [V] * plant.outputs, inputs, outputs)

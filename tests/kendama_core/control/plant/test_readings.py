import numpy as np
import pytest

from kendama_core import Plant, design_controller
from tests.plants import World, cart, tanks
from tests.studies.plant_limits import random_design


def run(design, ticks, readings=None, shove=0.0, quantum=0.0, strength=1.0, target=None):
    """Without noise. From tick 10 on the `readings` stand in for the sensor's, after the shove."""
    controller, readings = design.controller(), dict(enumerate(readings or (), 10))
    x, u = design.tube.dynamics.plain(design.tube.centre)
    controller.reset(x, u)
    controller.set_target(design.plant.reading_at(x) if target is None else target)
    world = World(design.plant, x, u)
    world.B = strength * world.B
    for tick in range(ticks):
        world.x = world.x + np.multiply(shove, tick == 10)
        y = np.round(world.read() / quantum) * quantum if quantum else world.read()
        world.move(controller.step(readings.get(tick, y + design.support.centre)))
    return controller, world


@pytest.fixture(scope="module")
def design():
    return design_controller(cart(), [0.003])


@pytest.mark.parametrize(
    "readings",
    [
        [65535] * 4,
        [-999] * 40,
        [1.7e308, -1.7e308] * 5,
        [None] * 10,
        list(-999 + np.random.default_rng(0).normal(0, 0.001, 30)),
        list(np.random.default_rng(0).uniform(-2, -0.1, 10)),
    ],
)
def test_wild_readings_are_noticed_and_move_nothing(design, vessel, readings):
    open_track = Plant(**dict(cart()) | {"state_limits": None})
    for each in (design, design_controller(vessel, [0]), design_controller(open_track, [0.003])):
        controller, world = run(each, 60, readings)
        assert controller.support_violated
        assert np.abs(world.states).max() == 0
        controller.reset(world.x)
        assert not controller.support_violated


@pytest.mark.parametrize("stuck_at", [-1.0, 0.0])
def test_a_sensor_that_sticks_within_the_limits_is_not_believed(design, stuck_at):
    controller, world = run(design, 120, [stuck_at] * 60, target=[1.0])
    assert world.excess()["state"] < 0
    assert world.x[0] == pytest.approx(controller.reachable_target[0], abs=0.003)  # the noise


@pytest.mark.parametrize("jitter", [0.003, 1, 2])
@pytest.mark.parametrize("ticks_alive", [0, 6])
@pytest.mark.parametrize(
    ("plant", "bound", "start", "target"),
    [
        (cart(), [0.003], ([-0.8, 0], [0]), [-0.4]),
        (tanks(rate_limits=[0.1]), [0.005, 0.005], ([0.5, 0.8], [0.25]), [None, 2.2]),
    ],
)
def test_a_frozen_sensor_is_disbelieved_though_it_jitters(
    plant, bound, start, target, ticks_alive, jitter
):
    controller, world = design_controller(plant, bound).controller(), World(plant, *start)
    controller.reset(*start)
    controller.set_target(target)
    rng = np.random.default_rng(0)
    for tick in range(150):
        if tick <= ticks_alive:
            frozen = world.read()
        world.move(controller.step(frozen + jitter * rng.uniform(-1, 1, len(bound)) * bound))
    assert (controller.support_violated, world.excess()["state"] < 0) == (True, True)
    assert world.read() == pytest.approx(controller.reachable_target, abs=0.15)


@pytest.mark.parametrize("seed", range(5))
def test_a_shove_is_told_from_a_jittering_freeze_by_a_nudge(design, seed):
    controller, world, rng = design.controller(), World(cart(), [0, 0]), np.random.default_rng(seed)
    controller.reset(world.x)
    world.x = world.x - [0.5, 0]
    for _ in range(70):
        world.move(controller.step(world.read() + rng.uniform(-0.003, 0.003)))
    assert (world.excess()["state"] < 0, abs(world.x[0]) < 0.01) == (True, True)


def test_one_dead_sensor_leaves_the_others_in_use():
    design = design_controller(tanks(), [0.01, 0.01])
    controller, world = design.controller(), World(design.plant, [1, 1.6], [0.5])
    controller.reset(world.x)
    for _ in range(60):
        world.move(controller.step([world.read()[0], 65535]), [0.004, 0])
    assert abs(controller.estimate - world.x)[0] < 0.5 * 0.004 / (1 - 0.9)  # the drift, unseen


@pytest.mark.parametrize("quantum", [0, 0.006])
@pytest.mark.parametrize("shove", [[-0.5, 0], [0, -1.5], [0, 0.15]])
def test_after_a_shove_the_plan_is_made_anew_and_keeps_the_end_stop(design, shove, quantum):
    controller, world = run(design, 120, shove=shove, quantum=quantum)
    assert controller.support_violated
    assert max(world.excess().values()) <= 0
    assert abs(world.x[0]) < 0.01


@pytest.mark.parametrize("shove", [0.3, 6.0])
def test_a_plant_that_is_shoved_past_its_limits_comes_back(changed_cart, shove):
    """With this rate limit, the saturated gain alone would swing ever wider."""
    design = design_controller(changed_cart(rate_limits=[0.1]), [0.003])
    world = run(design, 250, shove=[shove, 0])[1]
    assert abs(world.x[0]) < 0.01
    assert max(world.excess()["input"], world.excess()["rate"]) <= 0


@pytest.mark.parametrize("strength", [0.7, 1.3])
def test_a_wrong_model_is_not_taken_for_a_bad_sensor(vessel, strength):
    design = design_controller(vessel, [0])
    controller, world = run(design, 60, strength=strength, target=[-1.2])
    assert controller.support_violated
    assert world.excess()["state"] < 0
    assert world.x[0] == pytest.approx(-1.2, abs=0.05)


@pytest.mark.parametrize("seed", range(12))
def test_whatever_the_readings_the_input_is_finite_and_within_its_limits(seed):
    design, rng = random_design(seed), np.random.default_rng(seed)
    outputs, readings = design.plant.outputs, []
    for size in rng.permutation([1e-2, 1, 1e2, 1e6, 1e14, 1e300, 1.7e308]):
        start, slope = rng.uniform(-0.5, 0.5, (2, outputs)) * size
        readings += [start + slope / 12 * k for k in range(12)] + [start, None, start]
    world = run(design, 10 + len(readings), readings)[1]
    assert np.isfinite(world.inputs).all()
    assert max(world.excess()["input"], world.excess().get("rate", 0)) <= 0


def test_an_unstable_plant_that_is_lost_overflows_nothing():
    plant = Plant(A=30, B=1, C=1, state_limits=[1], input_limits=[9], disturbance=[1e-3])
    controller = design_controller(plant, [0]).controller()
    controller.reset([0])
    commands = [controller.step(y) for y in [0.5 * 30.0**k for k in range(8)] + [None] * 220]
    assert np.abs(commands).max() <= 9

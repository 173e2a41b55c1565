"""Delays, rate limits, operating points and continuous time."""

import control
import numpy as np
import pytest
from scipy import signal

from kendama_core import InputError, Plant, design_controller, load_controller
from tests.plants import World, cart, tanks

RATES = [[0, 1], [0, 0]], [[0], [1]], [[1, 0]], [[0]]
REST = {key: value for key, value in dict(cart()).items() if key not in "ABC" and value}


def commands(controller, world, target, ticks=80):
    controller.reset(world.x, world.inputs[-1])
    controller.set_target(target)
    for _ in range(ticks):
        world.move(controller.step(world.read()))
    assert not controller.support_violated
    return np.array(world.inputs[-ticks:])


@pytest.mark.parametrize(
    "make",
    [
        lambda: Plant(A=RATES[0], B=RATES[1], C=RATES[2], continuous=True, period=0.05, **REST),
        lambda: Plant.from_system(control.ss(*RATES), period=0.05, **REST),
        lambda: Plant.from_system(control.ss(*RATES).sample(0.05), **REST),
        lambda: Plant.from_system(signal.StateSpace(*RATES), period=0.05, **REST),
        lambda: Plant.from_system(signal.StateSpace(*RATES).to_discrete(0.05), period=0.05, **REST),
    ],
)
def test_each_way_of_giving_the_cart_is_the_same_cart(make, tmp_path):
    design_controller(make(), [0.003]).save(tmp_path / "cart.json")
    loaded, plain = load_controller(tmp_path / "cart.json"), design_controller(cart(), [0.003])
    assert loaded.period == 0.05
    expected = commands(plain.controller(), World(cart(), [0, 0]), [-1], 30)
    assert commands(loaded, World(cart(), [0, 0]), [-1], 30) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("system", "given", "message"),
    [
        (control.tf([1], [1, 1]), {}, "must be a StateSpace.*not a TransferFunction"),
        (signal.lti([1], [1, 1]), {}, "must be a StateSpace"),
        (control.ss(*RATES[:3], [[1]]), {"period": 1}, "D must be zero"),
        (control.ss(*RATES), {}, "needs the period"),
        (control.ss(*RATES).sample(0.05), {"period": 0.1}, "period of 0.05, not 0.1"),
        (control.ss(*RATES), {"period": 1, "C": [1, 0]}, "the system gives C"),
    ],
)
def test_a_system_that_cannot_be_used_gets_one_message(system, given, message):
    with pytest.raises(InputError, match=message):
        Plant.from_system(system, **REST, **given)


@pytest.mark.parametrize("K", [None, [-6, -4]])
def test_a_delay_only_makes_the_same_motion_late(changed_cart, K):
    runs = []
    for delay in (0, 4):
        plant = changed_cart(delay=delay, K=K, state_limits=[2, 9], input_limits=[20])
        design, world = design_controller(plant, [0.003]), World(plant, [0, 0])
        commands(design.controller(), world, [-1], 40)
        runs.append(np.array(world.states)[delay:][:30])
    assert runs[1] == pytest.approx(runs[0], abs=1e-9)
    assert design.tube.widths[0] > design_controller(changed_cart(K=K), [0.003]).tube.widths[0]


def test_the_inputs_that_are_on_their_way_are_given_oldest_first(changed_cart):
    plant = changed_cart(delay=2)
    controller, world = design_controller(plant, [0.003]).controller(), World(plant, [-1, 0])
    world.inputs = [np.array([2.0]), np.array([-1.0])]
    controller.reset(world.x, world.inputs)
    world.move(controller.step(world.read()))
    assert controller.estimate == pytest.approx(world.x)
    with pytest.raises(InputError, match="last_inputs needs one value for each input"):
        controller.reset(world.x, [1, 2, 3])


@pytest.mark.parametrize("changes", [{}, {"delay": 2}, {"K": [-2, -1]}])
def test_a_pump_that_is_off_ramps_up_at_its_rate_limit(changes):
    plant = tanks(rate_limits=[0.05], **changes)
    world = World(plant, [0.3, 0.3], [0])
    u = commands(design_controller(plant, [0.002] * 2).controller(), world, [None, 2], 150)
    assert 0.03 < np.diff(u, axis=0).max() <= 0.05
    assert max(world.excess().values()) <= 0
    assert world.x[1] == pytest.approx(2, abs=0.01)


def test_a_start_needs_an_input_within_the_limits_if_its_rate_is_limited():
    plant = tanks(rate_limits=[0.05], input_limits={"lower": [0.1], "upper": [1]})
    with pytest.raises(InputError, match=r"input before the start, \[0.0\], is outside"):
        design_controller(plant, [0.002] * 2).controller().reset([1, 1])


def test_a_tight_rate_limit_gets_a_gentler_gain(changed_cart):
    assert design_controller(changed_cart(rate_limits=[0.025]), [0.002]).feasible
    firm = design_controller(changed_cart(rate_limits=[0.025], rate_weight=1), [0.002])
    assert firm.shortfall.limit == "du[0] <= 0.025"


def test_a_model_linearised_about_an_operating_point_runs_the_real_plant():
    """Water leaves a tank with the root of its level, which a gauge reads with 4 mA on top."""
    point = {"state": [1], "input": [0.5], "output": [12]}
    limits = {
        "state_limits": {"lower": [0.7], "upper": [1.3]},
        "input_limits": {"lower": [0], "upper": [1]},
    }
    plant = Plant(A=0.95, B=0.2, C=8, operating_point=point, disturbance=[0.002], **limits)
    controller, level = design_controller(plant, [0.02]).controller(), 0.8
    controller.reset([level])
    for target, expected in ((None, 1), (13.6, 1.2), (20, 1.29)):
        if target:
            controller.set_target([target])
        for _ in range(80):
            level += 0.2 * controller.step([4 + 8 * level])[0] - 0.1 * np.sqrt(level)
            assert level <= 1.3
        assert level == pytest.approx(expected, abs=0.012)
    assert not controller.support_violated

import numpy as np
import pytest
from scipy.optimize import linprog

from kendama_core import InputError, Plant, design_controller
from tests.plants import World, tanks

INF = np.inf


def settle(controller, world, ticks=200, w=0.0, v=0.0):
    for _ in range(ticks):
        world.move(controller.step(world.read() + v), w)
    return world.read()


@pytest.mark.parametrize("corner", [0, 1, -1])
def test_a_pump_of_0_to_1_meets_its_set_points_or_comes_as_near_as_is_safe(corner):
    plain = Plant(**dict(tanks()) | {"integral_action": False})  # so the whole tube is used
    design = design_controller(plain, [0.005, 0.005])
    controller, world = design.controller(), World(design.plant, [0.5, 0.8])
    controller.reset(world.x)
    pushes = {"w": corner * np.array([0.004, 0.002]), "v": -corner * 0.005}
    for target in ([1, 1.6], [0.4, 0.64]):
        assert controller.set_target(target)
        assert settle(controller, world, **pushes) == pytest.approx(
            target, abs=0.07 if corner else 1e-4
        )
    assert not controller.set_target([5, 8])
    assert not controller.target_is_reachable
    settle(controller, world, **pushes)
    assert controller.nominal == pytest.approx(controller.reachable_target, abs=1e-4)
    assert controller.reachable_target == pytest.approx(design.set_points.upper)
    assert max(world.excess().values()) <= 0
    assert not controller.support_violated
    if corner == 1:  # so no higher set-point would have been safe
        assert world.x[1] > 2.49


def test_an_output_may_be_left_free_and_one_input_cannot_hold_two():
    controller = design_controller(tanks(), [0.005, 0.005]).controller()
    assert controller.set_target([None, 2])
    assert controller.reachable_target == pytest.approx([1.25, 2])
    assert not controller.set_target([1, 2])
    line = np.array([1, 1.6])
    assert controller.reachable_target == pytest.approx(line * (line @ [1, 2]) / (line @ line))


def test_spare_inputs_share_the_work_by_r_until_one_is_at_its_limit():
    limits = {"lower": [0, 0], "upper": [1, 4]}
    plant = Plant(A=0.9, B=[[0.1, 0.1]], C=1, R=[1, 3], input_limits=limits, disturbance=[1e-4])
    controller, world = design_controller(plant, [0.001]).controller(), World(plant, [0])
    controller.reset([0])
    for target, inputs in ((0.8, [0.6, 0.2]), (3, [1, 2])):
        assert controller.set_target([target])
        assert settle(controller, world) == pytest.approx([target], abs=1e-4)
        assert world.inputs[-1] == pytest.approx(inputs, abs=0.01)


def test_the_range_of_set_points_is_what_a_linear_program_finds():
    design = design_controller(
        tanks(B=[[0.2, 0], [0, -0.1]], input_limits={"lower": [0, 0], "upper": [1, 1]}), [0.005] * 2
    )
    tube, (A, B) = design.tube, design.plant.one_tick
    lower, upper = (
        np.append(getattr(tube.state, end), getattr(tube.input, end)) for end in ("lower", "upper")
    )
    steady = {"A_eq": np.hstack([A - np.eye(2), B]), "b_eq": [0, 0], "bounds": np.c_[lower, upper]}
    most = np.array([-linprog(-np.eye(4)[i], **steady).fun for i in range(2)])
    assert (design.set_points.upper < most).all()
    assert design.set_points.upper == pytest.approx(most, rel=0.005)


def test_a_set_point_lasts_for_one_run_and_may_come_before_its_reset(changed_cart):
    controller = design_controller(changed_cart(), [0.003]).controller()
    controller.set_target([-1])
    for expected in (-1, 0):
        controller.reset([0, 0])
        assert settle(controller, World(changed_cart(), [0, 0])) == pytest.approx(
            [expected], abs=1e-6
        )


def test_a_set_point_of_any_size_on_an_open_track_keeps_the_other_limits(changed_cart):
    plant = changed_cart(state_limits=[INF, 0.5])
    controller, world = design_controller(plant, [0.003]).controller(), World(plant, [0, 0])
    controller.reset(world.x)
    assert controller.set_target([1e14])
    assert settle(controller, world, 60, w=[0, 0.002])[0] > 1
    assert max(world.excess().values()) <= 0


@pytest.mark.parametrize("y", [[np.nan], [INF], [1e300], [0, 0], [None], None, "text"])
def test_a_bad_set_point_is_refused_and_changes_nothing(changed_cart, y):
    controller = design_controller(changed_cart(), [0.003]).controller()
    controller.set_target(-1)
    with pytest.raises(InputError, match=r"^the target "):
        controller.set_target(y)
    assert controller.reachable_target == pytest.approx([-1])

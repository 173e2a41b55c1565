"""`plant_files_1` was written by the release that had only version 1, and is never regenerated."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from kendama_core import InputError, KendamaError, Plant, design_controller, load_controller
from kendama_core.control.plant.controller import PlantController
from tests.plants import World, cart, tanks

RELEASED = Path(__file__).parents[3] / "fixtures" / "plant_files_1"
RUNS = json.loads((RELEASED / "runs.json").read_text())


@pytest.mark.parametrize("name", RUNS)
def test_a_file_of_version_1_takes_its_old_starts_keeps_its_limits_and_gains_set_points(name):
    controller = load_controller(RELEASED / f"{name}.json")
    plant, rng = controller.tube.dynamics.plant, np.random.default_rng(0)
    noise = json.loads((RELEASED / f"{name}.json").read_text())["controller"]["noise"]
    for run in RUNS[name]:
        controller.reset((world := World(plant, run["start"])).x)
        for tick in range(120):
            if tick == 60:
                controller.set_target([1000] * plant.outputs)
            world.move(controller.step(world.read() + rng.uniform(noise["lower"], noise["upper"])))
        assert max(world.excess().values()) <= 0
        assert not controller.support_violated
        assert controller.reachable_target.any()


@pytest.mark.parametrize("name", ["cart", "known_state"])
@pytest.mark.parametrize("wild", [65535, -999, 1.7e308])
def test_a_released_file_no_longer_believes_wild_readings(name, wild):
    controller = load_controller(RELEASED / f"{name}.json")
    world = World(plant := controller.tube.dynamics.plant, np.zeros(len(plant.A)))
    controller.reset(world.x)
    for tick in range(60):
        world.move(controller.step(wild if tick < 10 else world.read() + 0.02 * (name == "cart")))
    assert max(world.excess().values()) <= 0


def test_a_released_file_treats_a_frozen_reading_that_jitters_like_one_that_does_not():
    controller, ends = load_controller(RELEASED / "cart.json"), []
    for sd in (0, 1e-5):
        controller.reset((world := World(cart(), [-0.8, 0])).x)
        for jitter in np.random.default_rng(0).normal(0, sd, 60):
            world.move(controller.step(-0.78 + jitter))
        ends.append(world.x[0])
    assert ends[1] == pytest.approx(ends[0], abs=1e-3)


def test_a_released_file_that_never_loaded_now_does():
    controller = load_controller(RELEASED / "never_loaded.json")
    controller.reset((world := World(controller.tube.dynamics.plant, [1, 0.5])).x)
    for _ in range(30):
        world.move(controller.step(world.read()))
    assert max(world.excess().values()) <= 0
    assert world.x == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("first", "second", "side"), list(itertools.product([0.5, 0.9], [0.3, 0.95], [1, -1]))
)
def test_one_sided_limits_give_a_file_that_loads_and_keeps_them(tmp_path, first, second, side):
    plant = Plant(
        A=[[first, 0], [0.15, second]],
        B=[0.4, 0],
        C=[0, 1],
        state_limits={"normals": [[0, 1]], "offsets": [1.5]},
        input_limits={"normals": [[side]], "offsets": [0.8]},
        disturbance=[0.008, 0.008],
    )
    design_controller(plant, [0.015]).save(tmp_path / "lags.json")
    controller, world = load_controller(tmp_path / "lags.json"), World(plant, [0, 0])
    controller.reset(world.x)
    for target in np.repeat([50, -50], 40):
        controller.set_target([target])
        world.move(controller.step(world.read() - 0.015), [0.008, 0.008])
    assert len(controller.problem.terminal_rows) < 300  # it closed, and did not merely underflow
    assert -0.2 < max(world.excess().values()) <= 0


@pytest.mark.parametrize("changes", [{}, {"delay": 2, "K": [-2, -1]}, {"rate_limits": [0.003]}])
def test_a_file_gives_the_commands_of_its_design(tmp_path, changes):
    design, runs = design_controller(tanks(**changes), [0.005, 0.005]), []
    design.save(tmp_path / "tanks.json")
    for controller in (design.controller(), load_controller(tmp_path / "tanks.json")):
        controller.reset((world := World(design.plant, [1, 1.6], [0.5])).x, [0.5])
        controller.set_target([None, 3])
        for _ in range(30):
            world.move(controller.step(world.read() + 0.005))
        runs.append(world.inputs)
    assert np.array_equal(*runs)


def test_no_file_is_written_whose_controller_does_not_step(tmp_path, monkeypatch):
    monkeypatch.setattr(PlantController, "step", lambda self, y: np.array([np.nan]))
    with pytest.raises(KendamaError, match="fails its trial, so it is not written"):
        design_controller(cart(), [0.003]).save(tmp_path / "cart.json")
    assert list(tmp_path.iterdir()) == []


def test_a_plants_file_is_version_4_and_a_later_one_is_refused(tmp_path):
    design_controller(cart(), [0.003]).save(path := tmp_path / "cart.json")
    path.write_text(path.read_text().replace('"version": 4', '"version": 5'))
    with pytest.raises(InputError, match=r"version 5, newer than .* up to version 4"):
        load_controller(path)

"""Plans in a small cell, judged by the guard's own checks and by plain geometry."""

import numpy as np
import pytest

from hardware_jobs.errors import HardwareError
from hardware_jobs.games.lab.briefing import check_cell, check_plan
from kendama_core.arm.cell import Cell, Obstacle
from kendama_core.errors import InputError
from kendama_core.games.lab.planned.plan import Reference
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import Toy
from kendama_core.games.lab.simulation.batch import LabBatch
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.noise import CameraNoise
from tests.studies.lab_common import build, changed, learn

SETUP = Setup(toy=Toy(string_length=0.27))
SETTINGS = PlannedSettings(swing_periods=1.1, brake_time=0.36)
WORLD = World.draw(SETUP, CameraNoise(), 9002)


def box(lower, upper):
    return Obstacle(lower=tuple(SETUP.home + lower), upper=tuple(SETUP.home + upper), name="desk")


@pytest.fixture(scope="module")
def known():
    return learn(WORLD, SETTINGS)


@pytest.fixture(scope="module")
def free(known):
    return build(known).plan


@pytest.mark.parametrize(
    "cell",
    [
        Cell(max_travel=0.3),
        Cell(max_tilt_degrees=22),
        Cell(boxes=[box([-1, -0.3, -1], [1, 0.2, -0.45])]),  # under the ball
        Cell(boxes=[box([-1, -0.3, 0.3], [1, 0.2, 1])]),  # over the wrist
    ],
    ids=["travel", "tilt", "floor", "roof"],
)
def test_a_cell_that_a_free_plan_would_leave_gets_a_plan_that_catches(known, free, cell):
    setup = changed(SETUP, cell=cell)
    with pytest.raises(HardwareError, match="does not suit"):
        check_plan(setup, free)
    spec = build(changed(known, setup=setup))
    check_plan(setup, spec.plan)
    cup = Reference.of(spec.plan, SETUP.chain).path(SETUP.toy.on_axis())[0]
    assert np.abs(cup - SETUP.home).max() < cell.max_travel
    assert LabBatch(spec, WORLD, 0, range(4)).play().caught.all()


def test_a_cell_without_room_is_refused_by_its_setting(known):
    with pytest.raises(InputError, match=r"hardware\.robot\.max_travel, 0\.1 m, binds"):
        build(changed(known, setup=changed(SETUP, cell=Cell(max_travel=0.1))))


def test_a_box_about_the_hanging_ball_is_refused_before_anything_is_measured():
    cell = Cell(boxes=[box([-0.1, -0.1, -1], [0.1, 0.1, -0.33])])
    with pytest.raises((InputError, HardwareError), match=r"ball.*box 1 \('desk'\)"):
        check_cell(changed(SETUP, cell=cell), SETTINGS)

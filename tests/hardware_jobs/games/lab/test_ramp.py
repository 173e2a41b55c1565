"""Late commands and stops, against the torques of the twin's arm."""

import numpy as np
import pytest

from hardware_jobs.games.lab.referee import own_delays, tracking_residuals
from hardware_jobs.games.lab.twin import LabWorld
from hardware_jobs.robot.protocol import CYCLE, Program
from hardware_jobs.settings import HardwareSettings, TwinSettings
from hardware_jobs.twin.controller import RobotController
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import Toy
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.noise import CameraNoise
from tests.hardware_jobs.games.lab.dry_run import CYCLES, dry_run
from tests.studies.lab_common import build, changed, learn

WORLD = World.draw(Setup(toy=Toy(string_length=0.27)), CameraNoise(), 9002)
ROUGH = World.draw(Setup(), CameraNoise(), 9003, rough=True)


@pytest.fixture(scope="module")
def spec():
    return build(learn(WORLD, PlannedSettings(swing_periods=1.1, brake_time=0.36)))


@pytest.fixture(scope="module")
def undisturbed(spec):
    return dry_run(WORLD, spec, 0)


@pytest.mark.parametrize("after_release", [-22, 4, 30])
@pytest.mark.parametrize("trouble", ["2 ms late", "stall", "held back too", "fault"])
def test_no_trouble_doubles_the_largest_step_of_torque(spec, undisturbed, trouble, after_release):
    at = CYCLES * (spec.plan.release + after_release)
    troubles = {
        "2 ms late": {"asleep": [at]},
        "stall": {"asleep": range(at + 2, at + 17)},
        "held back too": {"asleep": range(at + 1, at + 15), "held": range(at, at + 15)},
        "fault": {"fault": at},
    }
    run = dry_run(WORLD, spec, 0, **troubles[trouble])
    assert run.torque_step <= 2 * undisturbed.torque_step < 30
    assert run.top_speed <= spec.setup.max_speed
    assert run.at_rest
    assert run.in_cup or after_release > 0 or trouble == "fault"


@pytest.mark.parametrize("after_release", [-40, -22, 4])
def test_a_command_that_is_late_unseen_changes_neither_the_delays_nor_w(spec, after_release):
    at = CYCLES * (spec.plan.release + after_release)
    run = dry_run(WORLD, spec, 0, held=range(at, at + CYCLES))
    own = own_delays(run.ticks, spec)
    assert own.dead_time == pytest.approx(WORLD.truth.dead_time, abs=0.003)
    assert np.nanmax(np.abs(tracking_residuals(run.ticks, spec, own))) < 1e-4
    assert run.in_cup


def stopped_by(world, command):
    """`command` gives speedJ's arguments at each moment."""
    arm = LabWorld(world, TwinSettings())
    robot = RobotController(HardwareSettings(), arm)
    robot.run_script(b"def rtde_control():")
    for time in np.arange(0, 1, CYCLE):
        speeds, acceleration = command(time)
        arguments = {f"double_{k}": value for k, value in enumerate([*speeds, acceleration])}
        robot.write_registers({"input_int_register_0": 9} | arguments)
        arm.step(*robot.motion())
        robot.bear(arm.strain)
    return robot.stop_codes, robot.program


def test_the_twin_stops_for_a_jump_in_torque_and_for_leaving_its_path():
    shoulder, rate = np.eye(6)[1], 2 * np.pi * ROUGH.truth.flex_frequency

    def ringing(time):
        return shoulder * np.sign(np.sin(rate * time)), 12 * abs(np.sin(rate * time)) + 0.1

    assert stopped_by(WORLD, lambda t: (0.3 * shoulder * (t > 0.3), 5)) == ([], Program.PLAYING)
    assert stopped_by(WORLD, lambda t: (0.3 * shoulder * (t > 0.3), 20)) == ([174], Program.STOPPED)
    assert stopped_by(ROUGH, ringing)[0] == [153]


def test_a_rough_twin_rings_at_a_second_frequency():
    slow = changed(ROUGH, truth=changed(ROUGH.truth, flex_frequency=12.0, flex_damping=0.2, lag=0))
    arm, angles = LabWorld(slow, TwinSettings()), []
    for _ in range(1000):
        arm.step(np.full(6, 0.01), 10.0)
        angles.append(arm.joints[0])
    spectrum, hertz = np.abs(np.fft.rfft(np.diff(angles, 3))), np.fft.rfftfreq(997, CYCLE)
    assert spectrum[(hertz > 24) & (hertz < 33)].max() > 1.2 * spectrum[hertz.searchsorted(20)]

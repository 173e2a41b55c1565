"""The driver against the twin, through the real ur-rtde and RealSense libraries."""

from dataclasses import replace
from operator import attrgetter, methodcaller
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from data_lake.store.version import Recipe
from hardware_jobs.camera.realsense import LiveCamera
from hardware_jobs.errors import HardwareError
from hardware_jobs.games.planar.game import PlanarGame
from hardware_jobs.games.planar.jobs import calibrate, film
from hardware_jobs.games.planar.plane import Plane
from hardware_jobs.games.planar.player import PlanarPlayer
from hardware_jobs.games.planar.twin import true_mount
from hardware_jobs.jobs import play
from hardware_jobs.jobs.doctor import examine, examine_twin
from hardware_jobs.jobs.play import go_home, prepare_throw
from hardware_jobs.records.calibrations import calibration_row
from hardware_jobs.robot.installation import Installation, read_installation
from hardware_jobs.robot.readiness import require_ready, tool_problem
from hardware_jobs.robot.supervisor import supervise
from hardware_jobs.settings import HardwareSettings
from hardware_jobs.station import Operator, Station, twin_station
from hardware_jobs.twin.handle import Twin
from hardware_jobs.twin.orders import Order
from kendama_core.games.planar.task import Scene
from kendama_core.parameters import UR5E
from tests.hardware_jobs.robot.test_faults import SPEC, circling

pytestmark = pytest.mark.hardware

SCENE = Scene()
SETTINGS = HardwareSettings(twin={"speed": 10}, camera={"warm_up_frames": 2})
MOUNT = true_mount(SETTINGS)
GAME = PlanarGame.of(SETTINGS, SCENE, UR5E)
CALIBRATION = SimpleNamespace(records=lambda: [calibration_row(MOUNT, 0.0)])
HANGING = PlanarPlayer(SPEC, circling(), Plane.of(SETTINGS.robot), MOUNT).hanging_problem


@pytest.fixture(scope="module")
def station():
    """Shared by the tests that leave its client alive."""
    with twin_station(GAME) as opened:
        yield opened


def with_operator(station, confirm):
    """The same devices, but a person handles the ball and answers the questions."""
    return Station(station.supervisor, GAME, Operator(confirm, present=True), twin=None)


def jog(station, shift, turn):
    """Returns once the client has seen it, since a person is never quicker than the stream."""

    def position():
        station.supervisor.run(methodcaller("wait"))
        return station.supervisor.run(attrgetter("state.position"))

    before = position()
    station.twin.order(Order.JOG, shift, turn)
    assert any(np.linalg.norm(position() - before) > 0.01 for _ in range(500))


def test_nothing_is_sent_without_a_confirmation(station):
    before = station.twin.order(Order.REPORT).commands
    person = with_operator(station, lambda _: False)
    for motion in (go_home, calibrate, lambda at: prepare_throw(at, HANGING)):
        with pytest.raises(HardwareError, match="not confirmed"):
            motion(person)
    film(None, station, CALIBRATION, 5)
    assert station.twin.order(Order.REPORT).commands == before


def test_a_ball_that_does_not_hang_still_is_not_thrown(station):
    twin, prompts = station.twin, []

    def confirm(instruction):
        prompts.append(instruction)
        twin.order(Order.SEAT_BALL if len(prompts) == 1 else Order.HANG_BALL)
        if len(prompts) == 2:
            twin.order(Order.PUSH_BALL, 0.3)
        return True

    prepare_throw(with_operator(station, confirm), HANGING)
    assert len(prompts) == 3
    assert "must hang from a string" in prompts[1]
    assert "is swinging" in prompts[2]


def test_a_capture_refuses_a_ball_that_is_not_in_the_cup(station):
    station.twin.order(Order.HANG_BALL)
    with pytest.raises(HardwareError, match="put the ball in the cup"):
        film(None, with_operator(station, lambda _: True), CALIBRATION, 5)


def test_homing_brings_back_an_arm_that_was_jogged_and_tilted(station):
    jog(station, np.array([0.03, 0.02, -0.02]), np.radians([2, -3, 1]))
    go_home(station)
    truth = station.twin.order(Order.REPORT)
    np.testing.assert_allclose(
        np.degrees(truth.joints), SETTINGS.robot.home_joints_degrees, atol=0.3
    )
    assert truth.stopped_by == "client"


def test_a_second_client_is_locked_out(station):
    with (
        pytest.raises(HardwareError, match="another run is using the robot"),
        supervise(station.twin.address, LiveCamera(SETTINGS.camera), GAME),
    ):
        pass


def test_an_arm_far_from_home_is_not_moved():
    with twin_station(GAME) as station:
        jog(station, np.array([0, 0.2, 0]), np.zeros(3))
        with pytest.raises(HardwareError, match="too far from home"):
            go_home(station)
        assert station.twin.order(Order.REPORT).commands == 0


def test_the_doctor_finds_each_fault_and_moves_nothing():
    mistaken = HardwareSettings(robot={"cup_offset": (0, 0, 0.2)}, camera={"ball_hue_degrees": 200})
    with Twin(GAME) as twin:
        twin.order(Order.LOCAL_MODE)
        twin.order(Order.REDUCED_MODE)
        twin.order(Order.WRONG_PAYLOAD)
        findings = examine(
            PlanarGame.of(mistaken, SCENE, UR5E), twin.camera, twin.address(), timed=False
        )
        assert twin.order(Order.REPORT).commands == 0
    faults = {finding.check: finding.detail for finding in findings if finding.status == "fault"}
    assert set(faults) - {"timing"} == {"safety mode", "tool", "payload", "remote control", "ball"}
    assert "fit to throw" in findings[-1].detail
    assert "Reduced mode" in faults["safety mode"]
    assert "set the TCP" in faults["tool"]
    assert "ball_hue_degrees" in faults["ball"]


def test_with_the_gate_open_the_ball_is_filmed_but_nothing_moves():
    with twin_station(GAME) as station:
        station.twin.order(Order.SAFEGUARD_STOP)
        assert len(film(None, station, CALIBRATION, 5)["samples"]) == 5
        with pytest.raises(HardwareError, match="safeguard stop"):
            go_home(station)
        assert station.twin.order(Order.REPORT).commands == 0


def test_the_doctor_knows_an_early_polyscope_x_and_stamps_of_arrival():
    settings = HardwareSettings(twin={"polyscope": "10.9", "fault": "arrival_stamps"})
    findings = {
        finding.check: finding for finding in examine_twin(PlanarGame.of(settings, SCENE, UR5E))
    }
    assert "update it to 10.10" in findings["robot"].detail
    assert findings["remote control"].status == "skipped"
    assert "librealsense2-dkms" in findings["camera"].detail


def test_an_arm_far_from_nominal_is_read_through_its_factory_calibration():
    odd = HardwareSettings(twin={"speed": 10, "factory_error": 0.025, "robot_serial": "77"})
    with twin_station(PlanarGame.of(odd, SCENE, UR5E)) as station:
        installed = read_installation(station.twin.address(), (5, 11))
        state = station.supervisor.run(attrgetter("state"))
        station.supervisor.run(require_ready)
        np.testing.assert_allclose(state.joints, station.twin.order(Order.REPORT).joints, atol=2e-4)
    assert (installed.identity, installed.payload) == ("77", 0.3)

    elsewhere = replace(state, position=state.position + 0.015)
    assert "factory calibration does not match" in tool_problem(elsewhere, odd.robot, installed)
    assert "calibration could not be read" in tool_problem(elsewhere, odd.robot, Installation())


def test_the_outcome_is_told_only_once_the_arm_is_home(monkeypatch, tmp_path):
    events = []
    station = SimpleNamespace(ask=bool, go_home=lambda: events.append("home"))
    monkeypatch.setattr(play, "_play", lambda *_: events.append("throw"))
    monkeypatch.setattr(play, "_outcome", lambda *_: "caught")
    monkeypatch.setattr(play, "store_journal", lambda *_: "stored")
    monkeypatch.setattr(play, "prepare_throw", lambda *_: None)
    series = play.Series(Recipe("hardware_rollouts"), [Mock()])
    play.play_series(
        station, series, None, tmp_path, on_outcome=lambda _, told: events.append(told)
    )
    assert events == ["home", "throw", "home", "caught"]

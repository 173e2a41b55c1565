"""Which arm answers, and how it is met: its model, its name, its stamps and its priority."""

import socket
import threading
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from hardware_jobs.camera.realsense import LiveCamera
from hardware_jobs.errors import HardwareError
from hardware_jobs.games.planar.game import PlanarGame
from hardware_jobs.jobs import doctor
from hardware_jobs.jobs.play import go_home
from hardware_jobs.records.cells import real_cell
from hardware_jobs.robot import installation, link
from hardware_jobs.robot.calibration import model_of, table_of
from hardware_jobs.robot.loop import Loop
from hardware_jobs.robot.protocol import CYCLE, SCRIPT_PORT, WEB_PORT
from hardware_jobs.robot.stopping import _stop_order
from hardware_jobs.settings import HardwareSettings
from hardware_jobs.station import twin_station
from hardware_jobs.twin.handle import Twin
from hardware_jobs.twin.orders import Order
from kendama_core.games.planar.task import Scene
from kendama_core.parameters import UR5E


def game(**twin):
    return PlanarGame.of(HardwareSettings(twin=twin), Scene(), UR5E)


@pytest.mark.parametrize("model", ["UR5e", "UR3e", "UR10e", "UR16e", "UR20", "UR30", "UR5"])
def test_a_model_is_known_through_its_factory_calibration(model):
    table = table_of(model) + np.random.default_rng(0).normal(0, 1e-3, (4, 6))
    table[3, 1:3], table[2, 1:4] = 0, table[2, 1:4] + (180, -230, 50)  # along parallel axes
    assert model_of(table) == model


def test_a_table_of_no_model_is_not_taken_for_ours():
    stretched = table_of("UR5e") * [[1], [1.15], [1], [1]]
    assert [model_of(table) for table in (stretched, 0 * stretched, np.nan * stretched)] == [
        None
    ] * 3


@pytest.mark.hardware
def test_another_arm_is_refused_by_name_and_never_moved():
    with twin_station(ur3 := game(arm="UR3e")) as station:
        found = {
            each.check: each
            for each in doctor.examine(
                ur3, LiveCamera(ur3.settings.camera), station.twin.address(), timed=False, twin=True
            )
        }
        with pytest.raises(HardwareError, match="this arm is a UR3e"):
            go_home(station)
        assert station.twin.order(Order.REPORT).commands == 0
    assert (found["robot"].status, "kinematics" in found) == ("fault", False)
    assert "UR3e" in found["robot"].detail


@pytest.mark.hardware
def test_a_slow_dashboard_never_gives_the_arm_another_name(monkeypatch):
    monkeypatch.setattr(LiveCamera, "serial", lambda _: "1")
    with Twin(slow := game(fault="slow_dashboard", fault_after=0)) as twin:
        arguments = twin.address(), slow.settings
        assert real_cell.__wrapped__(*arguments)["robot"] == slow.settings.twin.robot_serial
        monkeypatch.setattr(installation, "_PATIENCE", 0.2)
        with pytest.raises(HardwareError, match="Dashboard Server did not answer"):
            real_cell.__wrapped__(*arguments)


@pytest.mark.hardware
def test_the_doctor_asks_polyscope_x_whether_it_is_in_remote_control():
    try:
        socket.create_server(("127.200.0.3", WEB_PORT)).close()
    except OSError:
        pytest.skip("this user may not listen on the robot's web port")
    with Twin(game(polyscope="10.12")) as twin:
        assert doctor._remote_control(twin.address(), (10, 12)).status == "ok"
        twin.order(Order.LOCAL_MODE)
        assert doctor._remote_control(twin.address(), (10, 12)).status == "fault"


def test_the_stopping_script_reads_what_the_robot_sends_before_it_hangs_up():
    endings = []
    with socket.create_server(("127.200.0.3", SCRIPT_PORT)) as server:

        def serve():
            with server.accept()[0] as client, client.makefile("rb") as stream:
                client.sendall(bytes(79))
                endings.append(stream.read())  # unread bytes would make this a reset

        (thread := threading.Thread(target=serve)).start()
        with _stop_order("127.200.0.3", 5.0):
            thread.join(0.1)
        thread.join()
    assert b"stopj" in endings[0]


class Stamps:
    """A robot on a perfect computer: one cycle passes whenever the client sleeps."""

    def __init__(self, first):
        self.first, self.cycle = first, 0

    def getTimestamp(self):
        return round(self.first + self.cycle * CYCLE, 3)

    def sleep(self, _):
        self.cycle += 1

    def __getattr__(self, name):
        return lambda: np.zeros(6) if "Actual" in name or "Qd" in name else 1


def linked(monkeypatch, robot):
    library = Mock(**{"RTDEReceiveInterface.return_value": robot})
    monkeypatch.setattr(link, "device_library", lambda _: library)
    monkeypatch.setattr(link, "read_installation", lambda *_: installation.Installation())
    monkeypatch.setattr(link.time, "sleep", robot.sleep)
    return link.Link("127.200.0.3", (5, 11), HardwareSettings()), library


@pytest.mark.parametrize("first", [0.0, 4029.539, 4029.541, 1234567.003])
def test_ticks_are_even_wherever_the_stamps_start(monkeypatch, first):
    robot, nothing = Stamps(first), SimpleNamespace(poll=bool, send=bool, take=lambda _: [])
    loop = Loop(nothing, linked(monkeypatch, robot)[0], nothing, game())
    cycles = [robot.cycle for _ in loop.ticks(loop.next_tick(), 400, filmed=False)]
    assert set(np.diff(cycles)) == {5}


def test_ur_rtde_is_kept_below_the_networks_priority(monkeypatch):
    connection, library = linked(monkeypatch, Stamps(0.0))
    monkeypatch.setattr(connection, "_await_program", lambda playing: None)
    connection.start_program()
    for interface in (library.RTDEReceiveInterface, library.RTDEControlInterface):
        assert 0 < interface.call_args.kwargs["rt_priority"] < 50

"""Faults injected while the arm is moving, through the real client libraries."""

import os
import signal
import time
from dataclasses import replace

import numpy as np
import pytest

from data_lake.store import Lake, to_table
from data_lake.store.version import Recipe
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.games.lab.game import LabGame
from hardware_jobs.games.lab.player import LabPlayer
from hardware_jobs.games.lab.reset import reset
from hardware_jobs.games.planar.game import PlanarGame
from hardware_jobs.games.planar.plane import Plane
from hardware_jobs.games.planar.player import PlanarPlayer
from hardware_jobs.games.planar.twin import true_mount
from hardware_jobs.jobs.play import Series, Throw, play_series
from hardware_jobs.jobs.unattended import Unattended
from hardware_jobs.records.journal import Journal
from hardware_jobs.records.tables import store_abandoned
from hardware_jobs.robot.protocol import Program
from hardware_jobs.robot.stopping import stop_robot
from hardware_jobs.robot.supervisor import Supervisor
from hardware_jobs.robot.throw import Tick
from hardware_jobs.settings import HardwareSettings, TwinSettings
from hardware_jobs.station import Operator, twin_station
from hardware_jobs.twin.orders import Order
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import Toy
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.noise import CameraNoise
from kendama_core.games.planar.control.paper.settings import TubeSettings
from kendama_core.games.planar.control.spec import ControllerSpec
from kendama_core.games.planar.control.swing.plan import SwingPlan
from kendama_core.games.planar.task import Scene
from kendama_core.parameters import UR5E
from kendama_core.sets.records import SetRecord
from pipelines.cli.errors import message_for_user
from tests.hardware_jobs.robot.tasks import BRISK, Failing
from tests.studies.lab_common import build, learn

SCENE, SETTINGS = Scene(), HardwareSettings(camera={"warm_up_frames": 2})
SUPPORT = SetRecord(half_widths=(0.018, 0.018))
SPEC = ControllerSpec(
    name="soft", scene=SCENE, rig=UR5E, support=SUPPORT, release=SCENE.release, tube=TubeSettings()
)
FAULT_TICK, DEADLINE = 15, 2.0
CONFIRMED = "The stop was confirmed."
NOT_CONFIRMED = "The stop was NOT confirmed: press the emergency stop."


def circling():
    """A swing-up that is at speed at once and stays so, which keeps the tests short."""
    angles = 0.05 * np.arange(250)
    commands = 0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
    return SwingPlan(SCENE.period, commands, np.zeros((251, 6)), np.zeros(250))


@pytest.fixture
def lake(tmp_path):
    return Lake(tmp_path / "lake")


@pytest.fixture(scope="module")
def lab():
    """A short string makes for a short game."""
    world = World.draw(Setup(toy=Toy(string_length=0.27)), CameraNoise(), 9002)
    return world, build(learn(world, PlannedSettings(swing_periods=1.1, brake_time=0.36)))


def config_of(spec):
    return {"controller": spec.name, "n": 50, "window": 0, "spec": spec.model_dump_json()}


def recipe_for(lake, spec):
    row = config_of(spec)
    configs = lake.write(Recipe("controller_configs"), to_table("controller_configs", [row]))
    return Recipe("hardware_rollouts", [configs.ref], {"source": "twin"})


def order(what):
    return lambda station: station.twin.order(what)


def signal_client(number):
    return lambda station: os.kill(station.supervisor.client.pid, number)


def signal_self(number):
    return lambda station: signal.raise_signal(number)


def freeze(station):
    """The supervisor does nothing more until the client has stopped the arm by itself."""
    deadline = time.monotonic() + DEADLINE
    while (
        time.monotonic() < deadline and station.twin.order(Order.REPORT).program != Program.STOPPED
    ):
        time.sleep(0.02)


CLIENT, NEW_CONNECTION = {"client"}, {"dashboard"}
EITHER = {"watchdog", "dashboard"}  # whichever comes first
FAULTS = {
    "camera stall": (order(Order.STALL_CAMERA), Cause.CAMERA_STALLED, "camera stalled", CLIENT),
    "ball lost": (order(Order.HIDE_BALL), Cause.BALL_LOST, "lost the ball", CLIENT),
    "arrival stamps": (
        order(Order.ARRIVAL_STAMPS),
        Cause.ARRIVAL_STAMPS,
        "no frame metadata",
        CLIENT,
    ),
    "protective stop": (
        order(Order.PROTECTIVE_STOP),
        Cause.PROTECTIVE_STOP,
        "read why",
        {"protective stop"},
    ),
    "watchdog": (
        order(Order.WATCHDOG),
        Cause.PROTECTIVE_STOP,
        "code is C207A0: its watchdog",
        {"watchdog"},
    ),
    "safeguard stop": (order(Order.SAFEGUARD_STOP), Cause.SAFEGUARD_STOP, "gate", NEW_CONNECTION),
    "pause": (order(Order.PAUSE), Cause.PROGRAM_PAUSED, "paused", NEW_CONNECTION),
    "reduced mode": (order(Order.REDUCED_MODE), Cause.REDUCED_MODE, "Reduced mode", CLIENT),
    "connection reset": (order(Order.CONNECTION_RESET), Cause.LINK_DROPPED, "was closed", EITHER),
    "reset on PolyScope X": (
        order(Order.CONNECTION_RESET),
        Cause.LINK_DROPPED,
        "was closed",
        {"watchdog", "script"},
    ),
    "dropped link": (order(Order.DROP_LINK), Cause.LINK_DROPPED, "was closed", {"watchdog"}),
    "silent link": (order(Order.SILENCE_LINK), Cause.LINK_SILENT, "sent nothing", {"watchdog"}),
    "NaN command": (lambda station: None, Cause.BAD_COMMAND, "nan", CLIENT),
    "Ctrl-C": (signal_self(signal.SIGINT), Cause.INTERRUPTED, "interrupted", CLIENT),
    "Ctrl-Z": (signal_self(signal.SIGTSTP), Cause.INTERRUPTED, "interrupted", CLIENT),
    "closed terminal": (signal_self(signal.SIGHUP), Cause.INTERRUPTED, "interrupted", CLIENT),
    "frozen supervisor": (freeze, Cause.SUPERVISOR_SILENT, "suspended or froze", CLIENT),
    "killed client": (signal_client(signal.SIGKILL), Cause.PROCESS_DIED, "SIGKILL", EITHER),
    "frozen client": (signal_client(signal.SIGSTOP), Cause.PROCESS_DIED, "C207A0", {"watchdog"}),
}
ALSO_PLANAR = ("ball lost", "connection reset", "NaN command")
UNREACHABLE = ("dropped link", "silent link")


@pytest.mark.hardware
@pytest.mark.parametrize(
    ("game", "name"),
    [*(("lab", name) for name in FAULTS), *(("planar", name) for name in ALSO_PLANAR)],
)
def test_a_fault_stops_the_arm_within_two_seconds_and_keeps_the_log(
    game, name, lab, lake, tmp_path, monkeypatch, record_property
):
    inject, cause, words, stopped_by = FAULTS[name]
    plan, since_fault, stops = circling(), [], []
    twin = TwinSettings(seed=9002, polyscope="10.11" if "PolyScope X" in name else "5.11")
    world, spec = lab if game == "lab" else (None, SPEC)
    planar_time = pytest.approx(FAULT_TICK * SCENE.period - plan.duration)
    if name == "NaN command":
        plan.commands[FAULT_TICK + 1] = np.nan
    settings = SETTINGS.model_copy(update={"twin": twin})
    if world:
        played = LabGame.of(settings, world.setup, world.noise)
        player = LabPlayer(spec)
        if name == "NaN command":
            player.controller = Failing(spec)
    else:
        played = PlanarGame.of(settings, SCENE, UR5E)
        player = PlanarPlayer(spec, plan, Plane.of(settings.robot), true_mount(settings))
    series = Series(recipe_for(lake, spec), [Throw(config_of(spec), player)] * 2)
    add_tick, close = Journal.add_tick, Supervisor.close

    def add_tick_and_inject(journal, tick):
        add_tick(journal, tick)
        due = np.abs(tick.requested).max() > BRISK if world else tick.time == planar_time
        if since_fault:
            since_fault.append(tick)
        elif due:
            assert np.linalg.norm(tick.cup_velocity) > 0.4
            since_fault.append(tick)
            inject(station)

    def elapsed():
        """Ticks played count as on a robot, which does not wait for the twin's drawing."""
        first, last = since_fault[0], since_fault[-1]
        return last.time - first.time + time.monotonic() - last.wall_time

    def close_without_frames(supervisor):
        """Or the twin would brake only as fast as it can draw, and outlast the client's grace."""
        if not stops:
            station.twin.order(Order.STALL_CAMERA)
        close(supervisor)

    def stop_and_await_rest(ip, **options):
        status = stop_robot(ip, **options)
        truth = station.twin.order(Order.CLOSE_GATE)  # which would resume a paused program
        while truth.program != Program.STOPPED or truth.cup_speed > 0.005:
            assert name in UNREACHABLE  # or it would not have been confirmed
            assert elapsed() < DEADLINE
            truth = station.twin.order(Order.REPORT)
        stops.append((truth, elapsed()))
        return status

    monkeypatch.setattr(Journal, "add_tick", add_tick_and_inject)
    monkeypatch.setattr(Supervisor, "close", close_without_frames)
    monkeypatch.setattr("hardware_jobs.robot.supervisor.stop_robot", stop_and_await_rest)
    monkeypatch.setattr("hardware_jobs.jobs.play.prepare_throw", lambda *_: None)  # it takes 1.3 s
    expected = KeyboardInterrupt if cause == Cause.INTERRUPTED else HardwareError
    with twin_station(played) as station, pytest.raises(expected) as raised:
        play_series(station, series, lake, tmp_path / "journals")
    ((truth, seconds),) = stops
    record_property("seconds", seconds)
    assert seconds < DEADLINE
    assert truth.stopped_by in stopped_by
    assert truth.unguarded == 0
    ending = NOT_CONFIRMED if name in UNREACHABLE else CONFIRMED
    assert message_for_user(raised.value, "interrupted").endswith(ending)

    (rollouts,) = lake.versions("hardware_rollouts")
    (throw,) = rollouts.records()
    if cause == Cause.LINK_DROPPED and "SIGSEGV" in throw["abort_message"]:  # a race in ur-rtde
        cause, words = Cause.PROCESS_DIED, "connection is lost"
    assert (throw["miss_reason"], throw["abort_cause"]) == ("aborted", cause)
    assert words in throw["abort_message"]
    assert throw["abort_message"].endswith(ending)
    assert throw["residual_x"] is None
    ticks = lake.versions("hardware_ticks")[0].read().to_pandas()
    assert FAULT_TICK < len(ticks) == throw["ticks"] < len(plan.commands)


# The rest are handled by the same code as in a throw. KENDAMA_EVERY_FAULT=1 tries them here too.
IN_RESET = FAULTS.keys() - {"NaN command"} if os.environ.get("KENDAMA_EVERY_FAULT") else ()


def lab_station(lab, **twin):
    world, spec = lab
    settings = SETTINGS.model_copy(update={"twin": TwinSettings(seed=9002, **twin)})
    game = LabGame.of(settings, world.setup, world.noise)
    return twin_station(game), LabPlayer(spec)


@pytest.mark.hardware
@pytest.mark.parametrize("name", sorted({"ball lost", "safeguard stop", *IN_RESET}))
def test_a_fault_during_a_reset_stops_the_arm_within_two_seconds(name, lab, record_property):
    inject, cause, _, _ = FAULTS[name]
    opened, player = lab_station(lab, polyscope="10.11" if "PolyScope X" in name else "5.11")
    with opened as station:
        injected, receive = [], station.supervisor.client.receive

        def clock():
            """A lost ball is waited for on the robot's clock, which the twin runs slowly."""
            lost = name == "ball lost"
            return station.twin.order(Order.REPORT).time if lost else time.monotonic()

        def receive_and_inject(timeout):
            if not injected and station.twin.order(Order.REPORT).cup_speed > 0.1:
                injected.append(clock())
                inject(station)
            return receive(timeout)

        station.look(1)
        station.twin.order(Order.PUSH_BALL, 1.0)
        station.supervisor.client.receive = receive_and_inject
        with pytest.raises((KeyboardInterrupt, HardwareError)) as raised:
            reset(station, player)
        truth = station.twin.order(Order.CLOSE_GATE)
        while truth.program != Program.STOPPED or truth.cup_speed > 0.005:
            assert clock() - injected[0] < DEADLINE
            truth = station.twin.order(Order.REPORT)
        record_property("seconds", seconds := clock() - injected[0])
    assert seconds < DEADLINE
    crashed = "SIGSEGV" in str(raised.value)  # a race in ur-rtde
    assert crashed or getattr(raised.value, "cause", Cause.INTERRUPTED) == cause


@pytest.mark.hardware
def test_one_consent_ends_with_its_throws_or_with_a_gate_that_was_open_between_motions(lab):
    opened, player = lab_station(lab, speed=10)
    with opened as station:
        asked = []
        operator = Operator(lambda words: asked.append(words) or True, present=True)
        station = replace(station, operator=operator)
        problems = iter([None, "the string is tangled"])
        consent = Unattended(3, lambda *_: next(problems), "It stays near home.")
        for _ in range(3):
            consent.prepare(station, player)
        assert "3 throws AT FULL SPEED" in asked[0]
        assert "It stays near home." in asked[0]
        assert ("tangled" in asked[1], "make 1 throw " in asked[1], len(asked)) == (True, True, 2)
        with pytest.raises(HardwareError, match="have been played"):
            consent.prepare(station, player)

        station.twin.order(Order.SAFEGUARD_STOP)
        time.sleep(0.3)
        station.twin.order(Order.CLOSE_GATE)
        time.sleep(0.1)
        with pytest.raises(HardwareError, match="gate"):
            station.go_home()


def test_the_journal_of_a_killed_run_is_stored_by_the_next_and_a_live_one_is_not(lake, tmp_path):
    journal = Journal(tmp_path, recipe_for(lake, SPEC), {}, "first")
    journal.begin_throw("soft", 50, 0)
    for k in range(3):
        journal.add_tick(
            Tick(
                k / 100,
                0,
                k / 100,
                0,
                [0, 0],
                [0, 0],
                [0] * 6,
                [],
                [0, 0],
                [0, 0],
                np.nan,
                False,
                0,
            )
        )
    assert store_abandoned(lake, tmp_path) == []

    journal.close()
    os.truncate(journal.path, journal.path.stat().st_size - 20)  # it died in the middle of a line
    (stored,) = store_abandoned(lake, tmp_path)
    (throw,) = stored.records()
    assert (stored.run_id, throw["ticks"], throw["abort_cause"]) == ("first", 2, "process_died")
    assert store_abandoned(lake, tmp_path) == []

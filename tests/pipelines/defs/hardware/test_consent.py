"""A real robot moves only when a person asks for it."""

import contextlib
import io
import os
import select
import time
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

import dagster as dg
import pytest
import yaml
from dagster._core.remote_origin import (
    RegisteredCodeLocationOrigin,
    RemoteJobOrigin,
    RemoteRepositoryOrigin,
)

from hardware_jobs.errors import HardwareError
from hardware_jobs.jobs.rehearse import Rehearsal
from pipelines.definitions import defs
from pipelines.defs.assets import noise_captures
from pipelines.defs.hardware.devices import Devices
from pipelines.defs.hardware.jobs import (
    RolloutConfig,
    _require_rehearsed,
)
from pipelines.defs.hardware.permits import issue_code
from pipelines.defs.partitions import add_partitions
from pipelines.defs.runs import COMMAND_TAG, may_move
from pipelines.stages.intake import simulated_capture

HARDWARE_JOBS = [job for job in defs.jobs if may_move(dg.DagsterRun(job.name))]
HARDWARE_ASSETS = [asset for asset in defs.assets if getattr(asset, "op", None) and asset.op.pool]
ROBOT = "127.0.0.1"


def run(**fields):
    return dg.DagsterRun(job_name="robot_rollout", **fields)


def requested(**fields):
    """As the web server makes it, whatever the request says."""
    location = RegisteredCodeLocationOrigin("pipelines.definitions")
    origin = RemoteJobOrigin(RemoteRepositoryOrigin(location, "__repository__"), "robot_rollout")
    return run(remote_job_origin=origin, **fields)


@pytest.mark.parametrize(
    ("devices", "launch", "throws", "reason"),
    [
        ({"robot": None}, run(), 1, "choose either"),
        ({"twin": True}, run(), 1, "choose either"),
        ({"confirm": None}, run(), 1, f"`kendama robot allow --robot {ROBOT}`"),
        ({"confirm": f"move {ROBOT}"}, run(), 1, "the code is unknown"),
        ({"confirm": "../../id"}, run(), 1, "the code is unknown"),
        ({"confirm": None}, requested(tags={COMMAND_TAG: "any"}), 1, "has no code"),
        ({"robot": "127.0.0.2"}, run(), 1, f"for the robot at {ROBOT}"),
        ({}, run(), 2, "one throw"),
        ({}, run(tags={"dagster/sensor_name": "any"}), 1, "may not move"),
        ({}, run(tags={"dagster/schedule_name": "any"}), 1, "may not move"),
        ({}, run(tags={"dagster/backfill": "any"}), 1, "may not move"),
        ({}, run(parent_run_id="a", root_run_id="a"), 1, "may not move"),
        ({}, run(tags={COMMAND_TAG: "robot_rollout"}), 1, "at a terminal"),
    ],
)
def test_without_consent_there_is_no_operator(home, devices, launch, throws, reason, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    allowed = {"robot": ROBOT, "confirm": issue_code(home, ROBOT, None)}
    with pytest.raises(HardwareError, match=reason):
        Devices(**allowed | devices).operator(launch, throws)


def test_a_code_is_good_for_one_run_and_is_stored_nowhere(home):
    code, first = issue_code(home, ROBOT, None), requested()
    stored = [f"{path}{path.read_text()}" for path in (home.root / "permits").iterdir()]
    assert code.replace("-", "") not in "".join(stored).replace("-", "")
    devices = Devices(robot=ROBOT, confirm=f" {code.lower()}")
    assert all(devices.operator(first, 1).confirm("Step clear.") for _ in range(2))
    with pytest.raises(HardwareError, match="used"):
        devices.operator(requested(), 1)


@pytest.mark.parametrize(
    ("allowed", "throws", "refusal"),
    [(None, 1, "nobody in the cell"), (5, 6, "fewer than 6"), (5, 5, None)],
)
def test_unattended_throws_need_a_code_for_their_number(home, allowed, throws, refusal):
    devices = Devices(robot=ROBOT, confirm=issue_code(home, ROBOT, allowed))
    with pytest.raises(HardwareError, match=refusal) if refusal else contextlib.nullcontext():
        assert devices.operator(run(), throws, unattended=True).confirm("Step clear.")


@pytest.mark.parametrize("later", [301, -60])
def test_a_code_lasts_five_minutes_on_a_clock_that_runs_forward(home, later, monkeypatch):
    devices, now = Devices(robot=ROBOT, confirm=issue_code(home, ROBOT, None)), time.time()
    monkeypatch.setattr("time.time", lambda: now + later)
    with pytest.raises(HardwareError, match="too old"):
        devices.operator(run(), 1)


@pytest.mark.parametrize(("answer", "given"), [(b"y\n", True), (b"\n", False), (None, False)])
def test_only_a_person_at_a_terminal_gets_a_code(home, kendama, answer, given, monkeypatch):
    keyboard, terminal = os.openpty()
    with open(keyboard, "wb", buffering=0) as keys, open(terminal) as stdin:
        monkeypatch.setattr("sys.stdin", stdin if answer else io.StringIO("y\n"))
        monkeypatch.setattr(
            "click.termui.visible_prompt_func", lambda _: (keys.write(answer), stdin.readline())[1]
        )
        said = kendama("robot", "allow", "--robot", ROBOT, "--throws", 3, "--json")
    assert (said.status == 0, (home.root / "permits").exists()) == (given, given)
    if given:
        assert Devices(robot=ROBOT, confirm=said.json["code"]).operator(run(), 3, unattended=True)


def test_on_a_server_that_anyone_can_reach_a_run_cannot_name_a_scheduler(home):
    config = {"resources": {"campaign": {"config": {"scheduler": "tcp://127.0.0.1:9"}}}}
    with (
        patch("pipelines.defs.resources.came_by_request", return_value=True),
        pytest.raises(dg.DagsterResourceFunctionError) as raised,
    ):
        defs.resolve_job_def("audit_and_report").execute_in_process(config)
    assert "cannot name a scheduler" in str(raised.value.__cause__)


def test_no_sensor_or_schedule_reaches_the_arm_and_every_hardware_step_is_in_the_pool():
    targeted = [job.name for sensor in defs.sensors if sensor.has_jobs for job in sensor.jobs]
    for name in {*targeted, *(schedule.job_name for schedule in defs.schedules)}:
        assert not may_move(dg.DagsterRun(name))
        for node in defs.resolve_job_def(name).nodes:
            assert "devices" not in node.definition.required_resource_keys
    assert len(HARDWARE_ASSETS) == 3
    assert not any(asset.automation_conditions_by_key for asset in HARDWARE_ASSETS)
    for job in HARDWARE_JOBS:
        assert {node.definition.pool for node in defs.resolve_job_def(job.name).nodes} == {"robot"}


@pytest.mark.parametrize(("answer", "agreed"), [(b"y\n", True), (b"\n", False)])
def test_at_a_terminal_only_an_answer_to_the_question_counts(answer, agreed, monkeypatch):
    keyboard, terminal = os.openpty()
    with open(keyboard, "wb", buffering=0) as keys, open(terminal) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        operator = Devices(robot="127.0.0.1").operator(run(tags={COMMAND_TAG: "any"}), 5)
        keys.write(b"y\n")  # typed ahead
        select.select([stdin], [], [])
        monkeypatch.setattr(
            "click.termui.visible_prompt_func", lambda _: (keys.write(answer), stdin.readline())[1]
        )
        assert operator.confirm("Step clear.") is agreed


def test_the_first_error_in_the_launchpad_gives_a_config_that_is_valid():
    with pytest.raises(HardwareError) as raised:
        Devices().source()
    config = yaml.safe_load(str(raised.value).split("\n\n")[1])
    for job in HARDWARE_JOBS:
        assert dg.validate_run_config(defs.resolve_job_def(job.name), config)["resources"][
            "devices"
        ]["config"]["twin"]


def test_materialize_all_passes_over_the_arm_unless_it_is_named(home):
    assets, resources = [*HARDWARE_ASSETS, noise_captures], defs.resources
    capture = simulated_capture(home.lake(), home.settings())
    with dg.DagsterInstance.ephemeral() as instance:
        add_partitions(instance, [capture])
        run_all = partial(
            dg.materialize, resources=resources, instance=instance, partition_key=capture.id
        )
        made = run_all(assets).get_asset_materialization_events()
        assert [event.asset_key for event in made] == [noise_captures.key]
        with pytest.raises(HardwareError, match="twin: true"):
            run_all(HARDWARE_ASSETS)


def test_the_lab_games_capture_needs_consent(home):
    config = {
        "resources": {
            "devices": {"config": {"robot": "127.0.0.1"}},
            "campaign": {"config": {"rig": "lab"}},
        }
    }
    for job in ("camera_capture", "rig_identification"):
        with pytest.raises(HardwareError, match="set the devices' `confirm`"):
            defs.resolve_job_def(job).execute_in_process(config)


def test_from_the_launchpad_an_unrehearsed_plan_is_refused_until_the_person_answers(home):
    bench = SimpleNamespace(lake=home.lake(), place={"source": "hardware", "cell": {"robot": "1"}})
    require = partial(
        _require_rehearsed, bench, [Rehearsal("it", {}, print)], SimpleNamespace(id="a1")
    )
    for answer in (None, "another plan's"):
        with pytest.raises(HardwareError, match=r'robot_rehearsal first.*`unrehearsed` to "a1"'):
            require(RolloutConfig(unrehearsed=answer))
    require(RolloutConfig(unrehearsed="a1"))

"""From a capture on the twin, through its throws, to a new W and the report; then the gate."""

import shutil
from dataclasses import replace
from types import SimpleNamespace

import dagster as dg
import numpy as np
import pytest

from data_lake.captures import find_capture, store_capture
from hardware_jobs.errors import HardwareError
from hardware_jobs.records.journal import Journal
from kendama_core import Box, load_controller
from pipelines.audit.refits import due_refits
from pipelines.defs.hardware.game import place
from pipelines.defs.hardware.gate import approve
from pipelines.defs.instance import open_instance
from pipelines.defs.liveness import end_abandoned_runs
from pipelines.games.planar import rules
from pipelines.games.planar.stages import sets
from pipelines.settings import Settings
from pipelines.settings.home import Home
from pipelines.stages.chain import Chain
from pipelines.stages.tables.rates import stored_rates

pytestmark = [pytest.mark.hardware, pytest.mark.long]

BESIDE_HOME = {"lower": (0.1, -1.0, -0.5), "upper": (0.3, -0.7, 0.5)}
TWIN = place(Settings())
CONFIG = """
campaign = { n = [50], controllers = ["soft"] }
hardware.twin.speed = 10
hardware.camera = { width = 640, height = 360 }
hardware.robot.positioning_speed = 0.25
"""


@pytest.fixture(scope="module")
def played(tmp_path_factory, command):
    home = Home(tmp_path_factory.mktemp("home"))
    (home.root / "kendama.toml").write_text(CONFIG)
    calibration = command(home.root, "camera", "calibrate", "--twin")[1]
    status, capture, messages = command(home.root, "camera", "capture", "--twin", "--samples", 150)
    assert status == 0, messages
    due = due_refits(home, home.lake())
    status, result, messages = command(home.root, "robot", "rollout", "--twin", "--rollouts", 4)
    assert status == 0, messages
    return SimpleNamespace(
        home=home, calibration=calibration, capture=capture, due=due, result=result
    )


def chain_of(played, overrides=None):
    lake, settings = played.home.lake(), played.home.settings(rules.on_arm({}), overrides or {})
    return Chain(lake, settings, find_capture(lake, played.capture["capture"]))


def test_the_capture_measures_the_twins_noise_and_is_due_for_a_refit(played):
    np.testing.assert_allclose(played.capture["sd"], 0.005, rtol=0.25)
    np.testing.assert_allclose(played.capture["bias"], 0, atol=0.003)  # uncalibrated: 0.1
    assert [refit.capture.id for refit in played.due] == [played.capture["capture"]]


def test_the_exported_controller_gives_the_commands_that_the_arm_logged(played, command, tmp_path):
    status, _, messages = command(played.home.root, "export", "--output", tmp_path / "soft.json")
    assert status == 0, messages
    player, lake = load_controller(tmp_path / "soft.json"), played.home.lake()
    ticks, frames = (
        lake.versions(table)[0].read().to_pandas().query("throw == 0")
        for table in ("hardware_ticks", "hardware_frames")
    )
    assert len(ticks) > 200
    for tick in ticks.itertuples():
        new = frames[frames.used == tick.time]
        answer = player.step(
            tick.time,
            [tick.cup_position_x, tick.cup_position_z],
            [tick.cup_velocity_x, tick.cup_velocity_z],
            zip(new.stamp, new[["ball_x", "ball_z"]].to_numpy(), strict=True),
        )
        assert answer.tolist() == [tick.requested_x, tick.requested_z]


def test_the_doctor_and_a_rehearsal_run_on_the_twin(played, command):
    status, told, said = command(played.home.root, "doctor", "--twin")
    assert told["ok"] == (status == 0), said  # a busy computer is a fault to the doctor
    rehearsed = command(played.home.root, "robot", "rehearse", "--twin", "--speed", 0.5)
    assert rehearsed[:2] == (0, {"speed": 0.5})


def test_full_games_are_caught(played):
    assert played.result["rollouts"] == 4
    assert played.result["caught"] >= 3


def test_every_tick_and_frame_is_stored(played):
    lake = played.home.lake()
    ticks, frames = (
        lake.versions(f"hardware_{name}")[0].read().to_pandas() for name in ("ticks", "frames")
    )
    for _, throw in ticks.groupby("throw"):
        assert throw.time.iloc[0] == pytest.approx(-2.5)
        assert throw.time.iloc[-1] > 1.5
        np.testing.assert_allclose(np.diff(throw.time), 0.01)
    assert len(frames) == pytest.approx(0.6 * len(ticks), rel=0.02)


def test_the_throws_give_a_new_w_and_new_configs(played):
    chain = chain_of(played)
    (run,) = chain.measurements()
    ran, refitted = chain.lake.parents(run)[0], chain.require("controller_configs")
    assert ran.id == played.result["config"] != refitted.id

    w = chain.require("tracking_disturbance").records()[0]
    ticks = chain.lake.versions("hardware_ticks")[0].read().to_pandas()
    assert (w["source"], w["throws"]) == ("twin", 4)
    assert 0 < w["w_upper_x"] == 1.25 * ticks.residual_x.abs().max() < 0.002
    assert str(w["w_upper_x"]) in refitted.records()[0]["spec"]


def test_the_graphs_events_lead_from_a_throw_to_the_controller_that_it_changed(played):
    def latest(asset):
        event = instance.get_latest_materialization_event(dg.AssetKey(asset))
        return {key: entry.value for key, entry in event.asset_materialization.metadata.items()}

    with open_instance(played.home) as instance:
        thrown, rates = latest("hardware_rollouts"), latest("arm_catch_rates")
        stored = latest(thrown["stored as"].path[-1])
        assert stored["latest runs"].records[0].data["version"] == thrown["version"]
        for learner in ("tracking_disturbance", "controller_configs"):
            assert latest(learner)["learned from arm_throws"] == thrown["version"]
        assert latest("controller_configs")["version"] != thrown["controller version"]
    assert rates["controller version"] == thrown["controller version"]
    assert rates["caught: soft, n = 50, twin"] == played.result["caught"] / 4


def test_the_throws_are_a_series_of_their_own_in_the_report(played):
    (rates,) = played.home.lake().versions("catch_rates")
    (row,) = stored_rates(rates)
    assert (row["source"], row["n"], row["caught"]) == ("twin", 50, played.result["caught"])
    assert rates.id in (played.home.reports / "report.html").read_text()
    assert due_refits(played.home, played.home.lake()) == []


@pytest.mark.parametrize(
    ("overrides", "source", "reason"),
    [
        ({"support": {"epsilon": 0.01}}, "twin", "stale"),
        ({"campaign": {"full_game": False}}, "twin", "only the full game"),
        ({"hardware": {"robot": {"max_speed": 1.0}}}, "twin", "rig.max_speed is 1.5"),
        ({"hardware": {"robot": {"max_joint_speed_degrees": 60}}}, "twin", "would turn at"),
        (
            {"hardware": {"robot": {"home_joints_degrees": (80, -10, 20, -10, 80, 0)}}},
            "twin",
            "reach",
        ),
        ({"hardware": {"robot": {"boxes": [BESIDE_HOME]}}}, "twin", "would hit box 1"),
        ({}, "hardware", "says nothing about the hardware's camera"),
    ],
)
def test_the_gate_refuses(played, overrides, source, reason):
    with pytest.raises(HardwareError, match=reason):
        approve(chain_of(played, overrides), {**TWIN, "source": source}, "soft", None, 1, 0)


def test_the_gate_refuses_a_config_that_fails_a_check(played, monkeypatch):
    assert len(approve(chain_of(played), TWIN, rollouts=3)[0].throws) == 3
    monkeypatch.setattr("pipelines.games.planar.stages.checks.SET_TOLERANCE", -1.0)
    with pytest.raises(HardwareError, match="failed its check error_sets_are_invariant"):
        approve(chain_of(played), TWIN)


def test_the_gate_refuses_a_config_that_a_later_capture_contradicts(played, copy):
    noisier = np.random.default_rng(0).normal(0, 0.02, (100, 2))
    store_capture(copy.lake(), noisier, source="twin", name="later", truth_known=True)
    with pytest.raises(HardwareError, match="The camera has changed"):
        approve(chain_of(SimpleNamespace(home=copy, capture=played.capture)), TWIN)


@pytest.fixture
def copy(played, tmp_path):
    return Home(shutil.copytree(played.home.root, tmp_path / "home"))


def test_a_slowed_throw_and_a_lost_bound_are_told_and_w_is_spared(played, copy, command):
    (config := copy.root / "worse.toml").write_text(
        'hardware.twin = { fault = "speed_scaling", fault_after = 0.01, noise_sigma = 0.015 }'
    )
    status, _result, messages = command(copy.root, "robot", "rollout", "--twin", "--config", config)
    assert status != 0  # the arm is not sent home with the slider down
    assert "speed scaling slowed the arm" in messages
    assert "contradicted the support, so it lost its bound" in messages
    assert "speed slider is at 90%" in messages
    lake = copy.lake()
    (throw,) = lake.versions("hardware_rollouts")[-1].records()
    ticks = lake.versions("hardware_ticks")[-1].read().to_pandas()
    assert throw["slowed_ticks"] == (ticks.speed_scaling < 0.91).sum() > 400
    assert ticks.residual_x[ticks.speed_scaling < 1].isna().all()
    assert len(chain_of(SimpleNamespace(home=copy, capture=played.capture)).measurements()) == 1


def test_terminate_in_the_ui_stops_a_rollout_of_the_command_line(copy, command, monkeypatch):
    add_tick, statuses = Journal.add_tick, []

    def terminate_once_moving(journal, tick):
        add_tick(journal, tick)
        if tick.time == pytest.approx(-2.0):
            (run,) = instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED]))
            end_abandoned_runs(copy, instance)  # as starting the UI does
            statuses.append(instance.get_run_by_id(run.run_id).status)
            instance.run_coordinator.cancel_run(run.run_id)  # as its button does

    monkeypatch.setattr(Journal, "add_tick", terminate_once_moving)
    with open_instance(copy) as instance:
        status, _, messages = command(copy.root, "robot", "rollout", "--twin", "--rollouts", 3)
        run = instance.get_runs(limit=1)[0]
    assert statuses == [dg.DagsterRunStatus.STARTED]
    assert (status, run.status) == (130, dg.DagsterRunStatus.CANCELED)
    assert messages.endswith("interrupted. The stop was confirmed.\n")
    assert run.tags["dagster/max_runtime"] == "0"
    assert (
        copy.lake().versions("hardware_rollouts")[-1].records()[-1]["abort_cause"] == "interrupted"
    )


def test_a_throw_is_refitted_on_another_home_and_the_controller_comes_back(
    played, copy, command, bucket, tmp_path, monkeypatch
):
    (station := Home(tmp_path / "station")).root.mkdir()
    (station.root / "kendama.toml").write_text(CONFIG)
    (copy.root / "kendama.toml").write_text(f"{CONFIG}lake.refits = false")
    monkeypatch.setenv("KENDAMA_REMOTE", bucket)
    assert command(copy.root, "runs", "set-aside", played.result["version"])[0] == 0  # so W changes
    status, thrown, messages = command(copy.root, "robot", "rollout", "--twin", "--rollouts", 1)
    assert status == 0, messages
    on_the_arm = SimpleNamespace(home=copy, capture=played.capture)
    with pytest.raises(HardwareError, match="stale or were never built"):
        approve(chain_of(on_the_arm), TWIN)

    station.sync()
    (refit,) = (due for due in due_refits(station, station.lake()) if not due.counts_arm_throws)
    chain = Chain.of(station, station.lake(), refit.capture, refit.overrides)
    for table in chain.missing()[: chain.missing().index("controller_configs") + 1]:
        configs = chain.build(table).version
    station.sync(), copy.sync()
    assert configs.id != thrown["config"]
    assert approve(chain_of(on_the_arm), TWIN)[0].recipe.parents[0] == configs.ref


def test_the_gate_checks_a_pulled_controller_itself(
    played, copy, folder_remote, tmp_path, monkeypatch
):
    def too_small(model, support):
        return replace(honest(model, support), r_est=Box.symmetric([0.001, 0.001]))

    monkeypatch.setenv("KENDAMA_REMOTE", folder_remote)
    faulty = Home(shutil.copytree(copy.root, tmp_path / "faulty"))
    honest, asked = sets.build_tube, {"tube": {"observer_gain": 0.3}}
    with monkeypatch.context() as there:
        there.setattr(sets, "build_tube", too_small)
        chain = chain_of(SimpleNamespace(home=faulty, capture=played.capture), asked)
        for table in chain.missing()[: chain.missing().index("controller_configs") + 1]:
            chain.build(table)
    faulty.sync(), copy.sync()
    with pytest.raises(HardwareError, match="failed its check error_sets_are_invariant"):
        approve(chain_of(SimpleNamespace(home=copy, capture=played.capture), asked), TWIN)

"""The lab game on the twin, from an empty home, in a lab whose arm is slower than expected."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from data_lake.captures import find_capture
from hardware_jobs.errors import HardwareError
from hardware_jobs.games.lab.briefing import check_plan
from kendama_core.errors import InputError
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.noise import CameraNoise
from pipelines import read_throw
from pipelines.audit.refits import due_refits
from pipelines.audit.standing import audit_lake
from pipelines.defs.hardware.game import place
from pipelines.defs.hardware.gate import approve
from pipelines.games.lab.arm import arm_game
from pipelines.settings.arm import arm_layer
from pipelines.settings.home import Home
from pipelines.stages.chain import Chain
from pipelines.stages.stage import MissingParentError

pytestmark = [pytest.mark.hardware, pytest.mark.long]

CONFIG = """
rig.name = "lab"
toy.string_length = 0.27
planned = { swing_periods = 1.1, brake_time = 0.36 }
hardware.camera = { width = 424, height = 240 }
hardware.robot.tours = 3
hardware.twin = { seed = 9002, speed = 10, extra_dead_time = %g, fault = "%s" }
"""
EXTRA, DRIFT = 0.03, -0.02


@pytest.fixture(scope="module")
def played(tmp_path_factory, command):
    home = Home(tmp_path_factory.mktemp("home"))

    def run(*arguments, extra=EXTRA, fault="none"):
        (home.root / "kendama.toml").write_text(CONFIG % (extra, fault))
        status, result, messages = command(home.root, *arguments, "--twin")
        assert status == 0, messages
        return result | {"messages": messages}

    capture = run("camera", "capture", "--samples", 600)
    unidentified = shutil.copytree(home.root, tmp_path_factory.mktemp("early") / "home")
    identified = run("robot", "identify")
    stored = home.lake().versions("rig_fits")
    first = run("robot", "rollout", "--rollouts", 2, fault="late_command")
    drifted = run("robot", "rollout", extra=EXTRA + DRIFT)
    return SimpleNamespace(
        home=home,
        capture=capture["capture"],
        unidentified=Home(unidentified),
        identified=identified,
        stored=stored,
        first=first,
        drifted=drifted,
    )


def chain_of(played, home=None, **asked):
    home = home or played.home
    return Chain(
        home.lake(),
        home.settings(arm_layer(home, asked)),
        find_capture(home.lake(), played.capture),
    )


def fitted(result):
    return {row["name"]: row["value"] for row in result["rig_fits"]}


def test_the_hidden_values_are_found_and_the_ball_is_caught(played):
    found = fitted(played.first)
    truth = World.draw(arm_game(chain_of(played).settings).setup, CameraNoise(), 9002).truth.flat()
    truth["dead_time"] += EXTRA
    assert found == pytest.approx(truth, abs=0.005)
    assert played.first["caught"] == 2
    assert played.first["messages"].index("The pendant's") < played.first["messages"].index(
        "Throw 1"
    )


def test_identify_stores_the_rig_fits_that_then_play(played):
    (fits,) = played.stored
    assert fitted({"rig_fits": fits.records()}) == fitted(played.identified) == fitted(played.first)


def test_the_briefing_foretells_the_peaks(played):
    peaks = played.first["briefing"]["peaks"]
    for throw in played.first["throws"]:
        assert throw["peak_speed"] == pytest.approx(peaks["speed"], rel=0.05)
        assert throw["peak_torque_share"] == pytest.approx(peaks["torque_share"], rel=0.15)


def test_only_a_changed_arm_gives_a_new_fit_and_plan(played):
    assert played.first["config"] == played.drifted["config"]
    assert not any("refitted" in warning for warning in played.first["warnings"])
    assert any("the arm has changed" in warning for warning in played.drifted["warnings"])
    change = fitted(played.drifted)["dead_time"] - fitted(played.first)["dead_time"]
    assert change == pytest.approx(DRIFT, abs=0.004)
    assert chain_of(played).require("controller_configs").id != played.drifted["config"]
    latest = audit_lake(played.home, played.home.lake()).results[0]
    assert latest.points[0].row["rollouts"] == 3  # both runs played one fit
    assert latest.stale == ["the rig has been measured again on the arm"]


def test_a_stall_in_each_throw_leaves_w_and_the_delays_alone(played):
    assert all(1 <= throw["skipped_ticks"] <= 3 for throw in played.first["throws"])
    assert played.first["disturbance"]["w_upper_z"] == 0
    for throw in played.first["throws"]:
        assert throw["lag"] == pytest.approx(fitted(played.first)["lag"], abs=0.002)


def test_a_run_that_is_set_aside_teaches_nothing_and_shows_in_the_audit(played, command, tmp_path):
    home = Home(shutil.copytree(played.home.root, tmp_path / "home"))
    refitted = chain_of(played, home).require("controller_configs").id
    run = played.drifted["version"]
    assert command(home.root, "runs", "set-aside", run, "--reason", "[b]loose")[0] == 0
    assert chain_of(played, home).require("controller_configs").id == played.first["config"]
    status, audit, _ = command(home.root, "audit", "--verify")
    assert (status, [(r["id"], r["set_aside"]) for r in audit["set_aside"]]) == (
        0,
        [(run, "[b]loose")],
    )

    command(home.root, "runs", "restore", run)
    assert chain_of(played, home).require("controller_configs").id == refitted


def test_nothing_is_fitted_before_the_rig_is_identified(played):
    assert due_refits(played.unidentified, played.unidentified.lake()) == []
    with pytest.raises(MissingParentError, match="robot identify"):
        chain_of(played, played.unidentified).build("rig_fits")


def test_the_fit_is_refused_for_another_toy(played):
    with pytest.raises(InputError, match=r"filmed with toy\."):
        chain_of(played, toy={"name": "cup"}).build("rig_fits")


def test_a_box_that_only_the_ball_would_hit_is_refused(played):
    frames = played.home.lake().versions("hardware_frames")[0].read().to_pandas().dropna()
    spec = approve(chain := chain_of(played), place(chain.settings))[1].players[0].controller.spec
    seen = spec.fit.value.to_base(spec.setup, frames[["ball_x", "ball_y", "ball_z"]].to_numpy())
    hanging = np.median(seen[:10], axis=0)
    box = {"name": "stool", "lower": (hanging - 0.01).tolist(), "upper": hanging.tolist()}
    boxed = arm_game(chain_of(played, hardware={"robot": {"boxes": [box]}}).settings).setup
    with pytest.raises(HardwareError, match=r": the ball would hit box 1 \('stool'\)$"):
        check_plan(boxed, spec.plan)


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        ({"robot": {"max_tilt_degrees": 20}}, "stale"),
        ({"safety": {"stopping_time": 0.6}}, "stale"),
        ({"twin": {"camera_serial": "2"}}, "belongs to robot 20205000000 and camera 000000000001"),
        ({"twin": {"seed": 1}}, "another game, toy or layout"),
    ],
)
def test_the_gate_refuses(played, asked, reason):
    chain = chain_of(played, hardware=asked)
    with pytest.raises(HardwareError, match=reason):
        approve(chain, place(chain.settings))


def test_a_throw_is_replayed_from_its_log_and_is_in_the_report(played):
    lake = played.home.lake()
    run = lake.versions("hardware_rollouts")[0]
    ticks = read_throw(run.id, 0, home=played.home.root)
    assert len(ticks) == run.records()[0]["ticks"]
    assert "ball_x" not in ticks  # no sensor knows the truth
    assert (ticks["frame_z"] - ticks["estimate_z"]).abs().median() < 0.01
    page = (played.home.reports / "report.html").read_text()
    assert f"capture {played.capture[:6]}" in page
    assert ">not measured<" in page  # whether the bound held


@pytest.fixture(scope="module")
def practised(played, command, tmp_path_factory):
    root = shutil.copytree(played.home.root, tmp_path_factory.mktemp("practised") / "home")
    status, told, messages = command(root, "robot", "practice", "--twin", "--throws", 2)
    assert status == 0, messages
    return SimpleNamespace(root=root, told=told)


def test_practice_needs_no_person_and_goes_on_from_the_stored_throws(
    played, practised, command, tmp_path
):
    home, told = Home(shutil.copytree(practised.root, tmp_path / "home")), practised.told
    counted = sum(p.row["rollouts"] for p in audit_lake(played.home, played.home.lake()).points)
    assert (told["practice"], told["caught"], told["operator_calls"]) == (3 + 2, 2, 0)
    assert told["reset_median"] < 15
    chain = chain_of(played, home)
    fits = chain.require("practice_fits")
    assert {run.ref for run in home.lake().versions("hardware_rollouts")} < {*fits.recipe.parents}
    assert [row["practice"] for row in chain.require("controller_configs").records()] == [5]
    assert sum(len(runs) - 1 for runs in chain.hardware_pools()) == 2  # practice is in no rate
    assert sum(point.row["rollouts"] for point in audit_lake(home, home.lake()).points) == counted

    assert (
        command(home.root, "runs", "set-aside", told["throws"][-1]["run"], "--reason", "x")[0] == 0
    )
    assert chain_of(played, home).find("controller_configs") is None
    reasons = {refit.reason for refit in due_refits(home, home.lake())}
    assert reasons & {"new practice on the arm", "new throws on the arm"}


def test_another_home_reuses_a_practice_and_is_asked_to_refit_one_that_changes(
    played, practised, command, folder_remote, tmp_path, monkeypatch
):
    monkeypatch.setenv("KENDAMA_REMOTE", folder_remote)
    robot, told = Home(shutil.copytree(practised.root, tmp_path / "robot")), practised.told
    (station := Home(tmp_path / "station")).root.mkdir()
    shutil.copy(robot.root / "kendama.toml", station.root)
    assert robot.sync().problems == station.sync().problems == []
    assert chain_of(played, station).require("controller_configs").id == told["config"]
    assert due_refits(station, station.lake()) == due_refits(robot, robot.lake())

    assert command(robot.root, "runs", "set-aside", told["throws"][-1]["run"])[0] == 0
    station.sync()
    assert chain_of(played, station).find("controller_configs") is None
    assert "new practice on the arm" in {r.reason for r in due_refits(station, station.lake())}

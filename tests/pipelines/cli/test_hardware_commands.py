"""What the commands say when a device, a library or a recording is no good."""

import socket
import subprocess
import sys
import time

import numpy as np
import pytest

from hardware_jobs.robot.protocol import RTDE_PORT
from hardware_jobs.settings import CameraSettings
from hardware_jobs.twin.drawing import draw
from pipelines.games.lab.arm import arm_game
from pipelines.settings import read_layer, resolve
from tests.recordings import write_recording

QUICK = 10.0  # s on a busy machine; the SDK's own wait for a camera is 15 s


@pytest.fixture
def refused(command, tmp_path):
    def run(*arguments):
        began = time.monotonic()
        status, result, messages = command(tmp_path / "home", *arguments)
        assert time.monotonic() - began < QUICK
        assert (status > 0, result, messages.count("\n")) == (True, None, 1), messages
        assert not (tmp_path / "home" / "lake").exists()
        return messages

    return run


def record(path, centres):
    camera = CameraSettings()
    write_recording(path, (draw(k / 60, c, 0.0525, camera) for k, c in enumerate(centres)), camera)
    return path


@pytest.mark.hardware
def test_no_camera(refused, tmp_path):
    (tmp_path / "config.toml").write_text('hardware.camera.serial = "none"')  # if one is plugged in
    message = refused("camera", "capture", "--config", tmp_path / "config.toml")
    assert "no RealSense camera is connected" in message or "hardware.camera.serial" in message


@pytest.mark.hardware
def test_no_robot(refused):
    with socket.socket() as deaf:
        deaf.bind(("127.200.0.1", RTDE_PORT))
        assert "no robot answers at 127.200.0.1" in refused(
            "robot", "rollout", "--robot", "127.200.0.1", "--rig", "lab"
        )


@pytest.mark.parametrize("words", [("doctor",), ("camera", "calibrate"), ("robot", "rollout")])
def test_a_real_arms_game_is_never_assumed(refused, words):
    assert "--rig lab" in refused(*words, "--robot", "127.200.0.1")


@pytest.mark.parametrize(
    ("rig", "key", "place"),
    [
        ("lab", "camera.fps", "rig.frame_rate"),
        ("lab", "robot.max_joint_speed_degrees", "lab.max_joint_speed_degrees"),
        ("lab", "robot.max_joint_acceleration_degrees", "rig.max_joint_acceleration_degrees"),
        ("ur5e", "robot.max_acceleration", "rig.max_acceleration"),
    ],
)
def test_no_arm_moves_on_a_limit_that_is_set_twice(refused, tmp_path, rig, key, place):
    (config := tmp_path / "config.toml").write_text(f"hardware.{key} = 30")
    assert resolve(read_layer(config))  # as a released lake may have stored it
    message = refused("robot", "rollout", "--twin", "--rig", rig, "--config", config)
    assert f"set only {place}" in message


def test_the_camera_runs_at_the_rate_that_the_bound_assumes():
    game = arm_game(resolve({"rig": {"name": "lab", "frame_rate": 30}}))
    assert game.settings.camera.fps == game.setup.frame_rate == 30


def test_a_robot_is_never_assumed(refused):
    assert "--robot ADDRESS" in refused("robot", "rollout")


@pytest.mark.hardware
@pytest.mark.parametrize("name", ["junk.bag", "junk.db3"])
def test_a_junk_recording(refused, tmp_path, name):
    (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(4096))
    assert "is not a RealSense recording" in refused(
        "camera", "capture", "--recording", tmp_path / name
    )


@pytest.mark.hardware
def test_a_recording_without_a_ball(refused, tmp_path):
    empty = record(tmp_path / "wall.db3", [None] * 40)
    assert "no ball was found in 10 frames" in refused("camera", "capture", "--recording", empty)


@pytest.mark.hardware
def test_a_recording_becomes_a_capture_of_the_noise_in_it(command, tmp_path):
    noise = np.random.default_rng(0).normal(0, [0.004, 0.008, 0], (90, 3))
    path = record(tmp_path / "ball.db3", [*(noise + np.array([0, 0, 1.7])), None])
    status, result, messages = command(tmp_path / "home", "camera", "capture", "--recording", path)
    assert (status, result["n"], result["dropped"], result["bias"]) == (0, 60, 1, None), messages
    np.testing.assert_allclose(result["sd"], noise[30:, :2].std(axis=0, ddof=1), atol=1e-4)


def test_without_the_libraries_dagster_loads_and_the_doctor_says_what_to_install(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("KENDAMA_HOME", str(tmp_path))
    script = """
import sys
sys.modules.update(dict.fromkeys(["cv2", "pyrealsense2", "rtde_control", "rtde_receive"]))
import pipelines.definitions
from pipelines.cli import main
sys.exit(main(["doctor"]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stdout.count("pip install") == 3, done.stderr

from multiprocessing.connection import Pipe

import numpy as np
import pytest

from hardware_jobs.camera.feed import Feed
from hardware_jobs.camera.sighting import Sighting
from hardware_jobs.errors import HardwareError


def test_stamps_move_onto_the_robots_clock_however_late_a_state_is_read(monkeypatch):
    (reader, camera), robot_booted = Pipe(duplex=False), 1.8e9
    feed = Feed(reader)
    for robot_time, delay in ((50.00, 0.004), (50.01, 0.0002), (50.02, 0.009)):
        monkeypatch.setattr("time.time", lambda now=robot_booted + robot_time + delay: now)
        camera.send(Sighting(robot_booted + robot_time - 0.03, np.zeros(3)))
        (frame,) = feed.take(robot_time)
    assert frame.stamp == pytest.approx(50.02 - 0.03, abs=0.0003)


def test_clocks_that_drift_apart_while_a_prompt_waits_do_not_shift_the_stamps(monkeypatch):
    reader, camera = Pipe(duplex=False)
    feed = Feed(reader)
    for robot_time in (50.00, 50.01, 170.0):
        now = 1.8e9 + robot_time * (1 + 50e-6)
        monkeypatch.setattr("time.time", lambda now=now: now)
        camera.send(Sighting(now - 0.03, np.zeros(3)))
        (frame,) = feed.take(robot_time)
    assert frame.stamp == pytest.approx(170 - 0.03, abs=0.0003)


def test_a_camera_process_that_dies_is_noticed():
    reader, camera = Pipe(duplex=False)
    camera.close()
    with pytest.raises(HardwareError, match="camera's process has ended"):
        Feed(reader).take(0.0)

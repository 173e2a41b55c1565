from multiprocessing.connection import Pipe
from types import SimpleNamespace

import numpy as np
import pytest

from hardware_jobs.camera.sighting import Sighting
from hardware_jobs.errors import HardwareError
from hardware_jobs.robot.loop import Loop
from hardware_jobs.settings import HardwareSettings


def watch(clock, stamp):
    times, (near, _far) = iter(clock), Pipe()
    link = SimpleNamespace(read=lambda *_: SimpleNamespace(time=next(times)))
    feed = SimpleNamespace(take=lambda _: [Sighting(stamp, np.zeros(3))])
    return Loop(near, link, feed, HardwareSettings(), 0.01).watch()


def test_a_process_that_was_held_up_does_not_blame_the_camera():
    assert len(watch(clock=[1.0, 1.01, 1.35], stamp=1.3)) == 1


def test_frames_from_the_future_are_still_refused():
    with pytest.raises(HardwareError, match="camera stalled"):
        watch(clock=[1.0, 1.01, 1.01], stamp=1.3)

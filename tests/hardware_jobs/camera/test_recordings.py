import numpy as np
import pytest

from hardware_jobs.camera.tracker import read_recording
from hardware_jobs.errors import HardwareError
from hardware_jobs.settings import CameraSettings
from hardware_jobs.twin.drawing import draw
from tests.recordings import write_recording

pytestmark = pytest.mark.hardware

CAMERA, RADIUS = CameraSettings(warm_up_frames=5, stamp_delay=0.004), 0.0525
STAMPS = 100 + np.arange(30) / 60
CENTRES = np.linspace([-0.5, 0.2, 1.5], [0.5, -0.2, 1.9], 30)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("recording") / "ball.db3"
    frames = (
        draw(stamp, None if k == 10 else centre, RADIUS, CAMERA)
        for k, (stamp, centre) in enumerate(zip(STAMPS, CENTRES, strict=True))
    )
    write_recording(path, frames, CAMERA)
    return path


def test_every_frame_after_the_warm_up_comes_back_once_with_its_stamp(recording):
    frames = read_recording(recording, CAMERA, RADIUS, None)
    expected = CENTRES.copy()
    expected[10] = np.nan
    np.testing.assert_allclose([f.stamp for f in frames], STAMPS[5:] - 0.004, atol=1e-6, rtol=0)
    np.testing.assert_allclose([f.centre for f in frames], expected[5:], atol=1e-3)


def test_a_recording_with_too_few_samples_says_how_many_it_has(recording):
    with pytest.raises(HardwareError, match="in 24 frames; 50 were asked for"):
        read_recording(recording, CAMERA, RADIUS, 50)

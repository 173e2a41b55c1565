"""The exposure's lock, the learning and the refusals, through the SDK's software device."""

import io
import itertools
import json
from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from hardware_jobs.camera.exposure import Exposure, Sensors
from hardware_jobs.camera.inspection import Expected
from hardware_jobs.camera.realsense import LiveCamera
from hardware_jobs.camera.sight import Sight
from hardware_jobs.camera.watch import Inspect, Watch
from hardware_jobs.errors import HardwareError, device_library
from hardware_jobs.settings import CameraSettings
from hardware_jobs.twin.camera import SoftwareD435
from hardware_jobs.twin.drawing import draw
from hardware_jobs.twin.rods import WOOD, rod
from kendama_core.errors import InputError
from kendama_core.games.lab.rig.plausibility import require_same_travel
from kendama_core.games.lab.rig.setup import Setup

pytestmark = pytest.mark.hardware

CAMERA, RADIUS = CameraSettings(width=424, height=240, warm_up_frames=1), 0.03
CENTRE = np.array([-0.15, 0.05, 0.6])


def ball(stamp, light, radius=RADIUS, **others):
    return draw(stamp, CENTRE, radius, CAMERA, light=light, **others)


@dataclass
class Staged:
    """A source whose manual exposures are `dim` times as bright as the twin's."""

    scene: object = ball
    dim: float = 1.0
    camera: SoftwareD435 = field(default_factory=lambda: SoftwareD435(CAMERA))

    def option(self, name):
        return self.camera.colour.get_option(getattr(device_library("pyrealsense2").option, name))

    def light(self):
        dim = 1 if self.option("enable_auto_exposure") else self.dim
        return tuple(dim * gain for gain in self.camera.light())

    def framesets(self, prepare):
        syncer = device_library("pyrealsense2").syncer(4)
        prepare(Sensors(self.camera.colour, self.camera.depth))
        with self.camera.streaming(syncer):
            for k in itertools.count(1):
                self.camera.expose(self.scene(k / 60, self.light()))
                while frameset := syncer.poll_for_frames():
                    yield frameset


def inspect(source, request, sight=None, tell=lambda sighting: None):
    watch = Watch(source, CAMERA, RADIUS, sight or Sight(), tell)
    try:
        next(watch.frames)
        return watch.inspect(request)
    finally:
        watch.frames.close()


@pytest.mark.parametrize("dim", [1.5, 0.3])
def test_the_lock_keeps_the_automatic_picture_and_is_restored_from_a_calibration(dim):
    found = inspect(first := Staged(dim=dim), Inspect(learn=True))
    assert found.problem is None
    np.testing.assert_allclose(first.light(), 1, atol=0.06)
    assert found.sight.exposure.exposure <= 50

    stored = Sight.from_facts(json.loads(json.dumps(found.sight.facts())))
    again = inspect(second := Staged(dim=dim), Inspect(learn=False), stored)
    assert second.light() == first.light()
    assert not second.option("enable_auto_exposure")
    assert not second.option("enable_auto_white_balance")
    np.testing.assert_allclose(again.centre, CENTRE, atol=1e-3)
    orange, wood = stored.colours(np.array([[(230, 110, 23), WOOD]], np.uint8))[0]
    assert (orange > 150, wood) == (True, 0)


def test_a_released_calibration_gets_the_automatic_exposure_that_it_was_made_with():
    inspect(source := Staged(), Inspect(learn=False), Sight(exposure=Exposure(20, 64, 4000)))
    assert inspect(source, Inspect(learn=False), Sight.from_facts({"tours": []})).problem is None
    assert source.option("enable_auto_exposure")


def test_a_room_that_is_too_dark_is_refused():
    with pytest.raises(HardwareError, match="add light"):
        inspect(Staged(dim=0.03), Inspect(learn=True))


def test_the_skew_is_read_from_the_stamps():
    def receding(stamp, light):
        places = (CENTRE * (1 + 3 * time) for time in (stamp, stamp + 0.006))
        return replace(draw(stamp, next(places), RADIUS, CAMERA, next(places)), skew=0.006)

    inspect(Staged(receding), Inspect(learn=False, frames=4), tell=(told := []).append)
    np.testing.assert_allclose(told[-1].centre, CENTRE * (1 + 3 * told[-1].stamp), atol=2e-3)


def sticker(stamp, light):
    images = ball(stamp, light)
    images.depth[:] = 575
    return images


def ken_alone(stamp, light):
    return draw(stamp, None, RADIUS, CAMERA, rods=rod(CENTRE, CENTRE + 0.04, 0.025, WOOD)[None])


@pytest.mark.parametrize(
    ("scene", "offset", "cause"),
    [
        (ball, 0, None),
        (ball, 0.3, "is 0.52 m from the seat"),
        (sticker, 0, "is flat"),
        (lambda *frame: ball(*frame, radius=0.85 * RADIUS), 0, "smaller than the ball"),
        (ken_alone, 0, "seen in 0 of 3 frames (the likeliest thing is not the ball"),
    ],
)
def test_what_is_not_the_ball_is_refused_with_the_cause_and_circled_in_red(scene, offset, cause):
    request = Inspect(False, Expected(CENTRE[None] + offset, 0.2, "the seat"), frames=3)
    found = inspect(Staged(scene), request)
    assert cause in found.problem if cause else found.problem is None
    pixels = np.array(Image.open(io.BytesIO(found.picture)))[:, : CAMERA.width].astype(int)
    green, red = (np.abs(pixels - pure).max(axis=2) < 20 for pure in ((0, 255, 0), (255, 0, 0)))
    assert (green.any(), red.any()) == (not cause, bool(cause))
    if not cause:
        lens = ball(0, (1, 1, 1)).optics.colour
        np.testing.assert_allclose(np.argwhere(green).mean(0)[::-1], lens.project(CENTRE), atol=1)


def test_a_ball_that_does_not_move_with_the_cup_is_refused():
    path = np.outer(np.linspace(0, 0.3, 50), [1, 0, 0])

    def tour(seen):
        return SimpleNamespace(seen=lambda _: (None, seen), carried=lambda *_: lambda stamps: path)

    require_same_travel(Setup(), tour(1.02 * path[:, ::-1] + 1))
    with pytest.raises(InputError, match=r"moved by 0 mm .* Fix the ball in its seat"):
        require_same_travel(Setup(), tour(0 * path + 1))


def test_the_depth_imager_is_reset_and_locked_as_its_automatic_exposure_had_it():
    option, sight = device_library("pyrealsense2").option, inspect(Staged(), Inspect(True)).sight
    inspect(later := Staged(), Inspect(False), Sight.from_facts(sight.facts()))
    names = "enable_auto_exposure", "emitter_enabled", "visual_preset", "exposure"
    found = [later.camera.depth.get_option(getattr(option, name)) for name in names]
    assert found == [0, 1, 1, pytest.approx(4000, abs=500)]


def test_a_camera_that_may_not_be_opened_is_not_called_unplugged(monkeypatch, tmp_path):
    (tmp_path / "video4").mkdir()
    (tmp_path / "video4" / "name").write_text("Intel(R) RealSense(TM) Depth Ca\n")
    monkeypatch.setattr("hardware_jobs.camera.realsense._VIDEO_DEVICES", tmp_path, raising=False)
    monkeypatch.setattr("os.access", lambda *_: False)
    with pytest.raises(HardwareError, match=r"may not open /dev/video4; .*udev"):
        LiveCamera(CameraSettings(serial="none")).resolve()

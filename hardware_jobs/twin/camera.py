"""Pass drawn images through the real RealSense SDK, as a software device."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

from hardware_jobs.camera.exposure import Sensors
from hardware_jobs.camera.images import Images, Lens
from hardware_jobs.camera.realsense import Prepare
from hardware_jobs.errors import device_library
from hardware_jobs.settings import CameraSettings
from hardware_jobs.twin.drawing import Light, d435_optics, draw

_OPTIONS = {  # of the colour imager: least, most, step and default
    "enable_auto_exposure": (0, 1, 1, 1),
    "enable_auto_white_balance": (0, 1, 1, 1),
    "exposure": (1, 10000, 1, 166),
    "gain": (0, 128, 1, 64),
    "white_balance": (2800, 6500, 10, 4600),
}
_DEPTH_OPTIONS = {  # likewise, as a last user may have left them: the emitter is off
    "enable_auto_exposure": (0, 1, 1, 1),
    "exposure": (1, 165000, 1, 8500),
    "gain": (16, 248, 1, 16),
    "emitter_enabled": (0, 2, 1, 0),
    "visual_preset": (0, 5, 1, 3),
}
_DEPTH_EXPOSURE, _HUNTING = 4000, 500  # µs: what the automatic setting chooses, give or take
_RIGHT_EXPOSURE, _LAMPS = 32, 4100  # at the default gain, and K: what the twin's room calls for


class SoftwareD435:
    """A device with a depth and a colour sensor, whose frames we supply."""

    def __init__(self, settings: CameraSettings) -> None:
        rs = self._rs = device_library("pyrealsense2")
        optics = d435_optics(settings)
        self.device = rs.software_device()
        self._fps, self._count = settings.fps, 0
        self._streams = [
            self._add_stream(1, rs.stream.depth, rs.format.z16, 2, optics.depth),
            self._add_stream(2, rs.stream.color, rs.format.rgb8, 3, optics.colour),
        ]
        (self.depth, depth_profile), (self.colour, colour_profile) = self._streams
        for sensor, options in ((self.colour, _OPTIONS), (self.depth, _DEPTH_OPTIONS)):
            for name, values in options.items():
                span = rs.option_range()  # whose constructor swaps the last two
                span.min, span.max, span.step, span.default = values
                sensor.add_option(getattr(rs.option, name), span)
        self.depth.add_read_only_option(rs.option.depth_units, optics.depth_unit)
        extrinsics = rs.extrinsics()
        extrinsics.rotation = optics.depth_to_colour.rotation.ravel(order="F").tolist()
        extrinsics.translation = optics.depth_to_colour.translation.tolist()
        depth_profile.register_extrinsics_to(colour_profile, extrinsics)

    @contextlib.contextmanager
    def streaming(self, receiver: Any) -> Iterator[None]:
        for sensor, profile in self._streams:
            sensor.open(profile)
            sensor.start(receiver)
            # Without this the SDK pairs new depth with old colour. The unit is 0.001 FPS.
            sensor.set_metadata(self._rs.frame_metadata_value.actual_fps, 1000 * self._fps)
        try:
            yield
        finally:
            for sensor, _ in self._streams:
                sensor.stop()
                sensor.close()

    def light(self) -> Light:
        """What the colour imager's options do to the picture. The automatic ones get it right."""
        auto_exposure, auto_balance, exposure, gain, balance = (
            self.colour.get_option(getattr(self._rs.option, name)) for name in _OPTIONS
        )
        bright = 1.0 if auto_exposure else exposure / _RIGHT_EXPOSURE * 2 ** (gain / 32 - 2)
        warm = 1.0 if auto_balance else (balance / _LAMPS) ** 0.5
        return bright * warm, bright, bright / warm

    def expose(self, images: Images, domain: str = "global_time") -> None:
        self._count += 1
        option, told = self._rs.option, self._rs.frame_metadata_value
        exposure = self.depth.get_option(option.exposure)
        if self.depth.get_option(option.enable_auto_exposure):
            exposure = _DEPTH_EXPOSURE + _HUNTING * math.sin(self._count / 20)
        self.depth.set_metadata(told.actual_exposure, round(exposure))
        self.depth.set_metadata(told.gain_level, round(self.depth.get_option(option.gain)))
        arrays: list[Any] = [images.depth, images.colour]
        stamps = images.stamp + images.skew, images.stamp
        for (sensor, profile), pixels, stamp in zip(self._streams, arrays, stamps, strict=True):
            frame = self._rs.software_video_frame()  # a reused one is freed twice
            frame.pixels = pixels
            frame.stride, frame.bpp = pixels.strides[:2]
            frame.profile = profile.as_video_stream_profile()
            frame.timestamp = 1000 * stamp
            frame.domain = getattr(self._rs.timestamp_domain, domain)
            frame.frame_number = self._count
            sensor.on_video_frame(frame)

    def _add_stream(self, uid: int, kind: Any, layout: Any, size: int, lens: Lens) -> Any:
        intrinsics = self._rs.intrinsics()
        intrinsics.width, intrinsics.height = lens.width, lens.height
        intrinsics.fx, intrinsics.fy = lens.fx, lens.fy
        intrinsics.ppx, intrinsics.ppy = lens.cx, lens.cy
        intrinsics.model = self._rs.distortion.brown_conrady
        stream = self._rs.video_stream()
        stream.uid, stream.type, stream.fmt, stream.bpp = uid, kind, layout, size
        stream.width, stream.height, stream.fps = lens.width, lens.height, self._fps
        stream.intrinsics = intrinsics
        sensor = self.device.add_sensor(kind.name)
        return sensor, sensor.add_video_stream(stream, True)


@dataclass(frozen=True)
class TwinCamera:
    """The source that draws each frame that the twin describes, and asks for the next."""

    twin: Connection
    settings: CameraSettings
    ball_radius: float

    def framesets(self, prepare: Prepare) -> Iterator[Any]:
        twin, camera = self.twin, SoftwareD435(self.settings)
        syncer = (rs := device_library("pyrealsense2")).syncer(4)
        prepare(Sensors(camera.colour, camera.depth))
        with camera.streaming(syncer):
            while True:
                twin.send(None)
                stamp, domain, view, rods = twin.recv()
                centre, in_depth = view or (None, None)
                scene = centre, self.ball_radius, self.settings, in_depth, rods, camera.light()
                images = draw(stamp, *scene)
                if not camera.depth.get_option(rs.option.emitter_enabled):
                    images.depth[:] = 0
                camera.expose(images, domain)
                while frameset := syncer.poll_for_frames():
                    yield frameset

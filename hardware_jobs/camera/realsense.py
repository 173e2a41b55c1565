"""Images from the RealSense SDK: a live D435, or a recording of one."""

import contextlib
import json
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from hardware_jobs.camera.exposure import Sensors
from hardware_jobs.camera.images import Images, Lens, Optics, Transform
from hardware_jobs.errors import Cause, HardwareError, device_library
from hardware_jobs.settings import CameraSettings

_POLL_MS = 100
_STALL_POLLS = 30  # a camera takes a second or two to give its first frame
_VIDEO_DEVICES, _NODES = Path("/sys/class/video4linux"), Path("/dev")

Prepare = Callable[[Sensors], None]  # is called before they start


class Source(Protocol):
    """A description of a camera, which can be sent to the process that opens it."""

    def framesets(self, prepare: Prepare) -> Iterator[Any]:
        """The SDK's framesets, until the recording ends or the iterator is closed."""


@dataclass(frozen=True)
class LiveCamera:
    settings: CameraSettings

    def framesets(self, prepare: Prepare) -> Iterator[Any]:
        rs = device_library("pyrealsense2")
        pipeline, config, device = self.resolve()
        prepare(Sensors(device.first_color_sensor(), device.first_depth_sensor()))
        for sensor in device.query_sensors():
            # Keep the frame rate in dim light, and stamp frames on this computer's clock.
            for option, value in (
                (rs.option.auto_exposure_priority, 0),
                (rs.option.global_time_enabled, 1),
            ):
                if sensor.supports(option):
                    sensor.set_option(option, value)
        yield from _stream(pipeline, config, playback=None)

    def serial(self) -> str:
        number = device_library("pyrealsense2").camera_info.serial_number
        return str(self.resolve()[2].get_info(number))

    def resolve(self) -> tuple[Any, Any, Any]:
        """Pipeline, config and device. Starting without a camera would block for 15 s."""
        rs = device_library("pyrealsense2")
        wanted, context = self.settings, _context()
        serials = [d.get_info(rs.camera_info.serial_number) for d in context.query_devices()]
        if (not serials or wanted.serial not in ("", *serials)) and (nodes := _forbidden()):
            raise HardwareError(
                Cause.NO_CAMERA,
                f"a RealSense camera is plugged in, but this user may not open {', '.join(nodes)}; "
                "install librealsense's udev rules, or join the group `video` and log in again",
            )
        if not serials:
            raise HardwareError(
                Cause.NO_CAMERA,
                "no RealSense camera is connected; plug a D435 into a USB 3 port, "
                "or use --twin or --recording FILE",
            )
        if wanted.serial not in serials and (wanted.serial or len(serials) > 1):
            raise HardwareError(
                Cause.NO_CAMERA, f"set hardware.camera.serial to one of: {', '.join(serials)}"
            )
        pipeline, config = rs.pipeline(context), rs.config()
        config.enable_device(wanted.serial or serials[0])
        for stream, layout in ((rs.stream.depth, rs.format.z16), (rs.stream.color, rs.format.rgb8)):
            config.enable_stream(stream, wanted.width, wanted.height, layout, wanted.fps)
        if not config.can_resolve(rs.pipeline_wrapper(pipeline)):
            raise HardwareError(
                Cause.NO_CAMERA,
                f"the camera cannot give colour and depth at {wanted.width}x{wanted.height} and "
                f"{wanted.fps} FPS; the usual cause is a USB 2 port or cable",
            )
        return pipeline, config, config.resolve(rs.pipeline_wrapper(pipeline)).get_device()


@dataclass(frozen=True)
class Recording:
    """A .bag or .db3 file with a colour and a depth stream, played once and in full."""

    path: Path

    def framesets(self, prepare: Prepare) -> Iterator[Any]:
        rs = device_library("pyrealsense2")
        pipeline, config = rs.pipeline(_context()), rs.config()
        try:
            config.enable_device_from_file(str(self.path), repeat_playback=False)
            profile = config.resolve(rs.pipeline_wrapper(pipeline))
        except RuntimeError as error:
            raise HardwareError(
                Cause.BAD_RECORDING,
                f"{self.path} is not a RealSense recording (.bag or .db3): {error}",
            ) from None
        if not {rs.stream.color, rs.stream.depth} <= {
            s.stream_type() for s in profile.get_streams()
        }:
            raise HardwareError(
                Cause.BAD_RECORDING, f"{self.path} needs both a colour and a depth stream"
            )
        playback = profile.get_device().as_playback()
        playback.set_real_time(False)  # before the start, or the first frames are lost
        yield from _stream(pipeline, config, playback)


def read_images(source: Source, warm_up_frames: int, prepare: Prepare) -> Iterator[Images]:
    """Each true pair of colour and depth, once. The arrays are valid until the next pair."""
    optics, last_stamp, pairs = None, None, 0
    try:
        for frameset in source.framesets(prepare):
            colour, depth = frameset.get_color_frame(), frameset.get_depth_frame()
            if not colour or not depth or colour.timestamp == last_stamp:
                continue
            # When one stream misses a frame, the SDK silently repeats its previous one.
            if abs(skew := depth.timestamp - colour.timestamp) > 500 / colour.profile.fps():
                continue
            if not isinstance(source, Recording):  # which is never used to guide the arm
                _require_exposure_stamps(colour, depth)
            last_stamp, pairs = colour.timestamp, pairs + 1
            optics = optics or _optics(colour, depth)
            if pairs > warm_up_frames:
                pixels = _rgb(colour), np.asarray(depth.get_data())
                yield Images(last_stamp / 1000, *pixels, optics, skew / 1000, _exposure(depth))
    except RuntimeError as error:
        cause = Cause.BAD_RECORDING if isinstance(source, Recording) else Cause.CAMERA_STALLED
        raise HardwareError(cause, f"the RealSense SDK failed: {error}") from None


def _require_exposure_stamps(*frames: Any) -> None:
    """Without the kernel's metadata, the SDK silently stamps a frame when it arrives."""
    arrival = device_library("pyrealsense2").timestamp_domain.system_time
    if any(frame.get_frame_timestamp_domain() == arrival for frame in frames):
        raise HardwareError(
            Cause.ARRIVAL_STAMPS,
            "the camera's stamps are only times of arrival (system_time), which hides its latency, "
            "because the kernel passes on no frame metadata; use Linux 6.8 or later, whose own "
            "driver does, or on an older kernel install librealsense2-dkms",
        )


def _exposure(frame: Any) -> tuple[float, float] | None:
    told = device_library("pyrealsense2").frame_metadata_value
    if not all(map(frame.supports_frame_metadata, (told.actual_exposure, told.gain_level))):
        return None
    return frame.get_frame_metadata(told.actual_exposure), frame.get_frame_metadata(told.gain_level)


def _forbidden() -> list[str]:
    """The SDK skips in silence a video device that it may not open."""
    names = sorted(_VIDEO_DEVICES.glob("*/name"))
    nodes = (_NODES / name.parent.name for name in names if b"RealSense" in name.read_bytes())
    return [str(node) for node in nodes if not os.access(node, os.R_OK | os.W_OK)]


def _context() -> Any:
    """A context that does not search the network for cameras."""
    return device_library("pyrealsense2").context(json.dumps({"dds": {"enabled": False}}))


def _stream(pipeline: Any, config: Any, playback: Any) -> Iterator[Any]:
    stopped = device_library("pyrealsense2").playback_status.stopped
    pipeline.start(config)
    try:
        empty_polls = 0
        while empty_polls < _STALL_POLLS:
            arrived, frameset = pipeline.try_wait_for_frames(_POLL_MS)
            empty_polls = 0 if arrived else empty_polls + 1
            if arrived:
                yield frameset
            elif playback is not None and playback.current_status() == stopped:
                return
        raise HardwareError(
            Cause.CAMERA_STALLED,
            f"no frame came for {_STALL_POLLS * _POLL_MS / 1000:g} s; unplug and replug the camera",
        )
    finally:
        with contextlib.suppress(RuntimeError):  # an unplugged camera cannot be stopped
            pipeline.stop()


def _optics(colour: Any, depth: Any) -> Optics:
    def lens(frame: Any) -> Lens:
        i = frame.profile.as_video_stream_profile().get_intrinsics()
        return Lens(i.width, i.height, i.fx, i.fy, i.ppx, i.ppy)

    if not depth.get_units() > 0:
        raise HardwareError(Cause.BAD_RECORDING, "the depth stream does not state its units")
    extrinsics = depth.profile.get_extrinsics_to(colour.profile)
    rotation = np.reshape(extrinsics.rotation, (3, 3), order="F")
    depth_to_colour = Transform(rotation, np.array(extrinsics.translation))
    return Optics(lens(colour), lens(depth), depth_to_colour, depth.get_units())


def _rgb(frame: Any) -> Any:
    layout, pixels = frame.profile.format().name, np.asarray(frame.get_data())
    if layout in ("rgb8", "rgba8"):
        return np.ascontiguousarray(pixels[..., :3])
    if layout in ("bgr8", "bgra8"):
        return np.ascontiguousarray(pixels[..., 2::-1])
    raise HardwareError(
        Cause.BAD_RECORDING, f"the colour stream is {layout}; record it as RGB8 or BGR8"
    )

"""Recordings of the twin's camera, as the RealSense SDK writes them."""

from hardware_jobs.errors import device_library
from hardware_jobs.twin.camera import SoftwareD435


def write_recording(path, frames, settings):
    """Write a .db3 file with the SDK's own recorder."""
    camera = SoftwareD435(settings)
    recorder = device_library("pyrealsense2").recorder(str(path), camera.device)
    with camera.streaming(lambda frame: None):
        for images in frames:
            camera.expose(images)
    del recorder  # which completes the file

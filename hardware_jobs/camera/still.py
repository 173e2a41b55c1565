"""Captures of the still ball, from which the camera's noise is learned."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hardware_jobs.camera.images import Transform
from hardware_jobs.camera.realsense import Recording
from hardware_jobs.camera.sighting import NO_BALL_ADVICE, Sighting
from hardware_jobs.camera.tracker import camera_alone
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.robot.plane import Plane
from hardware_jobs.settings import CameraSettings
from kendama_core.arrays import Floats

_SEARCHED_FRAMES = 300  # a recording that shows no ball in this many is given up


@dataclass(frozen=True, eq=False)
class StillCapture:
    """Frames of the still ball, in the plane of the game."""

    stamps: Floats  # (frames,) s from the first
    positions: Floats  # (frames, 2); NaN where the ball was not seen
    truth: Floats | None  # where the robot held the ball, if there was a robot

    @staticmethod
    def of(
        sightings: list[Sighting], camera_to_base: Transform, plane: Plane, truth: Floats | None
    ) -> StillCapture:
        stamps = np.array([sighting.stamp for sighting in sightings])
        centres = np.array([sighting.centre for sighting in sightings])
        return StillCapture(stamps - stamps[0], plane.to_game(camera_to_base(centres)), truth)


def read_recording(
    path: Path, settings: CameraSettings, ball_radius: float, samples: int | None
) -> list[Sighting]:
    """A recording's frames after the warm-up, until the ball has been seen `samples` times."""
    if not path.is_file():
        raise HardwareError(Cause.BAD_RECORDING, f"there is no file {path}")
    frames, seen = [], 0
    with camera_alone(Recording(path), settings, ball_radius) as sightings:
        for sighting in sightings:
            frames.append(sighting)
            seen += sighting.seen
            if seen == samples or (not seen and len(frames) == _SEARCHED_FRAMES):
                break
    if not frames:
        raise HardwareError(
            Cause.BAD_RECORDING,
            f"{path} has no colour and depth frames after the {settings.warm_up_frames} that are "
            "discarded (hardware.camera.warm_up_frames)",
        )
    if not seen:
        raise HardwareError(
            Cause.BALL_LOST,
            f"no ball was found in {len(frames)} frames of {path}; {NO_BALL_ADVICE}",
        )
    if samples is not None and seen < samples:
        raise HardwareError(
            Cause.BAD_RECORDING, f"{path} shows the ball in {seen} frames; {samples} were asked for"
        )
    return frames

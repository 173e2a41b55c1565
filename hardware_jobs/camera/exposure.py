"""Lock both imagers, whose automatic settings would move the stamps' delays and the hues.

A D435 does not tell what its automatic colour settings have chosen, and goes back to its last
manual ones when they are turned off. So manual settings are sought that give the same picture.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from hardware_jobs.camera.images import Images
from hardware_jobs.errors import Cause, HardwareError, device_library
from kendama_core.arrays import Floats

_UNIT = 1e-4  # s, of the colour imager's exposure
_LONGEST = 0.005  # s; a longer exposure blurs the ball, so the gain makes up the rest
_SETTLING = 6  # frames until a new setting shows
_HALVINGS = 6
_DARKEST = 0.5  # of the automatic picture's brightness


class Sensors(NamedTuple):
    """The SDK's, of one camera."""

    colour: Any
    depth: Any


@dataclass(frozen=True)
class Exposure:
    """The SDK's options of these names, in its units."""

    exposure: float
    gain: float
    white_balance: float
    depth_exposure: float | None = None  # a calibration of an earlier release left these automatic
    depth_gain: float | None = None

    def __str__(self) -> str:
        return f"{1000 * _UNIT * self.exposure:g} ms, gain {self.gain:g}, {self.white_balance:g} K"


def reset_depth(sensor: Any) -> None:
    """A camera keeps its last user's preset and emitter. Unlit, a plain ball has no depth."""
    rs = device_library("pyrealsense2")
    if sensor.supports(rs.option.visual_preset):  # first, as it sets the others too
        sensor.set_option(rs.option.visual_preset, int(rs.rs400_visual_preset.default))
    if sensor.supports(rs.option.emitter_enabled):
        sensor.set_option(rs.option.emitter_enabled, 1)
    if sensor.supports(power := rs.option.laser_power):
        sensor.set_option(power, sensor.get_option_range(power).default)


def set_exposure(sensors: Sensors, locked: Exposure | None) -> None:
    """None is automatic. A camera keeps what its last user set, so this is always said."""
    option, (colour, depth) = device_library("pyrealsense2").option, sensors
    colour.set_option(option.enable_auto_exposure, float(not locked))
    colour.set_option(option.enable_auto_white_balance, float(not locked))
    depth.set_option(option.enable_auto_exposure, float(not (locked and locked.depth_exposure)))
    if locked:
        for name in ("exposure", "gain", "white_balance"):
            colour.set_option(getattr(option, name), getattr(locked, name))
    if locked and locked.depth_exposure:
        depth.set_option(option.exposure, locked.depth_exposure)
        depth.set_option(option.gain, locked.depth_gain)


def lock_exposure(sensors: Sensors, frames: Iterator[Images]) -> Exposure:
    """Match the brightness and the balance of red and blue that the automatic settings give now."""
    option, sensor = device_library("pyrealsense2").option, sensors.colour

    def mean_colour() -> Floats:
        images = next(islice(frames, _SETTLING, None))
        return np.asarray(images.colour[::8, ::8].mean(axis=(0, 1)) + 1.0)

    def match(name: str, measure: Callable[[Floats], float], most: float = np.inf) -> float:
        """By bisection: the measure grows with each of the options."""
        span = sensor.get_option_range(getattr(option, name))
        low, high = 0, int((min(span.max, most) - span.min) / span.step)
        for _ in range(_HALVINGS):
            middle = (low + high) // 2
            sensor.set_option(getattr(option, name), span.min + middle * span.step)
            low, high = (
                (middle, high) if measure(mean_colour()) < measure(wanted) else (low, middle)
            )
        sensor.set_option(getattr(option, name), value := span.min + high * span.step)
        return float(value)

    wanted, longest = mean_colour(), round(_LONGEST / _UNIT)
    gain, balance = (
        sensor.get_option_range(each).default for each in (option.gain, option.white_balance)
    )
    set_exposure(sensors, Exposure(longest, gain, balance))
    if (exposure := match("exposure", np.sum, longest)) >= longest:
        gain = match("gain", np.sum)
    balance = match("white_balance", lambda colour: colour[0] / colour[2])
    if (share := mean_colour().sum() / wanted.sum()) < _DARKEST:
        raise HardwareError(
            Cause.REFUSED,
            f"an exposure short enough for a moving ball ({1000 * _LONGEST:g} ms) gives only "
            f"{share:.0%} of the brightness that is needed; add light",
        )
    # Without the frames' metadata, the depth imager's last manual settings are kept.
    depth = next(frames).depth_exposure or map(
        sensors.depth.get_option, (option.exposure, option.gain)
    )
    set_exposure(sensors, locked := Exposure(exposure, gain, balance, *depth))
    return locked

"""A capture as the noise of a plant's sensor, with one axis for each output."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from data_lake.captures import Capture, in_plane
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.noise.profile import Profile, fit_profile
from kendama_core.noise.ranges import range_support, steady_noise
from kendama_core.noise.support import ConfidenceSupport
from pipelines.stages.origins import stored_truths


def require_position(is_position: bool) -> None:
    if not is_position:
        raise InputError(
            "this capture is the log of a plant's sensor and no ball's position, so no game can be "
            "played on it. Use `kendama tube --capture` with a [plant]; or, if its values are "
            "lengths, read the file again with --units m, cm or mm"
        )


def shows_bias(capture: Capture) -> bool:
    """An alignment with a reference takes up any constant bias."""
    return capture.truth_known and not capture.version.labels.get("alignment")


def require_bias(known: bool) -> None:
    if not known:
        raise InputError(
            "the sensor's bias is not known, and the plant would pass its limits by as much. Log "
            "the sensor at a known value and give that with --truth; or, if you know that it has "
            "no bias, give --unbiased"
        )


def sensor_noise(capture: Capture) -> Floats:
    """As `Capture.noise`, but on every axis that was stored, whichever the game uses."""
    if len(capture.axes) == capture.version.config["axes"]:
        return capture.noise
    values = np.column_stack([column.to_numpy() for column in capture.version.read(list("xyz"))])
    return values if capture.truth_known else values - values.mean(axis=0)


def stored_profile(capture: Capture) -> Profile | None:
    truths = stored_truths(capture)
    return None if truths is None else fit_profile(sensor_noise(capture), truths)


def noise_at_one_distance(capture: Capture) -> Floats:
    """`Capture.noise` less what distance explains, which would pass for drift or a change."""
    if not (profile := stored_profile(capture)):
        return capture.noise
    noise = steady_noise(sensor_noise(capture), profile)
    return noise if noise.shape[1] == len(capture.axes) else in_plane(noise)


def stored_doubt(capture: Capture) -> Floats | None:
    """How far an error of its alignment with a reference could move the truth, on every axis."""
    doubt = (capture.version.labels.get("alignment") or {}).get("doubt")
    return None if doubt is None else np.array(doubt)


def window_supports(capture: Capture, every_axis: bool = False) -> Callable[..., ConfidenceSupport]:
    """What bounds a window of the capture, on the axes of `Capture.noise` or on all.

    If the target stood at several distances, the support is for all of them, though the window
    holds only some.
    """
    profile, doubt = stored_profile(capture), stored_doubt(capture)
    noise = sensor_noise(capture) if profile or every_axis or doubt is not None else capture.noise
    axes = slice(None) if every_axis or noise.shape[1] == len(capture.axes) else [0, -1]

    def bound(
        window: Mapping[str, Any], epsilon: float, method: str, share: float | None
    ) -> ConfidenceSupport:
        rows, unit = slice(window["first_row"], window["stop_row"]), " m" * capture.is_position
        found = range_support(
            noise, profile, epsilon, method, rows=rows, unit=unit, doubt=doubt, share=share
        )
        return replace(found, lower=found.lower[axes], upper=found.upper[axes])

    return bound


def unseen_offset(samples: Floats, truth_known: bool) -> Floats:
    """What stands for the truth where none was given. A glitch would move the mean."""
    return np.zeros(samples.shape[1]) if truth_known else np.median(samples, axis=0)


def scaled(support: ConfidenceSupport, factors: Floats) -> ConfidenceSupport:
    return replace(support, lower=support.lower * factors, upper=support.upper * factors)


def less(support: ConfidenceSupport, offset: Floats) -> ConfidenceSupport:
    return replace(support, lower=support.lower - offset, upper=support.upper - offset)

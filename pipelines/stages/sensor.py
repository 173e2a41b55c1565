"""A capture as the noise of a plant's sensor, with one axis for each output."""

from dataclasses import replace

import numpy as np

from data_lake.captures import Capture
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.noise.support import ConfidenceSupport


def require_position(is_position: bool) -> None:
    if not is_position:
        raise InputError(
            "this capture is the log of a plant's sensor and no ball's position, so no game can be "
            "played on it. Use `kendama tube --capture` with a [plant]; or, if its values are "
            "lengths, read the file again with --units m, cm or mm"
        )


def sensor_noise(capture: Capture) -> Floats:
    """As `Capture.noise`, but on every axis that was stored, whichever the game uses."""
    if len(capture.axes) == capture.version.config["axes"]:
        return capture.noise
    values = np.column_stack([column.to_numpy() for column in capture.version.read(list("xyz"))])
    return values if capture.truth_known else values - values.mean(axis=0)


def unseen_offset(samples: Floats, truth_known: bool) -> Floats:
    """What stands for the truth where none was given. A glitch would move the mean."""
    return np.zeros(samples.shape[1]) if truth_known else np.median(samples, axis=0)


def less(support: ConfidenceSupport, offset: Floats) -> ConfidenceSupport:
    return replace(support, lower=support.lower - offset, upper=support.upper - offset)

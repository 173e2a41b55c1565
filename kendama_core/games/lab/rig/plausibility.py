"""Whether recordings can come from this arm, toy and camera, and what the fit had to correct."""

import math
from collections.abc import Sequence

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.games.lab.rig.fits import RigFit, RigValues
from kendama_core.games.lab.rig.recording import Recording
from kendama_core.games.lab.rig.setup import Setup

_SPANS = 24  # of a tour, in each of which the noise averages out and a wrong model does not
_LARGEST_MISFIT = 0.006  # m, root mean square, that every tour may show alike
_LARGEST_SCALE_ERROR, _OTHER_UNITS = 0.1, 5.0
_CARRIED = 0.25  # of the cup's travel: a ball that stays within it of the cup's path is in the cup
_DEVIATIONS = 3.0
_FAR = 1.5  # times its stated range, from which a correction is reported
_USUAL_TIE = 0.012  # m on each axis


def require_same_travel(setup: Setup, tour: Recording) -> None:
    """The ball in its seat goes as far as the cup does, wherever the camera stands."""
    stamps, ball = tour.seen("seated")
    seat = tour.carried(setup.chain, setup.toy.on_axis(setup.toy.seat_height))(stamps)
    seen, carried = (math.hypot(*_medians(path).std(axis=0)) for path in (ball, seat))
    if abs(seen / carried - 1) <= 2 * _LARGEST_SCALE_ERROR + setup.lab.depth_scale_error:
        return
    cause = f"{_wrong_scale(setup)}. Check too that the frames' stamps are on the joints' clock"
    if seen > _OTHER_UNITS * carried:
        cause = "The frames must be in metres"
    elif seen < _CARRIED * carried:
        cause = "Fix the ball in its seat, and take other balls out of view"
    raise InputError(
        f"what the camera follows moved by {1000 * seen:.0f} mm as the cup moved by "
        f"{1000 * carried:.0f} mm. {cause}"
    )


def _wrong_scale(setup: Setup) -> str:
    return f"The arm may not be a {setup.lab.model.name} (lab.arm), or the depth's scale is off"


def require_explained(setup: Setup, scale: float, residuals: Sequence[Floats]) -> None:
    """The tours repeat one motion, so an error of the model repeats, and the noise does not."""
    spans = np.array([_medians(errors[:, :3]) for errors in residuals])
    noise = spans.var(axis=0, ddof=1).sum(axis=1).mean() / len(spans)
    misfit = math.sqrt(max((spans.mean(axis=0) ** 2).sum(axis=1).mean() - noise, 0.0))
    if misfit > _LARGEST_MISFIT + math.sqrt(noise):
        raise InputError(
            f"in every tour the camera saw the ball about {1000 * misfit:.0f} mm off the path of a "
            f"{setup.lab.model.name}'s cup, wherever the camera is taken to stand. Check lab.arm "
            "and the joints' order and signs, that the frames are right, depth and up, that their "
            "stamps are on the joints' clock, and that the ball is fixed in its seat"
        )
    if abs(scale - 1) > _LARGEST_SCALE_ERROR + setup.lab.depth_scale_error:
        raise InputError(
            f"the ball went {scale:.2f} times as far as the cup. {_wrong_scale(setup)}"
        )


def corrections(setup: Setup, fit: RigFit) -> list[str]:
    """The measures that are far from what was entered. The controller uses the fitted ones."""
    lab, rig, sd, entered, found = setup.lab, fit.value, fit.sd, setup.toy.string_length, []

    def is_far(change: object, allowed: float, deviation: object) -> bool:
        beyond = np.abs(np.array(change)) - _DEVIATIONS * np.array(deviation)
        return bool((beyond > _FAR * allowed).any())

    if is_far(longer := rig.string_length - entered, lab.string_error * entered, sd.string_length):
        found.append(
            f"The string is {1000 * rig.string_length:.0f} mm long, so toy.string_length = "
            f"{entered:g} is {abs(longer) / rig.string_length:.0%} too "
            f"{'short' if longer > 0 else 'long'}."
        )
    if is_far(rig.string_shift, _USUAL_TIE, sd.string_shift):
        found.append(
            f"The string is tied {1000 * math.hypot(*rig.string_shift):.0f} mm from where the "
            "toy's measures put it. Check toy.handle_length, toy.string_drop and toy.string_offset."
        )
    if is_far(rig.depth_scale - 1, lab.depth_scale_error, sd.depth_scale):
        found.append(f"The camera reports distances {rig.depth_scale - 1:+.1%} off.")
    if is_far(rig.camera_shift, lab.camera_shift, sd.camera_shift):
        found.append(
            f"The camera stands {1000 * math.hypot(*rig.camera_shift):.0f} mm from the place that "
            "`kendama cell` gives, or the toy's measures are off by as much."
        )
    return found + _delays(setup, rig)


def _delays(setup: Setup, rig: RigValues) -> list[str]:
    return [
        f"The {name.replace('_', ' ')} is {1000 * value:.0f} ms, well above the {1000 * most:.0f} "
        f"that lab.{name} expects."
        for name in ("dead_time", "latency")
        if (value := getattr(rig, name)) > _FAR * (most := getattr(setup.lab, name)[1])
    ]


def _medians(series: Floats) -> Floats:
    return np.array([np.median(span, axis=0) for span in np.array_split(series, _SPANS)])

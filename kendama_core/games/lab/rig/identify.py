"""Identification: from recordings of the arm and the camera to a `RigFit`.

Each recording is fitted alone. The fit is their mean, and its deviation comes from their scatter,
so it allows for whatever differs between runs and assumes nothing of the camera's noise.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from kendama_core.arm.drive import PERIOD
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.games.lab.rig.drive_fit import fit_chirps, fit_drive
from kendama_core.games.lab.rig.fits import RigFit, RigValues
from kendama_core.games.lab.rig.plausibility import require_explained, require_same_travel
from kendama_core.games.lab.rig.recording import Recording
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.string_fit import fit_string
from kendama_core.noise.glitches import robust_scale

FEWEST_RECORDINGS = 3
_MOST_STEPS = 30  # of the camera's fit; frames that show the seated ball need a few
_CAMERA = ("stamp_delay", "depth_scale", "readout", "depth_skew", "depth_curve")


def identify(setup: Setup, tours: Sequence[Recording], hangs: Sequence[Recording]) -> RigFit:
    """From tours with the ball fixed in its seat, and sways with it hanging."""
    if min(len(tours), len(hangs)) < FEWEST_RECORDINGS:
        raise InputError(
            f"identification needs {FEWEST_RECORDINGS} recordings of each kind to judge its own "
            f"error; there are {len(tours)} tours and {len(hangs)} of the hanging ball"
        )
    return combine(setup, fit_tours(setup, tours), hangs)


def fit_tours(setup: Setup, tours: Sequence[Recording]) -> list[RigValues]:
    """The camera, and a first guess at the arm's delays, from each tour. Or else a refusal."""
    guess, fits = RigFit.unmeasured(setup).value, []
    for tour in tours:
        drive = fit_drive(tour.commands, tour.times, tour.joints, guess, tour.steady)
        require_same_travel(setup, tour)
        fits.append(_fit_camera(setup, tour, drive))
    left = [residuals(setup, *each) for each in zip(fits, tours, strict=True)]
    require_explained(setup, mean_values(fits).depth_scale, left)
    return fits


def mean_values(each: Sequence[RigValues]) -> RigValues:
    return RigValues(**{name: rows.mean(axis=0).tolist() for name, rows in _columns(each).items()})


def combine(setup: Setup, each: Sequence[RigValues], hangs: Sequence[Recording]) -> RigFit:
    """The camera from the tours' fits, and the drive and the string from the sways."""
    columns, value = _columns(each), mean_values(each)

    def bias_at(point: Floats) -> Floats:
        seen = value.to_camera(setup, point)
        return np.array([fit.to_base(setup, seen) for fit in each])

    drives = fit_chirps(hangs, value)
    columns |= {name: np.array([drive[name] for drive in drives]) for name in drives[0]}
    columns["latency"] = np.array([_latency(hang, value.stamp_delay) for hang in hangs])
    strings = np.array([fit_string(setup, hang, value) for hang in hangs])
    columns |= {"string_length": strings[:, 0], "string_shift": strings[:, 1:4]}
    errors = {name: _standard_error(rows) for name, rows in columns.items()}
    errors["latency"] = np.hypot(errors["latency"], PERIOD / 6)  # frames are noticed at ticks
    # The string's length has the camera's bias at the hanging ball too.
    below = _standard_error(bias_at(setup.home - [0, 0, setup.toy.string_length]))[2]
    errors["string_length"] = np.hypot(errors["string_length"], below)
    return RigFit(
        value=RigValues(**{name: rows.mean(axis=0).tolist() for name, rows in columns.items()}),
        sd=RigValues(**{name: error.tolist() for name, error in errors.items()}),
        position_sd=np.sqrt(np.linalg.eigvalsh(np.cov(bias_at(setup.home).T))[-1] / len(each)),
        hanging=(*strings[:, 4:].mean(axis=0), 0.0),
        recordings=len(each),
    )


def residuals(setup: Setup, rig: RigValues, tour: Recording) -> Floats:
    """(frames, 9): each frame less the fit's, and then the seat's place and velocity."""
    stamps, ball = tour.seen("seated")
    seat = tour.carried(setup.chain, setup.toy.on_axis(setup.toy.seat_height))
    motion = (seat(stamps - rig.stamp_delay, order) for order in (0, 1))
    return np.hstack([ball - rig.report(setup, seat, stamps), *motion])


def recalibrated(setup: Setup, samples: Floats, old: RigValues, new: RigValues) -> Floats:
    """`residuals` that were taken against one fit, as they are against another."""
    errors, places, velocities = np.split(samples, 3, axis=1)
    moved = places + (old.stamp_delay - new.stamp_delay) * velocities
    before, after = (
        rig.to_camera(setup, points) + rig.distortion(setup, points, velocities)
        for rig, points in ((old, places), (new, moved))
    )
    return np.hstack([errors + (before - after), moved, velocities])


def _columns(each: Sequence[RigValues]) -> dict[str, Floats]:
    return {name: np.array([getattr(fit, name) for fit in each]) for name in RigValues.model_fields}


def _latency(recording: Recording, stamp_delay: float) -> float:
    return float(np.median(recording.arrivals - recording.stamps) + stamp_delay)


def _standard_error(rows: Floats) -> Floats:
    return np.asarray(rows.std(axis=0, ddof=1) / np.sqrt(len(rows)))


def _fit_camera(setup: Setup, tour: Recording, guess: RigValues) -> RigValues:
    """Twice: the second time each axis is weighed by its scatter, and glitches count for little."""
    stamps, ball = tour.seen("seated")
    seat = tour.carried(setup.chain, setup.toy.on_axis(setup.toy.seat_height))

    def values(x: Floats) -> RigValues:
        pose = {"camera_shift": tuple(x[-6:-3].tolist()), "camera_turn": tuple(x[-3:].tolist())}
        return guess.model_copy(update=dict(zip(_CAMERA, x.tolist(), strict=False)) | pose)

    def misfit(x: Floats, scatter: Floats) -> Floats:
        return ((ball - values(x).report(setup, seat, stamps)) / scatter).ravel()

    x = np.hstack([getattr(guess, name) for name in (*_CAMERA, "camera_shift", "camera_turn")])
    scatter = np.ones(3)
    for loss in ("linear", "cauchy"):
        x = least_squares(
            misfit, x, loss=loss, f_scale=2.5, x_scale="jac", max_nfev=_MOST_STEPS, args=(scatter,)
        ).x
        errors = misfit(x, np.ones(3)).reshape(-1, 3)
        scatter = np.maximum([robust_scale(axis)[1] for axis in errors.T], 1e-6)
    return values(x).model_copy(update={"latency": _latency(tour, x[0])})

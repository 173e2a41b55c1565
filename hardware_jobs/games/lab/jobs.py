"""The lab game's measurements: tours with the seated ball, and sways with it hanging."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from data_lake.store import Lake
from data_lake.store.version import Version
from hardware_jobs.camera.images import Transform
from hardware_jobs.camera.sighting import LAB_AXES
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.games.lab.game import LabGame
from hardware_jobs.games.lab.moves import follow, tour_in_cell
from hardware_jobs.games.lab.referee import LabReferee
from hardware_jobs.jobs.interface import Row
from hardware_jobs.records.calibrations import calibration_row
from hardware_jobs.robot.game import ArmGame
from hardware_jobs.station import Station
from hardware_jobs.twin.orders import Order
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.rig.fits import RigFit, RigValues
from kendama_core.games.lab.rig.identify import combine, fit_tour, mean_values, residuals
from kendama_core.games.lab.rig.recording import Recording
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.tour import TILT, sway

SAMPLES, FILMS_IN_MOTION = 1300, True  # two tours
_MAX_BIAS = 0.005  # m, the kendama's whole seat
_TRAVEL_TOLERANCE = 0.2  # far more than a depth scale is ever off


def referee(spec: str) -> LabReferee:
    return LabReferee(PlannedSpec.model_validate_json(spec))


def calibrate(station: Station) -> tuple[Row, Row]:
    """A fit for each tour: the camera's pose, its depth scale and its stamps' delay among them."""
    setup, count = _setup(station), station.game.settings.robot.tours
    tours = []
    for k in range(1, count + 1):
        tours.append(fit_tour(setup, _film_tour(station, f"Tour {k} of {count}", study=True)))
        station.say(f"Calibration: tour {k} of {count} is done.")
    rig = mean_values(tours)
    position, axes = rig.camera(setup)
    homes = [each.to_base(setup, rig.to_camera(setup, setup.home)) for each in tours]
    scatter = float(np.linalg.norm(np.std(homes, axis=0)))
    row = calibration_row(Transform(axes @ LAB_AXES, position), scatter)
    row |= {"depth_scale": rig.depth_scale, "stamp_delay": rig.stamp_delay}
    fits = [each.model_dump(mode="json") for each in tours]
    return row, {"tours": fits} | station.study_ball().facts()


def film(station: Station, calibration: Version, samples: int) -> Row:
    """The seated ball on its tours, less where the calibration expects it."""
    rig, noise, frames = mean_values(_stored_tours(calibration)), np.empty((0, 3)), 0
    while len(noise) < samples:
        recording = _film_tour(station, "The noise capture", seat=not frames)
        noise = np.vstack([noise, residuals(_setup(station), rig, recording)])
        frames += len(recording.stamps)
        station.say(f"Noise capture: {min(len(noise), samples):,} of {samples:,} samples.")
    if (bias := np.linalg.norm(np.median(noise, axis=0))) > _MAX_BIAS:
        raise HardwareError(
            Cause.REFUSED,
            f"the camera sees the ball {1000 * bias:.0f} mm from the cup's seat; fix the ball "
            "there or, if it is, run `kendama camera calibrate` again",
        )
    labels = {"frames": round(frames * samples / len(noise))}
    return {"samples": noise[:samples], "labels": labels, "name": _setup(station).toy.name}


def recorded(
    lake: Lake, game: ArmGame, path: Path, samples: int | None, truth: Sequence[float] | None
) -> Row:
    why = "the lab game films the ball as the arm carries it, so a recording cannot serve"
    raise HardwareError(Cause.REFUSED, why)


def identify(station: Station, calibration: Version) -> RigFit:
    """What the calibration leaves: the arm's delays, the latency and the string."""
    setup, tours, hangs = _setup(station), _stored_tours(calibration), []
    station.ask(
        "Let the ball hang still, and step clear. The arm will go home, and tilt the cup "
        f"by up to {math.degrees(TILT):.0f}° around the string, with a faint buzz."
    )
    for _ in tours:
        station.go_home()
        station.handle_ball(Order.HANG_BALL)
        hangs.append(from_home(station, sway(setup)))
        station.say(f"Identification: sway {len(hangs)} of {len(tours)} is done.")
    return combine(setup, tours, hangs)


def from_home(station: Station, commands: Floats, filmed: bool = True) -> Recording:
    """The arm goes home, and then takes these speeds of its joints."""
    station.go_home()
    task = partial(follow, setup=_setup(station), commands=commands, filmed=filmed)
    return station.supervisor.run(task)


def _film_tour(station: Station, lead: str, seat: bool = True, study: bool = False) -> Recording:
    """The ball is seated anew each time, so that the scatter of the fits shows how well it sits."""
    commands = tour_in_cell(setup := _setup(station))
    if seat:
        station.handle_ball(Order.SEAT_BALL)
        station.ask(
            f"{lead}. Fix the ball afresh in its seat, and step clear. The arm will go home and "
            "carry it gently across the region of the flight."
        )
    if study:
        station.go_home()
        station.study_ball()
    return require_carried(setup, from_home(station, commands))


def require_carried(setup: Setup, tour: Recording) -> Recording:
    """The ball in its seat goes as far as the cup does, wherever the camera stands."""
    stamps, ball = tour.seen("seated")
    seen, carried = (
        np.median(np.linalg.norm(path - path.mean(axis=0), axis=1))
        for path in (
            ball,
            tour.carried(setup.chain, setup.toy.on_axis(setup.toy.seat_height))(stamps),
        )
    )
    if abs(seen / carried - 1) > _TRAVEL_TOLERANCE:
        raise HardwareError(
            Cause.BALL_LOST,
            f"what the camera follows moved by {1000 * seen:.0f} mm as the cup moved by "
            f"{1000 * carried:.0f} mm; fix the ball in its seat, and take other balls out of view",
        )
    return tour


def _setup(station: Station) -> Setup:
    assert isinstance(station.game, LabGame)
    return station.game.setup


def _stored_tours(calibration: Version) -> list[RigValues]:
    return [RigValues.model_validate(each) for each in calibration.facts["tours"]]

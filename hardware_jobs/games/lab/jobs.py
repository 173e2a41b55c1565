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
from hardware_jobs.games.lab.motions import store_motions
from hardware_jobs.games.lab.moves import follow, tour_in_cell
from hardware_jobs.games.lab.referee import LabReferee
from hardware_jobs.jobs.interface import Row
from hardware_jobs.records.calibrations import calibration_row
from hardware_jobs.robot.game import ArmGame
from hardware_jobs.station import Station
from hardware_jobs.twin.orders import Order
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.rig.fits import RigFit, RigValues
from kendama_core.games.lab.rig.identify import combine, fit_tours, mean_values, residuals
from kendama_core.games.lab.rig.plausibility import require_same_travel
from kendama_core.games.lab.rig.recording import Recording
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.tour import TILT, brisk_tour, sway, tour
from kendama_core.noise.glitches import robust_scale

SAMPLES, FILMS_IN_MOTION = 1300, True  # two tours
_MAX_BIAS = 0.005  # m, the kendama's whole seat
_MEDIAN_ERRORS = 6.0  # times sd / √frames: three standard errors, for frames that are correlated


def referee(spec: str) -> LabReferee:
    return LabReferee(PlannedSpec.model_validate_json(spec))


def calibrate(station: Station) -> tuple[Row, Row]:
    """A fit for each tour: the camera's pose, its depth scale and its stamps' delay among them."""
    setup, count = _setup(station), station.game.settings.robot.tours
    commands, recordings = tour_in_cell(setup, tour(setup)), []
    for k in range(1, count + 1):
        _seat(station, f"Tour {k} of {count}", "gently")
        station.go_home()
        station.study_ball()
        recordings.append(_film_tour(station, commands))
        station.say(f"Calibration: tour {k} of {count} is done.")
    rig = mean_values(tours := fit_tours(setup, recordings))
    position, axes = rig.camera(setup)
    homes = [each.to_base(setup, rig.to_camera(setup, setup.home)) for each in tours]
    scatter = float(np.linalg.norm(np.std(homes, axis=0)))
    row = calibration_row(Transform(axes @ LAB_AXES, position), scatter)
    row |= {"depth_scale": rig.depth_scale, "stamp_delay": rig.stamp_delay}
    fits = [each.model_dump(mode="json") for each in tours]
    return row, {"tours": fits} | station.study_ball().facts()


def film(lake: Lake, station: Station, calibration: Version, samples: int) -> Row:
    """The seated ball on its tours, less where the calibration expects it."""
    rig, noise, frames = mean_values(_stored_tours(calibration)), np.empty((0, 9)), 0
    commands = tour_in_cell(setup := _setup(station), brisk_tour(setup))
    _seat(station, "The noise capture", "BRISKLY, at most of a throw's speed,")
    while len(noise) < samples:
        recording = _film_tour(station, commands)
        noise = np.vstack([noise, residuals(setup, rig, recording)])
        frames += len(recording.stamps)
        station.say(f"Noise capture: {min(len(noise), samples):,} of {samples:,} samples.")
    bias, scatter = np.linalg.norm([robust_scale(axis) for axis in noise.T[:3]], axis=0)
    if bias > _MAX_BIAS + _MEDIAN_ERRORS * scatter / math.sqrt(len(noise)):
        raise HardwareError(
            Cause.REFUSED,
            f"the camera sees the ball {1000 * bias:.0f} mm from the cup's seat; fix the ball "
            "there or, if it is, run `kendama camera calibrate` again",
        )
    labels = {"frames": round(frames * samples / len(noise))}
    return store_motions(lake, noise[:samples], rig) | {"labels": labels, "name": setup.toy.name}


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


def _seat(station: Station, lead: str, how: str) -> None:
    """The ball is seated anew each time, so that the scatter of the fits shows how well it sits."""
    station.handle_ball(Order.SEAT_BALL)
    station.ask(
        f"{lead}. Fix the ball afresh in its seat, and step clear. The arm will go home and "
        f"carry it {how} across the region of the flight."
    )


def _film_tour(station: Station, commands: Floats) -> Recording:
    recording = from_home(station, commands)
    try:
        require_same_travel(_setup(station), recording)
    except InputError as error:
        raise HardwareError(Cause.BALL_LOST, str(error)) from None
    return recording


def _setup(station: Station) -> Setup:
    assert isinstance(station.game, LabGame)
    return station.game.setup


def _stored_tours(calibration: Version) -> list[RigValues]:
    return [RigValues.model_validate(each) for each in calibration.facts["tours"]]

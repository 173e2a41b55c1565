"""The planar game's measurements, of the ball at rest in the cup."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from data_lake.store import Lake
from data_lake.store.version import Version
from hardware_jobs.camera.images import Transform
from hardware_jobs.camera.sighting import Sighting
from hardware_jobs.camera.tracker import read_recording
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.games.planar.calibration import fit_mount, nominal_mount
from hardware_jobs.games.planar.game import PlanarGame
from hardware_jobs.games.planar.moves import go_to
from hardware_jobs.games.planar.plane import Plane
from hardware_jobs.games.planar.referee import PlanarReferee
from hardware_jobs.jobs.interface import Row
from hardware_jobs.records.calibrations import (
    calibration_row,
    latest_calibration,
    require_calibration,
    stored_mount,
)
from hardware_jobs.records.cells import named_cells
from hardware_jobs.robot.game import ArmGame
from hardware_jobs.robot.loop import Loop
from hardware_jobs.station import Station
from hardware_jobs.twin.orders import Order
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.games.planar.control.spec import ControllerSpec

SAMPLES, FILMS_IN_MOTION = 700, False  # 12 s: enough for n = 500, with rows held out to check it
POSES = np.array([[0, 0], [0.15, 0.1], [0.15, -0.15], [-0.15, -0.15], [-0.15, 0.1]])
_FRAMES_PER_POSE = 30
_MAX_BIAS = 0.05  # m; further from the seat than this, it is not a bias of the camera


def referee(spec: str) -> PlanarReferee:
    return PlanarReferee(ControllerSpec.model_validate_json(spec))


def calibrate(station: Station) -> tuple[Row, Row]:
    station.handle_ball(Order.SEAT_BALL)
    station.supervisor.run(Loop.await_camera)
    station.ask("Put the ball in the cup and step clear. The arm will visit five poses, slowly.")
    station.study_ball()
    in_camera, in_base, plane = [], [], Plane.of(station.game.settings.robot)
    for place in POSES:
        station.supervisor.run(partial(go_to, place=place))
        view = station.look(_FRAMES_PER_POSE)
        in_camera.append(np.nanmean([seen.centre for seen in view.sightings], axis=0))
        in_base.append(view.cup + _seat(station) @ plane.axes)
        station.say(f"Calibration: pose {len(in_base)} of {len(POSES)} is done.")
    station.go_home()
    found = fit_mount(np.array(in_camera), np.array(in_base))
    return calibration_row(found.camera_to_base, found.residual), station.study_ball().facts()


def film(lake: Lake, station: Station, calibration: Version, samples: int) -> Row:
    """Nothing moves."""
    station.handle_ball(Order.SEAT_BALL)
    view, plane = station.look(samples), Plane.of(station.game.settings.robot)
    truth = plane.to_game(view.cup) + _seat(station)
    found = _still(view.sightings, stored_mount(calibration), plane, truth)
    if (bias := np.linalg.norm(np.median(found["samples"], axis=0))) > _MAX_BIAS:
        raise HardwareError(
            Cause.REFUSED,
            f"the camera sees the ball {bias:.2f} m from the cup's seat; put the ball in the "
            "cup or, if it is there, run `kendama camera calibrate` again",
        )
    return found


def recorded(
    lake: Lake, game: ArmGame, path: Path, samples: int | None, truth: Sequence[float] | None
) -> Row:
    """As `film`, from a file. Without a truth only the spread is learned: no calibration needed."""
    camera, plane = game.settings.camera, Plane.of(game.settings.robot)
    cells = [
        cell for cell in named_cells(lake, "hardware") if camera.serial in ("", cell["camera"])
    ]
    if len(cells) > 1:
        serials = ", ".join(cell["camera"] for cell in cells)
        raise InputError(f"say which camera this is, with hardware.camera.serial: {serials}")
    place = {"source": "hardware", "cell": cells[0] if cells else None}
    calibration = (require_calibration if truth else latest_calibration)(lake, place)
    mount = stored_mount(calibration) if calibration else nominal_mount(camera, plane)
    frames = read_recording(path, camera, game.ball_radius, samples)
    return _still(frames, mount, plane, np.array(truth or [0.0, 0.0])) | {
        "parents": [calibration] if calibration else [],
        "details": {"cell": cells[0]} if cells else None,
    }


def _seat(station: Station) -> Floats:
    """The resting ball's (x, z) from the cup."""
    assert isinstance(station.game, PlanarGame)
    return np.array([0.0, station.game.scene.seat_height])


def _still(frames: list[Sighting], camera_to_base: Transform, plane: Plane, truth: Floats) -> Row:
    """Each sample keeps its frame's number, so frames without a ball show as gaps."""
    positions = plane.to_game(camera_to_base(np.array([frame.centre for frame in frames])))
    seen = np.flatnonzero(np.isfinite(positions).all(axis=1))
    labels = {"frames": len(frames), "seconds": frames[-1].stamp - frames[0].stamp}
    return {"samples": positions[seen] - truth, "source_rows": seen, "labels": labels}

"""Carry the ball slowly through a few poses, and find where the camera stands."""

import numpy as np

from hardware_jobs.camera.calibration import Calibration, calibrate
from hardware_jobs.station import HOME, Station
from hardware_jobs.twin.orders import Order

POSES = np.array([[0, 0], [0.15, 0.1], [0.15, -0.15], [-0.15, -0.15], [-0.15, 0.1]])
_FRAMES_PER_POSE = 30


def calibrate_camera(station: Station) -> Calibration:
    station.handle_ball(Order.SEAT_BALL)
    station.look(samples=1)
    station.ask("Put the ball in the cup and step clear. The arm will visit five poses, slowly.")
    in_camera, in_base = [], []
    for place in POSES:
        station.go_to(place)
        view = station.look(_FRAMES_PER_POSE)
        in_camera.append(np.nanmean([seen.centre for seen in view.sightings], axis=0))
        in_base.append(view.cup + station.seat @ station.plane.axes)
    station.go_to(HOME)
    return calibrate(np.array(in_camera), np.array(in_base))

"""Measure what the camera's calibration leaves: the arm's delays, the latency and the string."""

from collections.abc import Sequence

from hardware_jobs.station import Station
from hardware_jobs.twin.orders import Order
from kendama_core.rig.fits import RigFit, RigValues
from kendama_core.rig.identify import combine, fit_timing
from kendama_core.rig.setup import Setup
from kendama_core.rig.tour import quiver


def identify_rig(station: Station, setup: Setup, tours: Sequence[RigValues]) -> RigFit:
    """`tours` are the calibration's fits. Each is paired with one look at the hanging ball."""
    station.ask(
        "Let the ball hang still, and step clear. The arm will go home and quiver "
        "by a few millimetres."
    )
    hangs = []
    for _ in tours:
        station.go_home()
        station.handle_ball(Order.HANG_BALL)
        hangs.append(station.follow(setup, quiver(setup)))
    each = [fit_timing(hang, tour) for hang, tour in zip(hangs, tours, strict=True)]
    return combine(setup, each, hangs)

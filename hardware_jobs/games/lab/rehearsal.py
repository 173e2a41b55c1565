"""The lab game's whole plan, traced slowly."""

import numpy as np

from hardware_jobs.games.lab.jobs import from_home
from hardware_jobs.jobs.rehearse import Rehearsal
from hardware_jobs.records.rehearsals import cup_measures
from hardware_jobs.station import Station
from kendama_core.arm.drive import PERIOD
from kendama_core.games.lab.planned.plan import Reference
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.rig.toys import CUP_AXIS


def lab_rehearsal(spec: PlannedSpec) -> Rehearsal:
    """The whole plan: swing, flight, catch and braking. Then the arm goes home."""
    reference, setup = Reference.of(spec.plan, spec.setup.chain), spec.setup

    def move(station: Station, share: float) -> None:
        ticks, own = np.arange(0, reference.ticks + 1, share), np.arange(reference.ticks + 1)
        slowed = [share * np.interp(ticks, own, joint) for joint in reference.setpoints.T]
        from_home(station, np.column_stack(slowed), filmed=False)
        station.go_home()

    tilt = np.degrees(np.arccos(min(reference.poses[:, -1, 2, CUP_AXIS].min(), 1.0)))
    turns = np.degrees(np.abs(reference.joints - setup.posture).max(axis=0))
    measures = {
        **cup_measures(reference.path(setup.toy.on_axis())[0] - setup.home, "xyz", PERIOD),
        "the cup's tilt": (float(tilt), "°"),
        "the joints' speed": (float(np.degrees(np.abs(reference.speeds).max())), "°/s"),
        **{f"joint {k}'s turn": (float(turn), "°") for k, turn in enumerate(turns, start=1)},
    }
    return Rehearsal("the whole game", measures, move)

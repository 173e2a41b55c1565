"""What follows from the ticks of a throw of the lab game: its outcome, its delays and its peaks."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hardware_jobs.games.lab.envelope import Peaks
from hardware_jobs.games.lab.logs import recording_of
from hardware_jobs.games.lab.surveys import describe_drift, drift
from hardware_jobs.records.ticks import column, slowed, undisturbed
from hardware_jobs.robot.throw import Tick
from kendama_core.arm.drive import PERIOD, respond
from kendama_core.arm.kinematics import locate
from kendama_core.arm.stalls import held
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.practice.verdict import miss_reason
from kendama_core.games.lab.rig.drive_fit import fit_drive
from kendama_core.games.lab.rig.fits import RigValues


class LabReferee:
    period = PERIOD

    def __init__(self, spec: PlannedSpec) -> None:
        self.spec = spec

    def judge(self, ticks: Sequence[Tick]) -> dict[str, Any]:
        own = own_delays(ticks, self.spec)
        delays = {"dead_time": own.dead_time, "lag": own.lag} if own else {}
        return {"miss_reason": miss_reason(self.spec, recording_of(ticks, self.spec)), **delays}

    def measure(self, ticks: Sequence[Tick]) -> dict[str, Any]:
        bound = (
            None if ticks[-1].support_violated and not self.spec.earned else self.spec.landing_bound
        )
        return peaks(ticks, self.spec) | {"landing_bound": bound}

    def residuals(self, ticks: Sequence[Tick]) -> Floats:
        return tracking_residuals(ticks, self.spec, own_delays(ticks, self.spec))

    def remarks(self, row: dict[str, Any]) -> list[str]:
        change = drift(self.spec, [row])
        return [describe_drift(self.spec.fit.value, change)] if change else []


def peaks(ticks: Sequence[Tick], spec: PlannedSpec) -> dict[str, Any]:
    """The columns of a throw's row, from the joints' angles."""
    joints, setup = column(ticks, "joints"), spec.setup
    if len(joints) < 3:
        return {}
    speeds = np.gradient(joints, times := column(ticks, "time"), axis=0)
    found = Peaks.of(setup, joints, speeds, np.gradient(speeds, times, axis=0))
    return {
        "peak_joint_speed": math.radians(found.joint_speed_degrees),
        "peak_joint_acceleration": math.radians(found.joint_acceleration_degrees),
        "peak_torque_share": found.torque_share,
        "least_clearance": float(setup.body.self_clearance(setup.chain.poses(joints)).min()),
    }


def own_delays(ticks: Sequence[Tick], spec: PlannedSpec) -> RigValues | None:
    """The fit, with the dead time and the lag that this throw showed. None if it was slowed."""
    times = column(ticks, "time") - ticks[0].time
    if slowed(ticks).any():
        return None
    try:
        sent, usable = held(times, column(ticks, "sent"), PERIOD), undisturbed(ticks, PERIOD)
        return fit_drive(sent, times, column(ticks, "joints"), spec.fit.value, usable)
    except InputError:
        return None


def tracking_residuals(ticks: Sequence[Tick], spec: PlannedSpec, rig: RigValues | None) -> Floats:
    """(ticks, 3) m: the cup's motion in each tick, less what the commands and the delays predict.

    The controller follows a throw's own delays, so those are the ones to give. It is NaN for the
    last tick, and where either end of a tick is not `undisturbed`.
    """
    rig, joints, setup = rig or spec.fit.value, column(ticks, "joints"), spec.setup
    times = column(ticks, "time") - ticks[0].time
    asked = held(times, column(ticks, "sent"), PERIOD)
    travel = respond(asked, rig.lag, times - rig.dead_time)[0]
    measured, predicted = (
        locate(setup.chain.flange(angles), setup.toy.on_axis())
        for angles in (joints, joints[0] + travel)
    )
    lead = (measured - predicted) @ setup.axes
    lead[~undisturbed(ticks, PERIOD)] = np.nan
    return np.diff(lead, axis=0, append=np.full((1, 3), np.nan))

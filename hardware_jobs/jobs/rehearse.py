"""Trace a planned path, too slowly to throw the ball."""

from functools import partial

import numpy as np

from hardware_jobs.robot.positioning import trace
from hardware_jobs.station import Station
from kendama_core.control.planned.plan import Course
from kendama_core.control.planned.spec import PlannedSpec
from kendama_core.control.swing.plan import SwingPlan


def rehearse(station: Station, plan: SwingPlan, share: float) -> None:
    station.ask(f"Step clear. The arm will go home and trace the swing-up at {share:.0%} speed.")
    station.supervisor.run(partial(trace, velocities=plan.commands, share=share))


def rehearse_in_lab(station: Station, spec: PlannedSpec, share: float) -> None:
    """The whole plan: swing, flight, catch and braking. Then the arm goes home."""
    setpoints = Course.of(spec.plan, lag=0.0).setpoints
    ticks = np.arange(0, len(setpoints), share)
    slowed = [share * np.interp(ticks, np.arange(len(setpoints)), joint) for joint in setpoints.T]
    station.ask(f"Step clear. The arm will go home and trace the whole game at {share:.0%} speed.")
    station.follow(spec.setup, np.column_stack(slowed), filmed=False)
    station.go_home()

"""Trace the swing-up's path, too slowly to throw the ball."""

from functools import partial

from hardware_jobs.robot.positioning import trace
from hardware_jobs.station import Station
from kendama_core.control.swing.plan import SwingPlan


def rehearse(station: Station, plan: SwingPlan, share: float) -> None:
    station.ask(f"Step clear. The arm will go home and trace the swing-up at {share:.0%} speed.")
    station.supervisor.run(partial(trace, velocities=plan.commands, share=share))

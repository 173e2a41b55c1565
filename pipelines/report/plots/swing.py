"""The swing-up and the releases that it gives: the paper's Fig. 2."""

import numpy as np
from matplotlib.figure import Figure

from data_lake.store.version import Version
from pipelines.report.plots.style import BLUE, GREEN, INK, PINK, RED, legend, panels, rectangle
from pipelines.stages.tables.swing_rows import stored_plan, stored_release


def swing_up(version: Version) -> Figure:
    figure, (path, close, commands) = panels(3)
    plan, string = stored_plan(version), version.config["scene"]["string_length"]
    cup, angle = plan.states[:, :2], plan.states[:, 2]
    ball = cup + string * np.column_stack([np.sin(angle), -np.cos(angle)])
    path.plot(*ball.T, color=BLUE, linewidth=1, label="ball, planned")
    path.plot(*cup.T, color=RED, label="cup, planned")
    releases = np.array(version.facts["trial_releases"])[:, :2]
    for ax in (path, close):
        ax.plot(*releases.T, ".", color=PINK, markersize=3, label="releases in MuJoCo")
        ax.add_patch(rectangle(stored_release(version).position, INK, "E_tr"))
        ax.set(xlabel="x (m)", ylabel="z (m)")
        ax.set_aspect("equal", adjustable="datalim")
    close.plot(*ball[-1], "x", color=BLUE, label="release, planned")
    time = np.arange(-len(plan.commands), 0) * plan.period
    commands.plot(time, plan.commands[:, 0], color=INK, label="command in x")
    commands.plot(time, plan.commands[:, 1], color=GREEN, label="command in z")
    commands.set(xlabel="time from release (s)", ylabel="cup velocity (m/s)")
    legend(figure, 4)
    return figure

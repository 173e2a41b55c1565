"""The lab game: what was identified, what was planned, and what the arm's limit allows."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from data_lake.store.version import Version
from kendama_core.arm.drive import PERIOD
from kendama_core.games.lab.planned.plan import GamePlan, Reference
from pipelines.games.lab.stages.rig_rows import stored_fit, stored_setup
from pipelines.report.blocks import Row
from pipelines.report.plots import style
from pipelines.report.plots.style import BLUE, GREY, INK, ORANGE, legend, panels

# The start of a value's name, and the unit and scale in which it is drawn.
_SHOWN = (
    ("dead_time", "ms", 1e3),
    ("lag", "ms", 1e3),
    ("latency", "ms", 1e3),
    ("stamp_delay", "ms", 1e3),
    ("depth_scale", "%", 1e2),
    ("camera_shift", "mm", 1e3),
    ("camera_turn", "mrad", 1e3),
    ("string_length", "mm", 1e3),
)


def learned_against_true(fits: Sequence[Version]) -> Figure:
    """One dot for each lab, and for each axis of a shift or a turn."""
    figure, axes = panels(4, 2, height=2.3)
    rows = [row for fit in fits for row in fit.records() if row["truth"] is not None]
    for ax, (name, unit, scale) in zip(axes, _SHOWN, strict=True):
        own = [[r["truth"], r["value"], r["sd"]] for r in rows if r["name"].startswith(name)]
        truth, value, sd = scale * np.reshape(own, (-1, 3)).T
        ax.axhline(0, color=INK, linewidth=0.8)
        ax.errorbar(truth, value - truth, 2 * sd, fmt="o", color=BLUE, markersize=3, elinewidth=0.8)
        ax.set_title(name.replace("_", " "), fontsize=10)
        ax.set_xlabel(f"true ({unit})")
        ax.locator_params(nbins=4)
    for ax in axes[::4]:
        ax.set_ylabel("learned − true")
    return figure


def against_acceleration(series: Mapping[str, Sequence[Row]]) -> Figure:
    """Each series is pooled over labs, in order of the limit."""
    figure, (ax,) = panels()
    for (label, rows), colour in zip(series.items(), itertools.cycle(style.PALETTE)):
        names = ("max_joint_acceleration_degrees", "catch_rate", "worst_catch_rate")
        limit, rate, worst = np.array([[row[name] for name in names] for row in rows]).T
        ax.plot(limit, 100 * rate, "o-", color=colour, label=label)
        ax.plot(limit, 100 * worst, "x:", color=colour)
    ax.plot([], [], "x:", color=GREY, label="the worst lab")
    ax.set(xlabel="joint acceleration limit (°/s²)", ylabel="caught (%)", ylim=(-2, 103))
    ax.set_xlim(0, None)
    legend(figure, 2)
    return figure


def game_plan(plans: Version, fits: Version) -> Figure:
    """The plan for the largest n: its paths, and how much of each limit it uses."""
    setup = stored_setup(fits)
    row = max((row for row in plans.records() if row["plan"]), key=lambda row: row["n"])
    plan = GamePlan.model_validate_json(row["plan"])
    reference = Reference.of(plan, setup.chain, stored_fit(fits).value.lag)
    figure, (paths, used) = panels(2)
    ticks, (cup, jacobian) = np.arange(reference.ticks + 1), reference.path(setup.toy.on_axis())
    ball = reference.flight(PERIOD * ticks[: reference.contact + 1])
    for points, colour, dashes, label in (
        (ball[: reference.release + 1], ORANGE, "-", "ball on its string"),
        (ball[reference.release :], ORANGE, ":", "ball in flight"),
        (cup, INK, "-", "cup"),
    ):
        along, _, up = ((points - setup.home) @ setup.axes).T
        paths.plot(along, up, dashes, color=colour, label=label)
    paths.set(xlabel="along the swing (m)", ylabel="up (m)", aspect="equal")
    paths.set_title(f"planned impact {row['impact']:.2f} m/s", fontsize=10)

    time = PERIOD * (ticks - reference.release)
    speed = np.linalg.norm(np.einsum("kij,kj->ki", jacobian, reference.speeds), axis=1)
    ramp = np.abs(reference.ramps).max(axis=1) / setup.max_joint_acceleration
    used.plot(time, 100 * speed / setup.max_speed, color=BLUE, label="cup's speed")
    used.plot(time[:-1], 100 * ramp, color=style.RED, label="joint acceleration")
    used.axvspan(0, time[reference.contact], color=GREY, alpha=0.2, label="flight")
    used.set(xlabel="time from the release (s)", ylabel="% of the limit", ylim=(0, 100))
    legend(figure, 6)
    return figure

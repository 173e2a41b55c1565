"""What the throws came to, against n."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from data_lake.store.version import Version
from kendama_core.rates.intervals import own_interval
from kendama_core.rates.misses import MISS_REASONS
from pipelines.report.plots import style
from pipelines.report.plots.style import GREY, INK, MILLIMETRES, legend, n_axis, panels

Row = Mapping[str, Any]  # of catch_rates
Series = Mapping[str, Sequence[Row]]  # by label, each in order of n

PUBLISHED = {50: 46.9, 2000: 68.3}  # % caught in the simulation of Bujarbaruah et al. (2020)
# On their hardware, by n: % of centre hits, and the commanded z-velocity as ball minus cup, in m/s.
PUBLISHED_IMPACTS = {100: (41.46, -0.38), 2000: (61.62, 0.06)}
_MISS_COLOURS = (
    *(GREY, style.SKY, style.BLUE, style.PINK),
    *("#7a4f9a", style.GREEN, style.ORANGE, style.RED, INK),
)
MOST_POINTS = 1500


def series_label(row: Row) -> str:
    if row["rig"] == "lab":
        limit = row["max_joint_acceleration_degrees"]
        return f"{row['controller']}, {row['toy']}, {limit:g}°/s² ({row['source']})"
    game = "full game" if row["game"] == "full" else "catch only"
    return f"{row['controller']}, {row['rig']} rig, {game} ({row['source']})"


def by_series(rows: Iterable[Row]) -> Series:
    ordered = sorted(rows, key=lambda row: (series_label(row), row["n"]))
    return {label: list(own) for label, own in itertools.groupby(ordered, series_label)}


def _values(rows: Sequence[Row], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], dtype=float)


def _percent(rows: Sequence[Row], name: str, of: str) -> np.ndarray:
    total = _values(rows, of)
    return 100 * _values(rows, name) / np.where(total > 0, total, np.nan)


def _lines(series: Series, *axes: Axes) -> Iterator[tuple[Sequence[Row], np.ndarray, dict]]:
    """Each series with its values of n and its line style, on axes made ready for them."""
    for ax in axes:
        n_axis(ax, (row["n"] for rows in series.values() for row in rows))
    for (label, rows), colour in zip(series.items(), itertools.cycle(style.PALETTE)):
        if rows[0]["controller"] == "soft" and len(series) == 1:
            colour = style.BLUE
        marker = "o" if rows[0]["source"] == "simulation" else "s"
        yield rows, _values(rows, "n"), {"label": label, "color": colour, "marker": marker}


def catch_rate(series: Series) -> Figure:
    """The paper's Fig. 6, with 95% intervals."""
    figure, (ax,) = panels(height=4.4)
    for rows, n, look in _lines(series, ax):
        rate, low, high = (100 * _values(rows, key) for key in ("catch_rate", "ci_low", "ci_high"))
        known = np.isfinite(_values(rows, "own_ci_low"))  # else the stored bar is too narrow
        reach = known * np.array([rate - low, high - rate])
        ax.errorbar(n, rate, reach, capsize=3, elinewidth=0.7, **look)
        own = 100 * np.array([own_interval(row["caught"], row["rollouts"]) for row in rows])
        ax.vlines(n, *own.T, color=look["color"], linewidth=3)
    if any(rows[0]["rig"] != "lab" for rows in series.values()):
        _published(ax, series)
    ax.set(ylabel="caught (%)", ylim=(-2, 103))
    legend(figure, 2)
    return figure


def _published(ax: Axes, series: Series) -> None:
    label = "published by Bujarbaruah et al., in their simulation"
    ax.plot(list(PUBLISHED), list(PUBLISHED.values()), "*", color=INK, markersize=11, label=label)
    for n_published, percent in PUBLISHED.items():
        ax.annotate(f"{percent}%", (n_published, percent), (8, 4), textcoords="offset points")
    n_axis(ax, [*PUBLISHED, *(row["n"] for rows in series.values() for row in rows)])


def having(column: str, series: Series) -> Series:
    """The series that have something to show in that column."""
    return {label: rows for label, rows in series.items() if any(row[column] for row in rows)}


def misses(series: Series) -> Figure:
    columns = min(len(series), 2)
    figure, axes = panels(columns, -(-len(series) // columns), height=3.0)
    for ax, (label, rows) in zip(axes, series.items(), strict=False):
        names, bottom = [str(row["n"]) for row in rows], np.zeros(len(rows))
        ax.bar(names, bottom)
        for reason, colour in zip(MISS_REASONS, _MISS_COLOURS, strict=True):
            share = np.array([100 * row["misses"].get(reason, 0) / row["rollouts"] for row in rows])
            if share.any():
                ax.bar(names, share, bottom=bottom, color=colour, label=reason.replace("_", " "))
                bottom += share
        ax.set_title(label, fontsize=10)
        ax.set(xlabel="noise samples n", ylabel="missed (%)", ylim=(0, 100))
    for spare in axes[len(series) :]:
        spare.set_visible(False)
    legend(figure, 4)
    return figure


def impacts(series: Series) -> Figure:
    """The paper's Figs. 4 and 5."""
    figure, (hits, speed) = panels(2)
    for rows, n, look in _lines(series, hits, speed):
        hits.plot(n, _percent(rows, "centre_hits", "rollouts"), **look)
        mean, sd = _values(rows, "contact_velocity_mean"), _values(rows, "contact_velocity_sd")
        speed.errorbar(n, mean, sd, capsize=3, **look)
    for ax, theirs in zip(
        (hits, speed), np.transpose(list(PUBLISHED_IMPACTS.values())), strict=True
    ):
        label = "published by Bujarbaruah et al., on their hardware"
        ax.plot(list(PUBLISHED_IMPACTS), theirs, "*", color=INK, markersize=11, label=label)
        n_axis(ax, [*PUBLISHED_IMPACTS, *(row["n"] for rows in series.values() for row in rows)])
    hits.set(ylabel="centre hits (% of throws)", ylim=(-2, 103))
    speed.set_ylabel("z-velocity at impact (m/s)")
    legend(figure, 2)
    return figure


def landing_bounds(series: Series) -> Figure:
    figure, (size, held) = panels(2)
    for rows, n, look in _lines(series, size, held):
        size.plot(n, MILLIMETRES * _values(rows, "landing_bound_mean"), **look)
        error = MILLIMETRES * _values(rows, "landing_error_mean")
        size.plot(n, error, linestyle="--", color=look["color"])
        held.plot(n, _percent(rows, "bounds_held", "rollouts"), **look)
        held.plot(n, 100 * _values(rows, "bound_probability"), ":", color=look["color"])
    size.plot([], [], "--", color=GREY, label="the error itself")
    held.plot([], [], ":", color=GREY, label="stated")
    size.set(ylabel="mean bound on landing error (mm)", ylim=(0, None))
    held.set(ylabel="bound held (% of throws)", ylim=(min(held.get_ylim()[0], 90), 100.5))
    legend(figure, 2)
    return figure


def sweep(grid: Mapping[str, Sequence[Row]], title: str) -> Figure:
    """Catch rate for each combination of settings (a row) and each n (a column)."""
    sizes = sorted({row["n"] for rows in grid.values() for row in rows})
    figure, (ax,) = panels(height=1.2 + 0.36 * len(grid))
    rates = np.full((len(grid), len(sizes)), np.nan)
    for line, rows in enumerate(grid.values()):
        for row in rows:
            place, percent = sizes.index(row["n"]), 100 * row["catch_rate"]
            rates[line, place] = percent
            colour = "white" if percent > 55 else INK
            ax.text(place, line, f"{percent:.1f}", ha="center", va="center", color=colour)
    ax.imshow(rates, cmap="Blues", vmin=0, vmax=100, aspect="auto")
    ax.set_xticks(range(len(sizes)), [str(n) for n in sizes])
    ax.set_yticks(range(len(grid)), list(grid))
    ax.set_title(f"% caught: {title}", fontsize=10)
    ax.set_xlabel("noise samples n")
    ax.grid(False)
    return figure


def contacts(rollouts: Version) -> Figure:
    """Where and how fast the ball first touched the cup, for a sample of the throws."""
    figure, (ax,) = panels()
    stride = max(rollouts.rows // MOST_POINTS, 1)
    names = ("contact_offset", "contact_velocity", "caught")
    pieces = [
        [np.array(chunk[name])[::stride].copy() for name in names] for chunk in rollouts.chunks()
    ]
    offset, velocity, caught = map(np.concatenate, zip(*pieces, strict=True))
    for rows, colour, label in ((caught, style.BLUE, "caught"), (~caught, style.RED, "missed")):
        x = MILLIMETRES * offset[rows]
        ax.plot(x, velocity[rows], ".", color=colour, markersize=3, alpha=0.6, label=label)
    ax.set(xlabel="offset at first contact (mm)", ylabel="z-velocity at first contact (m/s)")
    legend(figure)
    return figure

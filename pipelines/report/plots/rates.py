"""What the throws came to, against n."""

import itertools
import textwrap
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from data_lake.store.version import Version
from kendama_core.rates.intervals import own_interval
from kendama_core.rates.misses import MISS_REASONS
from pipelines.report.blocks import Row
from pipelines.report.game import tables_of
from pipelines.report.plots import style
from pipelines.report.plots.style import GREY, INK, MILLIMETRES, legend, n_axis, panels

Series = Mapping[str, Sequence[Row]]  # by label, each in order of n

_MISS_COLOURS = (
    *(GREY, style.SKY, style.BLUE, style.PINK),
    *("#7a4f9a", style.GREEN, style.ORANGE, style.RED, INK),
)
MOST_POINTS = 1500
_TITLE_LETTERS = 96  # across a figure


def column_of(rows: Sequence[Row], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], dtype=float)


def percent_of(rows: Sequence[Row], name: str, of: str) -> np.ndarray:
    total = column_of(rows, of)
    return 100 * column_of(rows, name) / np.where(total > 0, total, np.nan)


def series_lines(series: Series, *axes: Axes) -> Iterator[tuple[Sequence[Row], np.ndarray, dict]]:
    """Each series with its values of n and its line style, on axes made ready for them."""
    for ax in axes:
        n_axis(ax, (row["n"] for rows in series.values() for row in rows))
    for (label, rows), colour in zip(series.items(), itertools.cycle(style.PALETTE)):
        if rows[0]["controller"] == "soft" and len(series) == 1:
            colour = style.BLUE
        marker = "o" if rows[0]["source"] == "simulation" else "s"
        yield rows, column_of(rows, "n"), {"label": label, "color": colour, "marker": marker}


def catch_rate(series: Series) -> Figure:
    """The paper's Fig. 6, with 95% intervals."""
    figure, (ax,) = panels(height=4.4)
    for rows, n, look in series_lines(series, ax):
        rate, low, high = (
            100 * column_of(rows, key) for key in ("catch_rate", "ci_low", "ci_high")
        )
        known = np.isfinite(column_of(rows, "own_ci_low"))  # else the stored bar is too narrow
        reach = known * np.array([rate - low, high - rate])
        ax.errorbar(n, rate, reach, capsize=3, elinewidth=0.7, **look)
        own = 100 * np.array([own_interval(row["caught"], row["rollouts"]) for row in rows])
        ax.vlines(n, *own.T, color=look["color"], linewidth=3)
    if published := tables_of(next(iter(series.values()))[0]).PUBLISHED:
        _published(ax, series, published)
    ax.set(ylabel="caught (%)", ylim=(-2, 103))
    legend(figure, 2)
    return figure


def _published(ax: Axes, series: Series, published: Mapping[int, float]) -> None:
    label = "published by Bujarbaruah et al., in their simulation"
    ax.plot(list(published), list(published.values()), "*", color=INK, markersize=11, label=label)
    for n_published, percent in published.items():
        ax.annotate(f"{percent}%", (n_published, percent), (8, 4), textcoords="offset points")
    n_axis(ax, [*published, *(row["n"] for rows in series.values() for row in rows)])


def is_curve(series: Series) -> bool:
    """A plot of single points would say no more than their table."""
    return any(len(rows) > 1 for rows in series.values())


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
        ax.set_title(textwrap.fill(label, _TITLE_LETTERS // columns), fontsize=10)
        ax.set(xlabel="noise samples n", ylabel="missed (%)", ylim=(0, 100))
    for spare in axes[len(series) :]:
        spare.set_visible(False)
    legend(figure, 4)
    return figure


def landing_bounds(series: Series) -> Figure:
    figure, (size, held) = panels(2)
    for rows, n, look in series_lines(series, size, held):
        size.plot(n, MILLIMETRES * column_of(rows, "landing_bound_mean"), **look)
        error = MILLIMETRES * column_of(rows, "landing_error_mean")
        size.plot(n, error, linestyle="--", color=look["color"])
        held.plot(n, percent_of(rows, "bounds_held", "rollouts"), **look)
        held.plot(n, 100 * column_of(rows, "bound_probability"), ":", color=look["color"])
    size.plot([], [], "--", color=GREY, label="the error itself")
    held.plot([], [], ":", color=GREY, label="stated")
    size.set(ylabel="mean bound on landing error (mm)", ylim=(0, None))
    held.set(ylabel="bound held (% of throws)", ylim=(min(held.get_ylim()[0], 90), 100.5))
    legend(figure, 2)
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


def controllers_built(configs: Version) -> Figure:
    figure, (ax,) = panels(height=3.0)
    rows = configs.read().to_pandas()
    built = rows["spec"].notna().groupby([rows["controller"], rows["n"]]).mean() * 100
    for name, colour in zip(rows["controller"].unique(), style.PALETTE, strict=False):
        ax.plot(built[name], "o-", color=colour, label=name)
    ax.set(ylabel="windows with a controller (%)", ylim=(-3, 103))
    n_axis(ax, rows["n"])
    legend(figure)
    return figure

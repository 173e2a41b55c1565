"""The camera's noise, its fit and its supports."""

import numpy as np
from matplotlib.figure import Figure

from data_lake.captures import Capture
from data_lake.store.version import Version
from kendama_core.noise import TruncatedNormal
from kendama_core.noise.glitches import without_glitches
from pipelines.report.plots.style import (
    BLUE,
    GREY,
    INK,
    MILLIMETRES,
    ORANGE,
    RED,
    legend,
    n_axis,
    panels,
)
from pipelines.stages.stage import stored_box

MOST_POINTS = 2000


def trace(capture: Capture) -> Figure:
    figure, axes = panels(len(capture.axes), height=2.8)
    rows = np.arange(0, len(capture.noise), max(len(capture.noise) // MOST_POINTS, 1))
    for ax, name, values in zip(axes, capture.axes, capture.noise.T, strict=True):
        ax.plot(rows, values[rows] * MILLIMETRES, ".", color=BLUE, markersize=2)
        ax.set(xlabel="row", ylabel=f"noise in {name} (mm)")
    return figure


def histogram(capture: Capture, fits: Version, supports: Version | None = None) -> Figure:
    """The paper's Fig. 3: all samples, with the first window's fit and supports."""
    figure, axes = panels(len(capture.axes))
    fit = max(fits.records(), key=lambda row: row["n"])
    firsts = [row for row in supports.records() if row["window"] == 0] if supports else []
    shown, kept = firsts[:1] + firsts[1:][-1:], without_glitches(capture.noise.T)
    for index, (ax, name) in enumerate(zip(axes, capture.axes, strict=True)):
        label = "all samples" if kept.shape[1] == len(capture.noise) else "all but glitches"
        ax.hist(kept[index] * MILLIMETRES, 60, density=True, color=GREY, alpha=0.6, label=label)
        mean, sigma = (fit[f"{key}_{name}"] * MILLIMETRES for key in ("mean", "sigma"))
        if sigma > 0:
            x = mean + sigma * np.linspace(-3.2, 3.2, 200)
            density = TruncatedNormal(np.array([mean]), np.array([sigma])).pdf(0, x)
            ax.plot(x, density, color=INK, label=f"truncated normal, n = {fit['n']}")
        for row, colour in zip(shown, (ORANGE, BLUE), strict=False):
            box = stored_box(row, "support")
            for edge in (box.lower[index], box.upper[index]):
                label = f"support, n = {row['n']}"
                ax.axvline(edge * MILLIMETRES, color=colour, linestyle="--", label=label)
        ax.set(xlabel=f"noise in {name} (mm)", ylabel="density (1/mm)")
    legend(figure, 4)
    return figure


def support_widths(supports: Version) -> Figure:
    rows = supports.read().to_pandas()
    names = "xyz" if rows["support_lower_y"].notna().any() else "xz"
    figure, axes = panels(len(names))
    for ax, name in zip(axes, names, strict=True):
        half = (rows[f"support_upper_{name}"] - rows[f"support_lower_{name}"]) / 2 * MILLIMETRES
        ax.plot(rows["n"], half, ".", color=GREY, alpha=0.6, label="one window")
        ax.plot(half.groupby(rows["n"]).median(), "o-", color=RED, label="median")
        ax.set_ylabel(f"support's half-width in {name} (mm)")
        n_axis(ax, rows["n"])
    legend(figure)
    return figure

"""The tube of the user's plant, what it takes of each limit, and the margin as n grows."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from data_lake.store.version import Version
from kendama_core.arrays import Floats
from kendama_core.control.plant.model import PlantTube
from kendama_core.control.plant.tightened import limits
from kendama_core.sets.box import Box
from kendama_core.sets.polytope import bounding_box
from pipelines.report.plots.style import BLUE, GREY, INK, RED, legend, n_axis, panels
from pipelines.stages.tables.plant import typical_tubes

MOST_LIMITS = 6  # the tightest are shown
_ANGLES = np.linspace(0, 2 * np.pi, 49)


def plant_tubes(version: Version) -> Figure:
    """For each n, the window of median margin."""
    figure, (plane, shares, margins) = panels(3, height=3.5)
    typical = typical_tubes(version)
    last = typical[-1][1]
    names = _plane(last)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(typical)))
    for (row, tube), colour in zip(typical, colours, strict=True):
        outline = _outline(tube, names)
        label = f"n = {row['n']}" + ("" if row["feasible"] else " (no controller)")
        plane.plot(*outline.T, color=colour, label=label)
    _mark_limits(plane, last, names)
    plane.set(title="tube: distance from the plan", xlabel=names[0], ylabel=names[1])
    plane.locator_params(nbins=4)

    _shares(shares, last)
    shares.set(title=f"limits at n = {typical[-1][0]['n']}", xlabel="taken by the tube (%)")

    rows = version.read().to_pandas()
    margins.plot(rows["n"], 100 * rows["margin"], ".", color=GREY, alpha=0.6, label="one window")
    medians = [(row["n"], 100 * row["margin"]) for row, _ in typical]
    margins.plot(*zip(*medians, strict=True), "o-", color=RED, label="median")
    margins.axhline(0, color=INK, linestyle="--", linewidth=1)
    margins.set(title="margin", ylabel="left of the tightest limit (%)")
    n_axis(margins, rows["n"])
    margins.tick_params(axis="x", labelsize=8)
    legend(figure, 6)
    return figure


def _plane(tube: PlantTube) -> list[str]:
    """The two most limited states, or a lone one and the first input."""
    if (n := len(tube.dynamics.plant.A)) == 1:
        return ["x[0]", "u[0]"]
    room, tube_box = _room(tube), bounding_box((tube.errors.on_state[:n], tube.errors))
    taken = tube_box.reach / np.minimum(room.upper, -room.lower)[:n]
    return [f"x[{i}]" for i in sorted(np.argsort(-taken, kind="stable")[:2])]


def _room(tube: PlantTube) -> Box:
    """From the centre to the limits, for each state and input."""
    box = tube.dynamics.limits.bounds
    return Box(box.lower - tube.centre, box.upper - tube.centre)


def _outline(tube: PlantTube, names: list[str]) -> Floats:
    """Where each line of support meets the next."""
    errors = tube.errors
    M = np.vstack([errors.on_state, errors.on_input])[list(map(tube.dynamics.names.index, names))]
    size = np.maximum(bounding_box((M, errors)).reach, 1e-12)
    H = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    h = errors.support(H / size @ M)
    pairs = np.stack([H[:-1], H[1:]], axis=1), np.stack([h[:-1], h[1:]], axis=1)[..., None]
    corners = np.linalg.solve(*pairs)[..., 0] * size
    return np.vstack([corners, corners[:1]])


def _mark_limits(ax: Axes, tube: PlantTube, names: list[str]) -> None:
    """Those near enough to be seen beside the tube."""
    box = _room(tube)
    for name, line, span in zip(
        names, (ax.axvline, ax.axhline), (ax.get_xlim(), ax.get_ylim()), strict=True
    ):
        axis = tube.dynamics.names.index(name)
        for end in (box.lower[axis], box.upper[axis]):
            if abs(end) < 4 * np.abs(span).max():
                line(end, color=INK, linestyle="--", linewidth=1, label="limit")


def _shares(ax: Axes, tube: PlantTube) -> None:
    all_limits = limits(tube)
    taken = np.array([100 * (1 - limit.margin) for limit in all_limits])
    order = np.argsort(-taken, kind="stable")[:MOST_LIMITS][::-1]
    places = np.arange(len(order))
    ax.barh(places, taken[order], color=BLUE)
    ax.set_yticks(places, [all_limits[i].name[:28] for i in order], fontsize=8)
    ax.axvline(100, color=INK, linestyle="--", linewidth=1, label="limit")

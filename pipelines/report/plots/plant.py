"""The tube of the user's plant, what it takes of each limit, and the margin as n grows."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from data_lake.store.version import Version
from kendama_core.arrays import Floats
from kendama_core.control.plant.model import limits
from kendama_core.sets.polytope import Supported, bounding_box
from kendama_core.sets.tube import Tube
from pipelines.report.plots.style import BLUE, GREY, INK, ORANGE, RED, legend, n_axis, panels
from pipelines.stages.tables.plant import typical_tubes

MOST_LIMITS = 6  # the tightest are shown
_ANGLES = np.linspace(0, 2 * np.pi, 49)


def plant_tubes(version: Version) -> Figure:
    """For each n, the window of median margin."""
    figure, (plane, shares, margins) = panels(3, height=3.5)
    typical = typical_tubes(version)
    last = typical[-1][1]
    on_estimate, on_control, names = _plane(last)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(typical)))
    for (row, tube), colour in zip(typical, colours, strict=True):
        outline = _outline((on_estimate, tube.r_est), (on_control, tube.r_con))
        label = f"n = {row['n']}" + ("" if row["feasible"] else " (no controller)")
        plane.plot(*outline.T, color=colour, label=label)
    _mark_limits(plane, last, names)
    plane.set(title="tube: R_est ⊕ R_con", xlabel=names[0], ylabel=names[1])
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


def _plane(tube: Tube) -> tuple[Floats, Floats, list[str]]:
    """How each error shows in the plane of the two most limited states, or a lone one's and u's."""
    model = tube.model
    if len(model.A) == 1:
        return (
            np.array([[1.0], [0.0]]),
            np.vstack([[1.0], model.feedback_gain[0]]),
            ["x[0]", "u[0]"],
        )
    room = model.state_limits.bounds
    taken = (tube.r_est.bounds.reach + tube.r_con.bounds.reach) / np.minimum(
        room.upper, -room.lower
    )
    chosen = sorted(np.argsort(-taken, kind="stable")[:2])
    return model.identity[chosen], model.identity[chosen], [f"x[{i}]" for i in chosen]


def _outline(*terms: tuple[Floats, Supported]) -> Floats:
    """Where each line of support meets the next."""
    size = np.maximum(bounding_box(*terms).reach, 1e-12)
    H = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    h = np.sum([S.support(H / size @ M) for M, S in terms], axis=0)
    pairs = np.stack([H[:-1], H[1:]], axis=1), np.stack([h[:-1], h[1:]], axis=1)[..., None]
    corners = np.linalg.solve(*pairs)[..., 0] * size
    return np.vstack([corners, corners[:1]])


def _mark_limits(ax: Axes, tube: Tube, names: list[str]) -> None:
    """Those near enough to be seen beside the tube."""
    boxes = {"x": tube.model.state_limits.bounds, "u": tube.model.input_limits.bounds}
    for name, line, span in zip(
        names, (ax.axvline, ax.axhline), (ax.get_xlim(), ax.get_ylim()), strict=True
    ):
        box, axis = boxes[name[0]], int(name[2:-1])
        for end in (box.lower[axis], box.upper[axis]):
            if abs(end) < 4 * np.abs(span).max():
                line(end, color=INK, linestyle="--", linewidth=1, label="limit")


def _shares(ax: Axes, tube: Tube) -> None:
    X, all_limits = tube.model.state_limits, limits(tube)
    by_estimate = np.zeros(len(all_limits))
    by_estimate[: len(X.offsets)] = 100 * tube.r_est.support(X.normals) / X.offsets
    taken = np.array([100 * (1 - limit.margin) for limit in all_limits])
    order = np.argsort(-taken, kind="stable")[:MOST_LIMITS][::-1]
    places, first = np.arange(len(order)), by_estimate[order]
    ax.barh(places, first, color=BLUE, label="estimation error")
    ax.barh(places, taken[order] - first, left=first, color=ORANGE, label="control error")
    ax.set_yticks(places, [all_limits[i].name[:28] for i in order], fontsize=8)
    ax.axvline(100, color=INK, linestyle="--", linewidth=1, label="limit")

"""The tube's sets as n grows."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from data_lake.store.version import Version
from kendama_core.sets.polytope import ConvexSet, mapped_sum
from pipelines.report.plots.style import INK, PALETTE, legend, n_axis, panels, rectangle
from pipelines.stages.tables.sets import stored_tubes


def tubes(sets: Version) -> Figure:
    """For each n, the window whose support is of median size."""
    figure, axes = panels(3, height=3.3)
    rows, all_tubes = sets.records(["n"]), stored_tubes(sets)
    sizes = sorted({row["n"] for row in rows})
    for n, colour in zip(
        sizes, colormaps["viridis"](np.linspace(0, 0.85, len(sizes))), strict=True
    ):
        own = [tube for tube, row in zip(all_tubes, rows, strict=True) if row["n"] == n]
        tube = sorted(own, key=lambda tube: tube.noise.half_widths[-1])[len(own) // 2]
        same = tube.model.identity
        error = mapped_sum((same, tube.r_est), (same, tube.r_con))
        label = f"n = {n}" if tube.feasible else f"n = {n} (empty)"
        regions = (tube.noise, error, tube.state)[: 3 if tube.feasible else 2]
        for ax, region in zip(axes, regions, strict=False):
            ax.add_patch(Polygon(_outline(region), fill=False, color=colour, label=label))
    for ax in axes[1:]:
        ax.add_patch(rectangle(tube.model.state_limits.bounds, INK, "constraints E", "--"))
    for ax, title in zip(axes, ("support", "tube: R_est ⊕ R_con", "tightened E"), strict=True):
        ax.set(title=title, xlabel="x (m)")
        ax.set_aspect("equal", adjustable="datalim")
        ax.autoscale_view()
    axes[0].set_ylabel("z (m)")
    legend(figure, 4)
    return figure


def _outline(region: ConvexSet) -> np.ndarray:
    corners = region.vertices
    x, z = (corners - corners.mean(axis=0)).T
    return corners[np.argsort(np.arctan2(z, x))]


def controllers_built(configs: Version) -> Figure:
    figure, (ax,) = panels(height=3.0)
    rows = configs.read().to_pandas()
    built = rows["spec"].notna().groupby([rows["controller"], rows["n"]]).mean() * 100
    for name, colour in zip(rows["controller"].unique(), PALETTE, strict=False):
        ax.plot(built[name], "o-", color=colour, label=name)
    ax.set(ylabel="windows with a controller (%)", ylim=(-3, 103))
    n_axis(ax, rows["n"])
    legend(figure)
    return figure

"""Several cameras in one figure."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from pipelines.report.plots.style import GREY, PALETTE, legend, n_axis, panels

Curve = Sequence[tuple[int, float]]  # n and the catch rate


def compare(curves: Mapping[str, Mapping[str, Curve]]) -> Figure:
    """By camera and then by controller: a panel for each controller, a colour for each camera."""
    controllers = sorted({name for own in curves.values() for name in own})
    figure, axes = panels(len(controllers), height=3.0 + 0.22 * ((len(curves) + 1) // 2))
    looks = zip(itertools.cycle((*PALETTE, GREY)), itertools.cycle("osD^vP*X"))
    for place, ((camera, own), (colour, marker)) in enumerate(
        zip(curves.items(), looks, strict=False)
    ):
        label = camera.replace("$", r"\$")  # or it would be read as mathematics
        for name, curve in own.items():
            n, rate = zip(*curve, strict=True)
            # Many curves lie on 100%, so each is drawn smaller than the one beneath it.
            look: dict[str, Any] = {
                "color": colour,
                "marker": marker,
                "markersize": max(9 - 0.8 * place, 3),
            }
            axes[controllers.index(name)].plot(n, [100 * r for r in rate], label=label, **look)
    sizes = [n for own in curves.values() for curve in own.values() for n, _ in curve]
    for ax, name in zip(axes, controllers, strict=True):
        n_axis(ax, sizes)
        ax.set(title=name, ylim=(-4, 104))
    axes[0].set_ylabel("caught (%)")
    legend(figure, 2)
    return figure

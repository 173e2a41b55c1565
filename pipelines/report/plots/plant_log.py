"""A plant's model beside its log, and a simulated change of set-point."""

import numpy as np
from matplotlib.figure import Figure

from data_lake.store.version import Version
from kendama_core.control.plant.learned.design import LogDesign
from pipelines.report.plots.style import BLUE, GREY, INK, PALETTE, RED, legend, panels
from pipelines.stages.tables.plant_models import stored_design

MOST_OUTPUTS, MOST_TICKS = 4, 3000  # that are drawn
AHEAD = 100  # ticks for which the model runs on the inputs alone


def stored_preview(margins: Version, model: Version) -> Figure:
    return fit_and_preview(stored_design(margins, model))


def fit_and_preview(design: LogDesign) -> Figure:
    fit, plant = design.fit, design.fit.plant
    names, shown = (
        [name.replace("$", r"\$") for name in fit.log.names],
        min(plant.outputs, MOST_OUTPUTS),
    )
    figure, axes = panels(2, shown + 1, height=2.1)
    logged, simulated, tick = axes[::2], axes[1::2], plant.period or 1
    time, predicted = tick * np.arange(len(fit.residuals))[:MOST_TICKS], fit.predicted(AHEAD)
    logged[0].set_title(f"the log, and the model up to {AHEAD} ticks ahead")
    for i, ax in enumerate(logged[:-1]):
        ax.plot(time, fit.log.outputs[:MOST_TICKS, i], ".", color=GREY, ms=3, label="log")
        ax.plot(time, predicted[:MOST_TICKS, i], color=BLUE, lw=1.2, label="model")
        ax.set_ylabel(names[plant.inputs + i][:26], fontsize=9)
    inputs = [(logged[-1], time, fit.log.inputs[:MOST_TICKS])]
    simulated[0].set_title(
        "a simulated change of set-point" if design.feasible else "no controller"
    )
    if design.feasible:
        preview, limits = design.preview, plant.output_limits
        time = tick * np.arange(len(preview.outputs))
        inputs.append((simulated[-1], time, preview.inputs))
        for i, ax in enumerate(simulated[:-1]):
            ax.plot(time, preview.outputs[:, i], color=BLUE, lw=1.2)
            ax.plot(time, preview.set_points[:, i], ":", color=INK, label="set-point")
            if limits and limits.is_box:
                box, span = limits.as_box("output_limits"), np.ptp(preview.outputs[:, i])
                for end in (box.lower[i], box.upper[i]):
                    if np.abs(preview.outputs[:, i] - end).min() < 2 * span:
                        ax.axhline(end, color=RED, linestyle="--", lw=1, label="limit")
    for ax, times, values in inputs:
        for name, column, colour in zip(names, values.T, PALETTE[2:], strict=False):
            ax.step(times, column, where="post", color=colour, lw=1, label=name[:26])
        ax.set(xlabel="time (s)" if plant.period else "ticks", ylabel="inputs")
    legend(figure, 6)
    return figure

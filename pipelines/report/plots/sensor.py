"""A sensor's error against averaging time, and against distance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from data_lake.captures import Capture
from kendama_core.noise.ranges import steady_noise
from kendama_core.noise.recording import AllanDeviation, allan_deviation
from pipelines.report.plots.style import BLUE, GREY, MILLIMETRES, ORANGE, RED, legend, panels
from pipelines.stages.bounded import Bounded
from pipelines.stages.origins import by_distance
from pipelines.stages.sensor import sensor_noise, stored_profile

MOST_AXES = 6  # that are drawn side by side
CAPTION = (
    "The Allan deviation is how much two successive averages differ. It keeps falling for "
    "independent noise, and turns up where the sensor wanders."
)


def of_reading(found: Bounded) -> Figure:
    reading = found.reading
    names, lengths = reading.axes[:MOST_AXES], set(reading.stated.units) == {"m"}
    figure, axes = panels(len(names), 3 if found.profile else 1, height=3.0)
    _allan(axes[-len(names) :], names, found.allan, reading.period, lengths)
    if found.profile:
        _distance(axes, names, by_distance(found.profile), lengths)
        scale, span = _unit(lengths)[0], np.array(found.profile.span)
        for i, ax in enumerate(axes[: len(names)]):
            edges = scale * np.array([found.support.lower[i], found.support.upper[i]])
            ax.hlines(edges, *span, color=RED, linestyle="--", label="support")
            if found.corrected and len(reading.axes) == 1:
                line = found.profile.slope[0, 0] * span + found.profile.offset[0]
                ax.plot(span, scale * line, color=ORANGE, label="what the correction removes")
    legend(figure)
    return figure


def of_capture(capture: Capture) -> Figure:
    labels, noise = capture.version.labels, sensor_noise(capture)
    names = labels.get("columns") or list("xyz" if noise.shape[1] == 3 else capture.axes)
    figure, axes = panels(len(names), 3 if "by_distance" in labels else 1, height=3.0)
    allan = allan_deviation(steady_noise(noise, stored_profile(capture)))
    _allan(axes[-len(names) :], names, allan, labels.get("period"), capture.is_position)
    if "by_distance" in labels:
        _distance(axes, names, labels["by_distance"], capture.is_position)
    legend(figure)
    return figure


def _unit(lengths: bool) -> tuple[float, str]:
    return (MILLIMETRES, " (mm)") if lengths else (1, "")


def _allan(
    axes: list[Axes],
    names: Sequence[str],
    allan: AllanDeviation,
    period: float | None,
    lengths: bool,
) -> None:
    (scale, unit), times = _unit(lengths), allan.rows * (period or 1)
    for ax, name, curve in zip(axes, names, scale * allan.deviation, strict=False):
        ax.plot(times, curve, "o-", color=BLUE, markersize=3, label="measured")
        white = curve[0] / np.sqrt(allan.rows)
        ax.plot(times, white, ":", color=GREY, label="if the noise were independent")
        ax.set(xscale="log", yscale="log" if curve.min() > 0 else "linear")
        ax.set(xlabel=f"averaging time ({'s' if period else 'rows'})")
        ax.set(ylabel=f"Allan deviation{unit}")
        ax.set_title(name[-40:], fontsize="medium", parse_math=False)


def _distance(
    axes: list[Axes], names: Sequence[str], table: Mapping[str, Any], lengths: bool
) -> None:
    scale, unit = _unit(lengths)
    for row, (key, title) in enumerate((("bias", "bias"), ("spread", "spread, as an sd"))):
        own = axes[row * len(names) :]
        for ax, name, values in zip(own, names, np.transpose(table[key]), strict=False):
            ax.plot(table["distances"], scale * values, "o-", color=BLUE, label="measured")
            ax.set(xlabel="true distance (m)" if lengths else "true value", ylabel=title + unit)
            ax.set_title(name[-40:], fontsize="medium", parse_math=False)
            if row:
                ax.set_ylim(0, 1.15 * scale * values.max() or 1)

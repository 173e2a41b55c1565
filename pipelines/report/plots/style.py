"""One look for every figure, and figures as bytes."""

import base64
import io
import math
import textwrap
import warnings
from collections.abc import Iterable

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from kendama_core.sets.box import Box

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
BLUE, ORANGE, GREEN, PINK, SKY, RED = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
)
GREY, INK = "#8a8f98", "#22262b"
RED, WOOD = "#c1272d", "#cc9850"  # a kendama
PALETTE = (RED, BLUE, GREEN, PINK, ORANGE, SKY, INK)
MILLIMETRES = 1000
WIDTH = 9.0  # inches
_LEGEND_LETTERS, _HANDLE_LETTERS = 100, 8  # that fit into that width, and that a handle takes
_LINE = 0.21  # inches


def panels(columns: int = 1, rows: int = 1, height: float = 3.4) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(WIDTH, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25, linewidth=0.6)
        ax.set_axisbelow(True)
    return figure, axes


def n_axis(ax: Axes, sizes: Iterable[int]) -> None:
    ticks = sorted(set(sizes))
    ax.set_xscale("log")
    ax.set_xticks(ticks, [str(n) for n in ticks])
    ax.minorticks_off()
    ax.set_xlim(ticks[0] / 1.3, ticks[-1] * 1.3)
    ax.set_xlabel("noise samples n")


def legend(figure: Figure, columns: int = 3) -> None:
    """Below the panels, with each label once. It takes fewer columns rather than be cut off."""
    entries: dict[str, Artist] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    labels = [textwrap.fill(label, _LEGEND_LETTERS) for label in entries]
    longest = max((len(label) for label in entries), default=0) + _HANDLE_LETTERS
    columns = max(min(columns, (_LEGEND_LETTERS + _HANDLE_LETTERS) // longest), 1)
    lines = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    figure.set_figheight(figure.get_figheight() + _LINE * max(lines - 2, 0))
    figure.legend(
        list(entries.values()), labels, loc="outside lower center", ncols=columns, frameon=False
    )


def rectangle(box: Box, colour: str, label: str | None = None, style: str = "-") -> Rectangle:
    width, height = 2 * box.half_widths
    corner = (box.lower[0], box.lower[1])
    return Rectangle(corner, width, height, fill=False, color=colour, label=label, linestyle=style)


def render(figure: Figure) -> bytes:
    """As PNG. Unlike `savefig`, this lays the figure out only once."""
    figure.set_dpi(110)
    canvas, buffer = FigureCanvasAgg(figure), io.BytesIO()
    plain_numbers = rc_context({"axes.formatter.min_exponent": 4})  # on logarithmic axes
    with plain_numbers, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a capture's name can be in any script
        canvas.print_png(buffer, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def embed(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"

"""A throw as a GIF: the whole scene, and beside it a close view of the cup.

It is drawn with Pillow, far parts first, so it needs no GPU or display.
"""

import io

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from kendama_core.arrays import Floats
from pipelines.report.plots.style import BLUE, GREY, INK, ORANGE, RED, WOOD
from pipelines.report.throws.trace import Trace

_SIZE, _CLOSE_SIZE, _CAPTION, _OVERSAMPLE = 380, 190, 44, 2  # pixels
_CLOSE, _MARGIN = 0.26, 0.2  # m across the close view, and around the whole one
_FRAME_MS, _STRIDE, _SLOW_UNTIL = 40, 4, 0.7  # rows in a picture, but one for so long in flight
_TRAIL, _FRAMES_SHOWN = 35, 10  # rows
_UP = np.array([0.0, 0.0, 1.0])


def as_gif(trace: Trace) -> bytes:
    times, font, palette = trace.ticks["time"].to_numpy(), ImageFont.load_default(13), _palette()
    paths = {name: trace.path(name) for name in ("ball", "cup", "anchor", "frame")}
    visited = np.vstack([paths["ball"], *(r.ends[0] for r in trace.rods if r.ends[0, 0, 2] > -0.5)])
    axes = _axes(trace)
    low, high = np.nanmin(visited @ axes.T, axis=0), np.nanmax(visited @ axes.T, axis=0)
    pictures = []
    for row, time in enumerate(times):
        if not (slow := 0 <= time < _SLOW_UNTIL) and row % _STRIDE:
            continue
        image = Image.new("RGB", (_SIZE + _CLOSE_SIZE, _SIZE + _CAPTION), "white")
        whole = _view(trace, paths, row, (low + high) / 2 @ axes, max(high - low) + _MARGIN, _SIZE)
        image.paste(whole, (0, _CAPTION))
        image.paste(
            _view(trace, paths, row, paths["cup"][row], _CLOSE, _CLOSE_SIZE), (_SIZE, _CAPTION)
        )
        pen, pace = ImageDraw.Draw(image), f", {_STRIDE}x slower" * bool(slow)
        pen.rectangle((_SIZE, _CAPTION, image.width - 1, _CAPTION + _CLOSE_SIZE), outline=GREY)
        caption = f"{trace.told['title']}\nt = {time:+.2f} s{pace}. Blue dots: what the camera saw"
        pen.multiline_text((8, 6), caption, INK, font)
        pictures.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
    (first, *others), buffer = pictures, io.BytesIO()
    first.save(buffer, "GIF", save_all=True, append_images=others, duration=_FRAME_MS, loop=0)
    return buffer.getvalue()


def _axes(trace: Trace) -> Floats:
    """The picture's right and down, as rows."""
    right = np.cross(_UP, trace.eye)
    return np.array([axis / np.linalg.norm(axis) for axis in (right, np.cross(right, trace.eye))])


def _view(
    trace: Trace, paths: dict[str, Floats], row: int, centre: Floats, width: float, pixels: int
) -> Image.Image:
    size = pixels * _OVERSAMPLE
    image, scale = Image.new("RGB", (size, size), "white"), size / width
    pen, axes = ImageDraw.Draw(image), _axes(trace)

    def draw(points: Floats, radius: float, colour: str, joined: bool = True) -> None:
        points = points[np.isfinite(points).all(axis=1)]
        spots = [tuple(spot) for spot in (size / 2 + scale * (points - centre) @ axes.T).tolist()]
        half = max(radius * scale, _OVERSAMPLE / 2)
        if joined:
            pen.line(spots, colour, round(2 * half))
        for spot in spots if radius else ():
            pen.circle(spot, half, colour)

    # A slack string is drawn with a sag; the simulator has no shape for it.
    ball, anchor, along = paths["ball"][row], paths["anchor"][row], np.linspace(0, 1, 12)[:, None]
    sag = np.sqrt(max(trace.string_length**2 - ((ball - anchor) ** 2).sum(), 0.0))
    parts = [(rod.ends[row], rod.radius, rod.colour) for rod in trace.rods]
    parts += [(anchor + along * (ball - anchor) - 2 * along * (1 - along) * sag * _UP, 0.0, GREY)]
    parts += [(ball[None], trace.ball_radius, RED)]
    for part in sorted(parts, key=lambda part: part[0].mean(axis=0) @ trace.eye):
        draw(*part)
    draw(paths["ball"][max(row - _TRAIL, 0) : row + 1], 0.0, ORANGE)
    draw(paths["frame"][max(row - _FRAMES_SHOWN, 0) : row + 1], 3 / scale, BLUE, joined=False)
    return image.reduce(_OVERSAMPLE)


def _palette() -> Image.Image:
    """Each ink, and the steps from it to white that smooth its edges."""
    inks = np.array([ImageColor.getrgb(ink) for ink in (INK, GREY, ORANGE, BLUE, RED, WOOD)])
    blends = 255 + np.linspace(0, 1, 8)[:, None, None] * (inks - 255)
    palette = Image.new("P", (1, 1))
    palette.putpalette(blends.round().astype(np.uint8).tobytes())
    return palette

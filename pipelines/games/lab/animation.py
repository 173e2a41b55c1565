"""A throw of the lab game as a GIF: the arm in perspective, and a close view of the cup.

It is drawn with Pillow, far parts first, so it needs no GPU or display.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.spatial import ConvexHull

from kendama_core.arm.body import axes
from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import UP
from pipelines.report.plots.animation import CAPTION, FRAMES_SHOWN, OVERSAMPLE, SIZE, caption, gif
from pipelines.report.plots.style import BLUE, GREY, INK, ORANGE, RED, WOOD

CLOSE_SIZE = 170  # pixels
LINK_COLOUR, FAINT = "#bcbfc4", "#dddfe2"  # blends of GREY, so they are in the GIF's palette
PALE_WOOD = "#e9d3b2"  # and of WOOD
WAIST, SPIKE = 0.011, 0.045  # m: the radius between the cups, and a length
_AROUND = np.linspace(0, 2 * np.pi, 20, endpoint=False)
TRAIL = 0.35  # s of the ball's path
EYE = (1.5, 2.4, 0.9)  # m from what it looks at: along the swing, out of its plane and up
WIDE, CLOSE = 1.5, 0.24  # m across each view


@dataclass(frozen=True, eq=False)
class ArmFilm:
    """A throw's motion, in the base's frame. Times are from the release."""

    times: Floats
    joints: Floats
    ball: Floats
    stamps: Floats
    measured: Floats  # NaN where a frame showed no ball


def arm_gif(setup: Setup, film: ArmFilm, title: str) -> bytes:
    font, centre = ImageFont.load_default(13), 0.7 * setup.home * [1, 1, 0] + UP * setup.home[2]

    def draw(time: float) -> Image.Image:
        row = int(np.abs(film.times - time).argmin())
        poses = setup.chain.poses(film.joints[row])
        cup = locate(poses[-1], setup.toy.on_axis())
        wide = _View(setup, centre - 0.05 * UP, WIDE, SIZE).draw(film, row, poses)
        close = _View(setup, cup, CLOSE, CLOSE_SIZE).draw(film, row, poses)
        image = Image.new("RGB", (SIZE, SIZE + CAPTION), "white")
        image.paste(wide, (0, CAPTION))
        left, top = SIZE - CLOSE_SIZE, CAPTION
        image.paste(close, (left, top))
        pen = ImageDraw.Draw(image)
        pen.rectangle((left, top, SIZE - 1, top + CLOSE_SIZE), outline=GREY)
        pen.multiline_text((8, 6), caption(title, time), INK, font)
        return image

    return gif(draw, film.times[0], film.times[-1])


class _View:
    def __init__(self, setup: Setup, target: Floats, width: float, pixels: int) -> None:
        offset = setup.axes @ EYE
        self._setup, self._eye, self._pixels = setup, target + offset, pixels * OVERSAMPLE
        ahead = -offset / np.linalg.norm(offset)
        right = np.cross(ahead, UP) / np.linalg.norm(np.cross(ahead, UP))
        self._axes = np.array([right, np.cross(ahead, right), ahead])
        self._focal = self._pixels * float(np.linalg.norm(offset)) / width
        self._image = Image.new("RGB", (self._pixels, self._pixels), "white")
        self._pen = ImageDraw.Draw(self._image)
        self._strokes: list[tuple[float, Callable[[], None]]] = []

    def draw(self, film: ArmFilm, row: int, poses: Floats) -> Image.Image:
        setup, toy, time, ball = self._setup, self._setup.toy, film.times[row], film.ball[row]
        parts = setup.body.capsules[:-2]  # the links, and last the pedestal
        for part, start, end in zip(parts, *axes(parts, poses), strict=True):
            colour = FAINT if part is parts[-1] else LINK_COLOUR
            self._rod(start, end, part.radius, colour, outlined=True)
        self._ken(poses[-1])

        # A slack string is drawn with a sag; the simulator has no shape for it.
        anchor, along = locate(poses[-1], toy.anchor), np.linspace(0, 1, 12)[:, None]
        sag = np.sqrt(max(toy.string_length**2 - ((ball - anchor) ** 2).sum(), 0.0))
        string = anchor + along * (ball - anchor) - 2 * along * (1 - along) * sag * UP
        trail = film.ball[np.searchsorted(film.times, np.linspace(time - TRAIL, time, 24))]
        for path, colour in ((string, GREY), (trail, ORANGE)):
            for k in range(len(path) - 1):
                self._rod(path[k], path[k + 1], 0.0, colour)
        self._rod(ball, ball, toy.ball_radius, RED)
        for _, stroke in sorted(self._strokes, key=lambda stroke: -stroke[0]):
            stroke()
        seen = film.measured[film.stamps <= time][-FRAMES_SHOWN:]
        for point in seen[np.isfinite(seen[:, 0])]:
            self._pen.circle(self._project(point)[0], 1.5 * OVERSAMPLE, BLUE)
        return self._image.reduce(OVERSAMPLE)

    def _ken(self, flange: Floats) -> None:
        """Only the rim and a deep cup are simulated. The second cup and the spike are for show."""
        toy = self._setup.toy
        rim, foot, wide = toy.on_axis(), toy.foot, toy.ring_radius + toy.rim_radius
        if toy.cup_depth:
            self._turned(flange, np.zeros(3), foot - (0, 0, wide), 0.012, 0.008)
            self._turned(flange, toy.on_axis(-toy.cup_depth), rim, wide, wide, clear=True)
            return
        self._turned(flange, foot - (0, 0, WAIST), np.zeros(3), 0.007, 0.017)
        self._turned(flange, foot, foot + np.array([0, 0, SPIKE]), 0.007, 0.003)
        self._turned(flange, foot, 2 * foot - rim, WAIST, 0.9 * wide)
        self._turned(flange, foot, rim, WAIST, wide)

    def _turned(
        self,
        flange: Floats,
        start: Floats,
        end: Floats,
        first: float,
        last: float,
        clear: bool = False,
    ) -> None:
        """A wooden cone between two points of the flange's frame, with those radii."""
        across = np.linalg.svd((end - start)[None])[2][1:]
        circle = np.column_stack([np.cos(_AROUND), np.sin(_AROUND)]) @ across
        rings = [
            [self._project(locate(flange, point))[0] for point in centre + radius * circle]
            for centre, radius in ((start, first), (end, last))
        ]
        corners = [*rings[0], *rings[1]]
        outline = [corners[k] for k in ConvexHull(corners).vertices]
        near, far = (self._project(locate(flange, centre))[1] for centre in (start, end))

        def stroke() -> None:
            self._pen.polygon(outline, None if clear else WOOD, INK, OVERSAMPLE // 2)
            for ring in rings if clear else rings[1:] * bool(far < near):
                self._pen.polygon(ring, None if clear else PALE_WOOD, INK, OVERSAMPLE // 2)

        self._strokes.append(((near + far) / 2, stroke))

    def _project(self, point: Floats) -> tuple[tuple[float, float], float]:
        x, y, depth = self._axes @ (point - self._eye)
        scale, middle = self._focal / depth, self._pixels / 2
        return (middle + scale * x, middle + scale * y), depth

    def _rod(
        self, start: Floats, end: Floats, radius: float, colour: str, outlined: bool = False
    ) -> None:
        (first, near), (last, far) = self._project(start), self._project(end)
        depth = (near + far) / 2
        half = max(radius * self._focal / depth, OVERSAMPLE / 2)

        def stroke(half: float, colour: str) -> None:
            self._pen.line([first, last], colour, round(2 * half))
            for centre in (first, last) if radius else ():
                self._pen.circle(centre, half, colour)

        if outlined:
            self._strokes.append((depth, partial(stroke, half + OVERSAMPLE, GREY)))
        self._strokes.append((depth, partial(stroke, half, colour)))

"""Find balls in one frame: where to look from colour and depth, then its edges and its range.

Only small windows of the depth image are used. Aligning whole frames would take most of a frame's
period, with the GIL held.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hardware_jobs.camera.images import Images, Pixels, opencv
from hardware_jobs.camera.outline import Outline, fit_outline
from hardware_jobs.camera.palette import Palette
from hardware_jobs.camera.shapes import ball_shapes, surface_at
from kendama_core.arrays import Floats

_CELLS = 3.0  # to a radius, in the search for patches
_SCALE_STEP = 1.4  # between the sizes that are tried when the range is unknown
_MIN_CONTRAST = 0.12  # of a patch's likelihood over that of its surroundings
_MAX_PATCHES = 6  # that are examined, best first
_RIVAL = 0.5  # once a ball is found, patches with less than this share of its contrast are left
_PATCH_SIZES = (0.55, 1.5)  # of a patch, over the ball's size at its depth; two tones halve it
_PROBES = 0.4 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1]])  # radii
_MIN_SUPPORT, _MIN_FILL, _SIZE_TOLERANCE = 0.3, 0.25, 0.18
_MIN_EVIDENCE = 1.6  # of `Found.evidence`; a ball that is blurred or partly hidden has 1.8 or more
_DEPTH_WEIGHT = 0.9
_PALE, _WHOLE = 0.42, 0.75  # less fill, as of a bare ken, needs this much of the outline
_SOLID = 0.6  # of its bulge, at which a shape in the depth image is taken for a sphere
_TINY = 8.0  # pixels of radius, below which any corner passes for a circle


@dataclass(frozen=True, eq=False)
class Found:
    """Something with the ball's colours."""

    centre: Floats  # in the colour camera's frame, if it is the ball
    outline: Outline
    relief: float  # 1 if its depth bulges like a ball's or stands clear all round, 0 if it is flat
    pixels: float  # its radius
    sphere: bool = False  # whether its depth alone shows a sphere of the ball's size

    @property
    def evidence(self) -> float:
        """From its edges, its colours and its depth. Two that are clear make up for the third."""
        outline = self.outline
        return outline.support + outline.fill - outline.surround + _DEPTH_WEIGHT * self.relief

    @property
    def flaw(self) -> str | None:
        """Why it is not the ball, if it is not."""
        outline = self.outline
        if self.sphere and outline.fill >= _MIN_FILL:
            return None
        if outline.fill < (_MIN_FILL if outline.support >= _WHOLE else _PALE):
            return "too little of it has the ball's colours"
        if abs(outline.size - 1) > _SIZE_TOLERANCE:
            return f"it is {outline.size:.0%} of the ball's size"
        if self.pixels < _TINY and self.relief < 0.5:
            return "it is flat"
        if outline.support < _MIN_SUPPORT or self.evidence < _MIN_EVIDENCE:
            flat = ", and it is flat" if self.relief < 0.5 else ""
            return f"only {outline.support:.0%} of its outline fits a ball of this size{flat}"
        return None


def examine_patches(
    images: Images,
    palette: Palette,
    radius: float,
    near: tuple[Floats, float] | None = None,
    drift: Floats | None = None,
) -> Iterator[Found]:
    """The balls that depth shows, and then patches of the ball's colours, whatever they are.

    `near` is a place and a distance from it, to which the search is confined. `drift` is how far
    the ball moved across the view from the colour's exposure to the depth's.
    """
    drift = np.zeros(3) if drift is None else drift
    spheres = list(_spheres(images, palette, radius, near, drift))
    tried, balls, enough = list[Floats](), [each.centre for each in spheres], 0.0
    yield from spheres
    if near and spheres:
        return
    patches = _near(images, palette, radius, *near) if near else _anywhere(images, palette, radius)

    def overlaps(point: Floats, others: list[Floats], radii: float) -> bool:
        return any(_aside(point, other) < radii * radius for other in others)

    for contrast, guess in patches:
        if contrast < enough or len(tried) == _MAX_PATCHES:
            return
        if overlaps(guess, tried, 0.5) or overlaps(guess, balls, 1.3):
            continue
        tried.append(guess)
        found = examine(images, palette, guess, radius, drift)
        if found and not overlaps(found.centre, balls, 1.3):
            if not found.flaw:
                enough = enough or _RIVAL * contrast
                balls.append(found.centre)
            yield found


def find_balls(images: Images, palette: Palette, radius: float) -> list[Found]:
    """Every ball that is wholly in view, the clearest first."""
    balls = (found for found in examine_patches(images, palette, radius) if not found.flaw)
    return sorted(balls, key=lambda ball: (not ball.sphere, -ball.evidence))


def _spheres(
    images: Images,
    palette: Palette,
    radius: float,
    near: tuple[Floats, float] | None,
    drift: Floats,
) -> Iterator[Found]:
    """Before its own colours a ball is no patch, and may have no outline. Its shape remains."""
    optics = images.optics
    window = np.s_[0 : optics.depth.height, 0 : optics.depth.width]
    if near:
        window = optics.depth.window(optics.depth_to_colour.inverse()(near[0] + drift), near[1])
    for shape in ball_shapes(images, radius, window):
        surface = surface_at(images, guess := shape - drift, radius, drift)
        if not surface or surface.curved < _SOLID or abs(surface.size - 1) > _SIZE_TOLERANCE:
            continue
        found = examine(images, palette, guess, radius, drift)
        if found and (found.flaw or _aside(found.centre, guess) > radius / 4):
            if surface.clear < _SOLID:
                continue
            direction = guess / np.linalg.norm(guess)
            outline = replace(found.outline, direction=direction, size=surface.size)
            found = Found(surface.distance * direction, outline, surface.curved, found.pixels)
        if found and not (found := replace(found, sphere=True)).flaw:
            yield found


def _aside(point: Floats, other: Floats) -> float:
    """From a point to the line of sight through another."""
    return max(float(point @ point - (point @ other) ** 2 / (other @ other)), 0.0) ** 0.5


def _near(
    images: Images, palette: Palette, radius: float, place: Floats, reach: float
) -> list[tuple[float, Floats]]:
    lens = images.optics.colour
    rows, columns = lens.window(place, reach + 1.5 * radius)
    pixels = lens.fx * radius / max(place[2], radius)
    if min(rows.stop - rows.start, columns.stop - columns.start) < 2 * pixels:
        return []
    peaks = _peaks(palette(images.colour[rows, columns]), pixels)
    rays = lens.rays(peaks[:, 2] + rows.start, peaks[:, 1] + columns.start)
    guesses = rays * (np.linalg.norm(place) / np.linalg.norm(rays, axis=1, keepdims=True))
    return [(peaks[k, 0], guesses[k]) for k in np.argsort(-peaks[:, 0])[: _MAX_PATCHES // 2]]


def _anywhere(images: Images, palette: Palette, radius: float) -> list[tuple[float, Floats]]:
    """Patches of every size, of which those are kept whose depth makes them the ball's size."""
    cv2, optics, lens = opencv(), images.optics, images.optics.colour
    stride = max(round(lens.width / 400), 1)
    sparse = cv2.resize(images.colour, None, None, 1 / stride, 1 / stride, cv2.INTER_NEAREST)
    likelihood, pixels, each = palette(sparse), _CELLS, []
    while pixels < min(likelihood.shape) / 2.5:
        peaks = _peaks(likelihood, pixels)
        rays = lens.rays(stride * peaks[:, 2], stride * peaks[:, 1])
        each.append(np.column_stack([peaks[:, 0], rays * lens.fx * radius / (stride * pixels)]))
        pixels *= _SCALE_STEP
    patches = np.vstack(each or [np.empty((0, 4))])
    contrasts, guesses = patches[:, 0], patches[:, 1:]

    probes = np.repeat(optics.depth_to_colour.inverse()(guesses)[:, None], len(_PROBES), axis=1)
    probes[..., :2] += radius * _PROBES
    columns, rows = np.rint(optics.depth.project(probes)).astype(int).transpose(2, 0, 1)
    depths = images.depth[
        rows.clip(0, optics.depth.height - 1), columns.clip(0, optics.depth.width - 1)
    ]
    known = np.count_nonzero(depths, axis=1)
    middle = np.sort(depths, axis=1)[np.arange(len(depths)), -1 - known // 2]
    sizes = (middle * optics.depth_unit + 0.9 * radius) / guesses[:, 2]
    kept = np.flatnonzero((known > 0) & (_PATCH_SIZES[0] < sizes) & (sizes < _PATCH_SIZES[1]))
    contrasts = contrasts * np.minimum(sizes, 1 / sizes)
    return [(contrasts[k], sizes[k] * guesses[k]) for k in kept[np.argsort(-contrasts[kept])]]


def _peaks(likelihood: Pixels, pixels: float) -> Floats:
    """Contrast, column and row of each patch with a radius of about this many pixels."""
    cv2, scale = opencv(), _CELLS / pixels
    cells = likelihood
    while scale * likelihood.shape[1] < cells.shape[1] / 2:  # halving is much the quickest
        cells = cv2.resize(cells, (cells.shape[1] // 2, cells.shape[0] // 2))
    cells = cv2.resize(cells, [max(round(scale * side), 1) for side in likelihood.shape[::-1]])
    inner, outer = (cv2.blur(cells, (side, side)) for side in (5, 9))
    contrast = cv2.addWeighted(inner, 81 / 56, outer, -81 / 56, 0)  # the square, less its frame
    highest = cv2.max(cv2.dilate(contrast, np.ones((5, 5), np.uint8)), round(255 * _MIN_CONTRAST))
    rows, columns = np.divmod(np.flatnonzero(contrast == highest), cells.shape[1])
    high, wide = np.divide(likelihood.shape, cells.shape)
    places = (columns + 0.5) * wide - 0.5, (rows + 0.5) * high - 0.5
    return np.column_stack([contrast[rows, columns] / 255, *places])


def examine(
    images: Images, palette: Palette, guess: Floats, radius: float, drift: Floats
) -> Found | None:
    """What is within half a radius of a place. None without depth, or at the image's edge."""
    lens, centre = images.optics.colour, guess
    for _ in range(2):  # again only if the guess was far off
        if centre[2] < 2 * radius:
            return None
        outline, before = fit_outline(images, palette, centre, radius), centre
        distance = float(np.linalg.norm(centre))
        if (surface := surface_at(images, distance * outline.direction, radius, drift)) is None:
            return None
        measured, curved, clear, _ = surface
        centre = measured * outline.direction
        if _aside(before, centre) < 0.3 * radius and abs(measured / distance - 1) < 0.03:
            break
    place, pixels = lens.project(centre), lens.fx * radius / centre[2]
    margin = min(*place, *(np.subtract((lens.width - 1, lens.height - 1), place)))
    return Found(centre, outline, max(curved, clear), pixels) if margin > 0.9 * pixels else None

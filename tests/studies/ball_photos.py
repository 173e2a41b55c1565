"""The detector on real photographs, and for speed on the twin's frames.

Usage: python -m tests.studies.ball_photos FOLDER

FOLDER has labels.csv, with the columns file, x, y and radius in pixels. Files whose names agree up
to the last underscore show one ball. Each is searched whole, with colours learned from the others.
"""

import csv
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from hardware_jobs.camera.detection import examine_patches, find_balls
from hardware_jobs.camera.following import Follower
from hardware_jobs.camera.images import Images, Lens, Optics, Transform
from hardware_jobs.camera.palette import ColourCounts, Palette
from hardware_jobs.camera.sighting import LAB_AXES
from hardware_jobs.games.lab.scenery import scenery
from hardware_jobs.settings import CameraSettings
from hardware_jobs.twin.drawing import add_ball, draw
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.fits import RigFit
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.simulation.camera import Camera
from kendama_core.games.lab.simulation.noise import CameraNoise
from pipelines.bench.timing import machine

RADIUS, FOCAL, CAMERA = 0.03, 617.0, CameraSettings()  # m, and a D435's pixels
Search = Callable[[Palette, Images], Floats | None]


@dataclass(frozen=True, eq=False)
class Photo:
    name: str
    images: Images
    centre: Floats

    @property
    def ball(self) -> str:
        return self.name.rpartition("_")[0]

    def error(self, found: Floats | None) -> float:
        """Across the view, in mm on a ball of 60 mm; NaN if none was found."""
        if found is None:
            return np.nan
        return float(1000 * np.linalg.norm(found * self.centre[2] / found[2] - self.centre))


def read_photos(folder: Path, flat: bool = False) -> list[Photo]:
    """Photographs have no depth, so one is drawn: the labelled ball before a wall, or else, if
    `flat`, one depth everywhere, which tells the ball's size and nothing of its place.
    """
    photos = []
    for row in csv.DictReader((folder / "labels.csv").read_text().splitlines()):
        colour = np.array(Image.open(folder / row["file"]).convert("RGB"))
        height, width = colour.shape[:2]
        focal = max(FOCAL, 2.0 * width)  # long enough for a ball to be round, as it is labelled
        lens = Lens(width, height, focal, focal, (width - 1) / 2, (height - 1) / 2)
        z = RADIUS * float(np.hypot(focal / float(row["radius"]), 1))
        centre = z * lens.rays(np.array(float(row["y"])), np.array(float(row["x"])))
        depth = np.full((height, width), 1000 * (z - 0.8 * RADIUS if flat else z + 1), np.uint16)
        images = Images(
            0, colour, depth, Optics(lens, lens, Transform(np.eye(3), 0 * centre), 1e-3)
        )
        if not flat:
            add_ball(images, centre, RADIUS, paint=None)
        photos.append(Photo(row["file"], images, centre))
    return photos


def striped(seed: int, solid: str = "ball") -> Photo:
    """A black and white ball, or a flat tile, among black and white boxes, with a noisy depth."""
    rng, lens = np.random.default_rng(seed), Lens(320, 240, FOCAL, FOCAL, 159.5, 119.5)
    grey, depth = np.full((240, 320), 215.0), np.full((240, 320), 2500.0)
    for _ in range(25):
        (row, column), (high, wide) = rng.integers(0, (240, 320)), rng.integers(10, 70, 2)
        box = np.s_[row : row + high, column : column + wide]
        grey[box], depth[box] = rng.choice([30, 130, 215]), rng.uniform(1600, 2400)
    centre = rng.uniform(0.9, 1.4) * lens.rays(*map(np.array, rng.uniform((40, 40), (200, 280))))
    offsets = np.moveaxis(np.indices((240, 320))[::-1], 0, -1) - lens.project(centre)
    offsets *= centre[2] / (FOCAL * RADIUS)
    inside = np.linalg.norm(offsets, 2 if solid == "ball" else np.inf, axis=-1) < 1
    grey[inside] = np.where(np.sin(offsets[inside] @ rng.normal(0, 4, 2) + 1) > 0, 215, 30)
    colour = ndimage.gaussian_filter(grey, 1)[..., None] + rng.normal(0, 3, (240, 320, 3))
    optics = Optics(lens, lens, Transform(np.eye(3), np.zeros(3)), 1e-3)
    images = Images(0, colour.astype(np.uint8), depth.astype(np.uint16), optics)
    if solid == "ball":
        add_ball(images, centre, RADIUS, paint=None)
    else:
        images.depth[inside] = 1000 * centre[2]
    images.depth[:] = (images.depth + rng.normal(0, 4, grey.shape)) * (rng.random(grey.shape) > 0.1)
    return Photo(f"striped_{seed}", images, centre)


def learned_errors(photos: list[Photo], search: Search) -> Floats:
    errors = []
    for photo in photos:
        counts = ColourCounts()
        for other in photos:
            if other is not photo and other.ball == photo.ball:
                counts.add(other.images, other.centre, RADIUS)
        errors.append(photo.error(search(counts.palette(), photo.images)))
    return np.array(errors)


def reported(palette: Palette, images: Images) -> Floats | None:
    return next((ball.centre for ball in find_balls(images, palette, RADIUS)), None)


def likeliest(palette: Palette, images: Images) -> Floats | None:
    """The best patch, though without any relief it may not have the evidence to be reported."""
    patches = examine_patches(images, palette, RADIUS)
    return next((each.centre for each in sorted(patches, key=lambda p: -p.evidence)), None)


def _summary(errors: Floats) -> str:
    found = errors[np.isfinite(errors)]
    spread = (
        f", median {np.median(found):.1f} mm, largest {found.max():.1f} mm" if len(found) else ""
    )
    return f"{len(found)} of {len(errors)} found{spread}"


def on_the_twin(frames: int = 600) -> None:
    """The ball swings on its string around the ken. The detectors take turns at each frame."""
    setup, counts = Setup(), ColourCounts()
    camera = Camera(setup, RigFit.unmeasured(setup).value, CameraNoise())

    def frame(stamp: float, ball: Floats) -> Photo:
        centre = camera.exact(ball) @ LAB_AXES
        rods = scenery(setup.toy, camera, setup.posture, ball)
        return Photo("", draw(stamp, centre, RADIUS, CAMERA, rods=rods), centre)

    seated = frame(0, setup.home + np.array([0, 0, setup.toy.seat_height]))
    counts.add(seated.images, seated.centre, RADIUS)
    detectors: dict[str, Callable[[Images], Floats | None]] = {
        "following": Follower(counts.palette(), RADIUS).see,
        "whole image": partial(reported, counts.palette()),
    }
    results = np.empty((len(detectors), 2, frames))
    for k in range(frames):
        angle = 1.8 * np.sin(k / 14)
        photo = frame(
            k / 60, setup.home + setup.axes @ (0.35 * np.sin(angle), 0, -0.35 * np.cos(angle))
        )
        for row, detect in zip(results, detectors.values(), strict=True):
            began = time.process_time()
            found = detect(photo.images)
            row[:, k] = 1000 * (time.process_time() - began), photo.error(found)
    for name, (times, errors) in zip(detectors, results, strict=True):
        median, slow = np.percentile(times, (50, 99))
        print(f"twin, {name}: {median:.2f} ms (99%: {slow:.2f} ms); {_summary(errors)}")


def main(folder: Path) -> None:
    photos = read_photos(folder)
    rows = {
        "learned colours": learned_errors(photos, reported),
        "likeliest patch, flat depth": learned_errors(read_photos(folder, flat=True), likeliest),
        "default hue": np.array([p.error(reported(Palette.of(CAMERA), p.images)) for p in photos]),
    }
    for name, errors in rows.items():
        print(f"photographs, {name}: {_summary(errors)}")
    drawn = [
        error
        for k in range(10)
        for error in learned_errors(list(map(striped, range(8 * k, 8 * k + 8))), reported)
    ]
    print(f"striped balls before their own colours: {_summary(np.array(drawn))}")
    print(f"CPU time for a frame of {CAMERA.width}x{CAMERA.height} on {machine()}")
    on_the_twin()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))

"""One camera's frames, each reduced to the ball, and the inspections that are made among them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from hardware_jobs.camera.detection import examine_patches
from hardware_jobs.camera.exposure import Sensors, lock_exposure, reset_depth, set_exposure
from hardware_jobs.camera.following import Follower
from hardware_jobs.camera.images import Images
from hardware_jobs.camera.inspection import Expected, Inspection, ball_problem, picture
from hardware_jobs.camera.palette import ColourCounts, Palette
from hardware_jobs.camera.realsense import Source, read_images
from hardware_jobs.camera.sight import Sight
from hardware_jobs.camera.sighting import Sighting
from hardware_jobs.settings import CameraSettings

_LESSON_INTERVAL = 0.5  # s between the frames from which colours are learned
_CLEAR_VIEW = 0.75  # of the outline; a ball that shows less may have fingers on it
_FIRST_LOOK = 10  # frames in which to learn, before the frames that are judged


@dataclass(frozen=True)
class Inspect:
    """A request. With `learn`, the exposure is locked, and colours are learned from now on."""

    learn: bool
    expected: Expected | None = None
    frames: int = 20


class Watch:
    """Each of `frames` has been searched, and its sighting given to `tell`, when it is yielded."""

    def __init__(
        self,
        source: Source,
        settings: CameraSettings,
        radius: float,
        sight: Sight,
        tell: Callable[[Sighting], None],
    ) -> None:
        self._sight, self._radius = sight, radius
        self._follower = Follower(sight.colours or Palette.of(settings), radius, sight.rests)
        self._sensors: Sensors | None = None  # a recording has none
        self._counts: ColourCounts | None = None
        self._next_lesson = -np.inf
        self.frames = self._search(source, settings, tell)

    def inspect(self, request: Inspect) -> Inspection | None:
        """None if the frames have ended."""
        follower, found, frames, images = self._follower, [], 0, None
        if request.learn:
            self._learn()
        for each in islice(self.frames, request.frames):
            frames += 1
            found += [follower.found] if follower.found else []
            if follower.found or not found:  # the picture is of a frame that shows it, if any does
                images = replace(each, colour=each.colour.copy(), depth=each.depth.copy())
        if images is None:
            return None
        patches = sorted(
            examine_patches(images, follower.palette, self._radius), key=lambda p: -p.evidence
        )
        problem = ball_problem(found, frames, next(iter(patches), None))
        centre = np.median([each.centre for each in found], axis=0) if found else None
        if request.expected and centre is not None:
            problem = problem or request.expected.problem(centre)
        shown = found[-1:] or patches[:1]
        shown += [
            other
            for other in patches
            if not other.flaw and np.linalg.norm(other.centre - shown[0].centre) > self._radius
        ]
        return Inspection(
            f"seen in {len(found)} of {frames} frames",
            centre,
            problem,
            picture(images, self._radius, shown, trusted=not problem),
            self._sight,
        )

    def _learn(self) -> None:
        if self._sensors and self._sight.exposure is None:
            self._sight = replace(self._sight, exposure=lock_exposure(self._sensors, self.frames))
        self._counts, self._next_lesson = self._counts or ColourCounts(), -np.inf
        for _ in islice(self.frames, _FIRST_LOOK):
            pass
        if self._counts.pictures:
            self._follower.palette = self._counts.palette()
            self._sight = replace(self._sight, colours=self._follower.palette)

    def _search(
        self, source: Source, settings: CameraSettings, tell: Callable[[Sighting], None]
    ) -> Iterator[Images]:
        for images in read_images(source, settings.warm_up_frames, self._prepare):
            centre, found = self._follower.see(images), self._follower.found
            stamp = images.stamp - settings.stamp_delay
            tell(Sighting(stamp, np.full(3, np.nan) if centre is None else centre))
            due = images.stamp >= self._next_lesson
            if self._counts and due and found and found.outline.support >= _CLEAR_VIEW:
                self._counts.add(images, found.centre, self._radius)
                self._next_lesson = images.stamp + _LESSON_INTERVAL
            yield images

    def _prepare(self, sensors: Sensors) -> None:
        self._sensors = sensors
        reset_depth(sensors.depth)
        set_exposure(sensors, self._sight.exposure)

"""Follow one ball from frame to frame, so that a second one is not taken for it."""

import math
from collections import deque
from typing import TypeGuard

import numpy as np

from hardware_jobs.camera.detection import Found, examine, examine_patches, find_balls
from hardware_jobs.camera.images import Images
from hardware_jobs.camera.outline import PLAIN_VIEW
from hardware_jobs.camera.palette import Palette
from kendama_core.arrays import Floats

_SLACK = 0.03  # m between the predicted place and the ball, for the camera's noise
_MISSES, _MISS_WEIGHT = 3.0, 0.2  # or this many times the running mean of that, if it is more
_SURPRISE = 3.0  # m/s of change in its velocity, as in a bounce
_GLITCH = 0.15  # m by which one frame's range may be wrong
_FASTEST = 6.0  # m/s
_COASTING = 0.05  # s for which its last velocity is trusted
_MEMORY = 0.12  # s without the ball, after which the whole image is searched
_SECOND_LOOK = 0.5  # s between searches for a better ball, while the one followed lies elsewhere
_AT_REST = 0.15  # m from a resting place


class Follower:
    """`rests` are the places (n, 3) where the ball is expected between throws, if any are known."""

    def __init__(self, palette: Palette, radius: float, rests: Floats | None = None) -> None:
        self.palette, self.radius, self._rests = palette, radius, rests
        self.found: Found | None = None  # in the latest frame
        self._last, self._stamp, self._skew = np.zeros(3), -math.inf, 0.0
        self._velocity, self._searched, self._settled = np.zeros(3), -math.inf, np.zeros(3)
        self._usual_miss = 0.0
        self._bystanders: deque[Floats] = deque(maxlen=8)  # where other balls were seen

    def see(self, images: Images) -> Floats | None:
        """The ball's centre at the colour's exposure, or None if it is not in view."""
        elapsed = images.stamp - self._stamp
        followed = 0 < elapsed <= _MEMORY
        self.found = self._follow(images, elapsed) if followed else self._search(images)
        if self.found and images.stamp - self._searched > _SECOND_LOOK:
            still = np.linalg.norm(self.found.centre - self._settled) < self.radius
            self._searched, self._settled = images.stamp, self.found.centre
            if still and self.from_rest(self.found.centre) > _AT_REST:
                other = self._search(images)
                if other and self.from_rest(other.centre) < _AT_REST:
                    self.found, followed = other, False
        if self.found is None:
            return None
        centre, direction = self.found.centre, self.found.outline.direction
        self._velocity = (centre - self._last) / elapsed if followed else np.zeros(3)
        # The range is of the depth's exposure. The last two ranges bring it to the colour's.
        receding = np.linalg.norm(centre) - np.linalg.norm(self._last)
        between = max(elapsed + images.skew - self._skew, elapsed / 2)
        self._last, self._stamp, self._skew = centre, images.stamp, images.skew
        return centre - direction * (images.skew * receding / between if followed else 0.0)

    def from_rest(self, centre: Floats) -> float:
        if self._rests is None:
            return 0.0
        return float(np.linalg.norm(self._rests - centre, axis=1).min())

    def _follow(self, images: Images, elapsed: float) -> Found | None:
        ray = self._last / np.linalg.norm(self._last)
        sideways = self._velocity - (self._velocity @ ray) * ray  # ranges are too noisy to extend
        sideways *= min(1, _FASTEST / max(float(np.linalg.norm(sideways)), 1e-9))
        place = self._last + min(elapsed, _COASTING) * sideways
        reach = min(max(_SLACK, _MISSES * self._usual_miss) + _SURPRISE * elapsed, place[2] / 3)
        drift = images.skew * sideways

        def possible(ball: Found | None) -> TypeGuard[Found]:
            if ball is None or ball.flaw or self._stands_by(ball):
                return False
            return bool(np.linalg.norm(ball.centre - place) < reach + _GLITCH)

        # The place comes first: it is quickest, and in front of its own colour a ball is no patch.
        there = examine(images, self.palette, place, self.radius, drift)
        if possible(there) and there.outline.support >= PLAIN_VIEW:
            self._usual_miss *= 1 - _MISS_WEIGHT
            return there
        patches = examine_patches(images, self.palette, self.radius, (place, reach), drift)
        ball = max(
            filter(possible, [there, *patches]),
            key=lambda ball: ball.evidence - np.linalg.norm(ball.centre - place) / (2 * reach),
            default=None,
        )
        if ball:
            miss = float(np.linalg.norm(np.cross(ball.centre - place, ray)))
            self._usual_miss += _MISS_WEIGHT * (miss - self._usual_miss)
        return ball

    def _search(self, images: Images) -> Found | None:
        balls = [b for b in find_balls(images, self.palette, self.radius) if not self._stands_by(b)]
        balls.sort(key=lambda ball: self.from_rest(ball.centre))
        if balls and self._rests is not None and self.from_rest(balls[0].centre) < _AT_REST:
            self._bystanders.extend(ball.centre for ball in balls[1:])
        return balls[0] if balls else None

    def _stands_by(self, ball: Found) -> bool:
        known = any(np.linalg.norm(ball.centre - at) < self.radius for at in self._bystanders)
        return known and self.from_rest(ball.centre) > _AT_REST

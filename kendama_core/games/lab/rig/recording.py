"""What a lab can log of one motion: its commands, its joints and the camera's frames."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from kendama_core.arm.kinematics import Chain, locate
from kendama_core.arrays import Bools, Floats
from kendama_core.errors import InputError

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

FEWEST_FRAMES = 30
SEEN_SHARE = 0.5  # of a recording's frames must show the ball


@dataclass(frozen=True, eq=False)
class Recording:
    """What a lab can log. Times are seconds from the first command, on one clock."""

    commands: Floats  # (ticks, 6), one each period
    times: Floats  # (readings,)
    joints: Floats  # (readings, joints)
    stamps: Floats  # (frames,)
    arrivals: Floats  # (frames,)
    ball: Floats  # (frames, 3) on the camera's axes; NaN where it was not seen
    steady: Bools | None = None  # (readings,) false during a stall and its aftermath; None: all

    def to_json(self) -> str:
        return json.dumps(
            {name: part.tolist() for name, part in vars(self).items() if part is not None}
        )

    @classmethod
    def from_json(cls, text: str) -> Recording:
        return cls(**{name: np.array(part) for name, part in json.loads(text).items()})

    def carried(self, chain: Chain, point: Floats) -> CubicSpline:
        """A point of the flange against time."""
        from scipy.interpolate import CubicSpline  # the planar game is spared its import

        return CubicSpline(self.times, locate(chain.flange(self.joints), point))

    def flange(self, chain: Chain, times: Floats) -> Floats:
        """Its poses at these times."""
        joints = [np.interp(times, self.times, joint) for joint in self.joints.T]
        return chain.flange(np.stack(joints, axis=-1))

    def seen(self, what: str) -> tuple[Floats, Floats]:
        """The stamps and the ball, in the frames that show it."""
        seen: Bools = np.asarray(np.isfinite(self.ball).all(axis=1))
        if seen.sum() < max(FEWEST_FRAMES, SEEN_SHARE * len(seen)):
            raise InputError(
                f"the camera saw the {what} ball in only {seen.sum()} of {len(seen)} frames. Move "
                "it back (lab.camera_distance), or aim it at the cup's home"
            )
        return self.stamps[seen], self.ball[seen]

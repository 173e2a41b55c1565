"""The tables that the `planned` controller runs on. A controller's file holds them as they are."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from kendama_core.arrays import Floats


@dataclass(frozen=True, eq=False)
class ControlLaw:
    """For n joints, and a state of the ball of size m. States are departures from the reference.

    The reference's clock starts with the first command, and runs `delay` behind the commands'.
    """

    period: float
    release: int  # the tick on which the string goes slack
    contact: int  # and that on which the ball lands
    landing_bound: float
    rests_on_support: bool  # the bound is then withdrawn if frames contradict the support

    # The feedback: the set-points' acceleration is feedforward + gains @ (arm, ball).
    reference: Floats  # (ticks + 1, 3, n): the joints' angles, speeds and set-points
    feedforward: Floats  # (ticks, n)
    gains: Floats  # (ticks, n, 3 n + m)
    aim: Floats  # (m,) taken off the ball's state in flight
    shaper: Floats  # weights on the latest commands, newest first

    # The arm. Both matrices act on a joint's angle, speed, set-point and its acceleration.
    drive: Floats  # (3, 4) over one tick
    reading: Floats  # (3, 4) from `behind` ticks ago to what the encoders show now
    behind: int
    delay: float
    lag: float
    timing_prior: float  # (rad/s)²: so much motion must be seen before a throw's delay is believed
    anchor: Floats  # (ticks + 1, 3, n): the Jacobian of the string's tie

    # The limits that commands keep.
    mounts: Floats  # of the arm's `Chain`
    cup: Floats  # (3,) in the flange's frame
    max_speed: float  # of the cup and the elbow
    max_joint_speeds: Floats
    max_acceleration: float
    max_change: float  # of the acceleration, in one tick
    look_ahead: float  # s for which the arm can keep up an acceleration within those speeds

    # The Kalman filter, with a row for each tick up to the contact. Frames are on camera axes.
    prior: Floats  # (m, m)
    transitions: Floats  # (m, m + 6), on the state and the tie's departure before and after
    process_noise: Floats  # (m, m)
    outputs: Floats  # (3, m)
    frame_noise: Floats  # (3, 3): one frame's covariance
    supports: Floats  # (3,) half-widths
    frames: Floats  # (3,) of a ball that keeps to the reference
    output_rate: Floats  # (3, m) alone: what each second since the tick adds to `outputs`
    slowness: float  # the factor on that covariance, for the frames' correlation
    outlier: float  # deviations from its prediction, beyond which a frame counts for less
    depth_scale: float
    stamp_delay: float
    gate: float  # deviations of the prediction by which a frame may lie outside the support
    contradiction: int  # frames in a row that must be outside before they are believed

    def __post_init__(self) -> None:
        """One layout in memory, since rounding depends on it and a file must give the same."""
        tables = {name: v for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        vars(self).update({name: np.ascontiguousarray(table) for name, table in tables.items()})

    def stored(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        tables: dict[str, Any] = {
            name: np.array(v) for name, v in stored.items() if isinstance(v, list)
        }
        return cls(**stored | tables)

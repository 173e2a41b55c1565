"""What a user can tune in the two controllers and the swing-up, in SI units."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from kendama_core.arrays import Floats
from kendama_core.parameters import NonNegative, Pair, Parameters, Positive, Range
from kendama_core.sets.box import Box
from kendama_core.sets.polytope import ConvexSet
from kendama_core.sets.records import SetRecord
from kendama_core.sets.tube import TubeModel

ControllerName = Literal["paper", "soft"]
Gain = float | Pair | tuple[Pair, Pair]  # a multiple of I, a diagonal, or a matrix
Fraction = Annotated[float, Field(gt=0, le=1)]


def _matrix(gain: Gain) -> Floats:
    values = np.array(gain, dtype=float)
    return values if values.ndim == 2 else np.eye(2) * values


class TubeSettings(Parameters):
    """The paper's tube MPC."""

    state_weight: Positive = 500.0  # Q
    input_weight: Positive = 0.4  # R
    horizon: Annotated[int, Field(ge=1, le=1000)] = 25  # T, in ticks
    feedback_gain: Gain | None = None  # K; None: the LQR gain for Q and R
    observer_gain: Gain = 0.25  # L
    state_limits: tuple[Positive, Positive] = (0.3492, 0.2457)  # half-widths of E
    input_limits: SetRecord = SetRecord(half_widths=(8.0, 8.0))  # U
    disturbance: SetRecord = SetRecord(half_widths=(0.0, 0.0))  # W, per tick
    aim_height: float = 0.09  # of the point that e measures, above the cup's origin

    def lqr_gain(self, period: float) -> float:
        """From the scalar Riccati equation dt² P² = Q (R + dt² P)."""
        Q, R = self.state_weight, self.input_weight
        P = Q / 2 + math.sqrt(Q**2 / 4 + Q * R / period**2)
        return -period * P / (R + period**2 * P)

    def model(self, period: float, disturbance: ConvexSet | None = None) -> TubeModel:
        """The tube's model, with a measured W in place of the configured one if given."""
        K = self.lqr_gain(period) if self.feedback_gain is None else self.feedback_gain
        return TubeModel(
            period=period,
            feedback_gain=_matrix(K),
            observer_gain=_matrix(self.observer_gain),
            disturbance=self.disturbance.to_set() if disturbance is None else disturbance,
            state_limits=Box.symmetric(self.state_limits),
            input_limits=self.input_limits.to_set(),
        )


class SoftSettings(Parameters):
    """The `soft` controller. Shares are of the tighter of its own and the rig's limits."""

    max_speed: Positive = 2.5
    max_acceleration: Positive = 25.0
    meeting_speed_share: Fraction = 0.98  # the cup's speed at the meeting
    side_speed_share: Fraction = 0.7  # the most of that speed to spend sideways
    side_match: Fraction = 0.8  # of the ball's sideways speed
    # A later meeting is harder, but has seen more frames. The two pairs after `doubt_range` go from
    # their first value to their second as the expected doubt in x (one deviation) crosses it.
    doubt_range: Range = (0.006, 0.0095)
    closing_speed: tuple[Positive, Positive] = (0.62, 1.52)  # the ball's fall, less the cup's
    meeting_drop: Pair = (0.012, 0.036)  # m: aim the seat this far below the ball
    least_ball_speed: NonNegative = 1.9  # at the meeting: any earlier, a slow arm cannot get there
    side_lead: float = 0.03  # s: aim ahead of the ball by this much of the unmatched speed
    min_horizon: Positive = 0.03  # s: keeps the guidance gains finite near the meeting
    position_slack: tuple[Positive, Positive] = (5e-7, 3e-5)  # s³: 1 / terminal weight, x and z
    velocity_slack: tuple[Positive, Positive] = (0.007, 0.002)  # s
    side_priority: Positive = 10.0  # of x over z when the acceleration saturates
    brake_delay: float = 0.02  # s after the meeting
    brake_share: Fraction = 0.8
    side_brake_share: Fraction = 0.12  # gentle, or the ball is tipped over the lip
    flight_noise: NonNegative = 1e-3  # m²/s³: unmodelled acceleration that the filter allows


class SwingSettings(Parameters):
    """The swing-up. Each limit is the tighter of the one here and the rig's."""

    duration: Annotated[float, Field(ge=0.05, le=10)] = 2.5
    release: Literal["catchable", "paper"] | Pair = "catchable"  # or (rad, rad/s)
    integrator: Literal["rk4", "euler"] = "rk4"
    max_speed: Positive = 1.4
    max_acceleration: Positive = 10.0
    max_reach: Positive = 0.3
    min_tension: NonNegative = 2.0  # per unit of the ball's mass, m/s²; it fades at the release
    position_weight: NonNegative = 10.0
    velocity_weight: NonNegative = 1.0
    force_weight: Positive = 0.1
    trial_swings: Annotated[int, Field(ge=10, le=2000)] = 100  # to measure E_tr

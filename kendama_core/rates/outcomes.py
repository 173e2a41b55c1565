"""What is recorded about each simulated throw, in any game."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kendama_core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One entry per throw. NaN marks what did not happen.

    The ball lands when it first touches the cup, or else when its centre sinks below the cup's
    origin. Offsets and velocities are the ball's, relative to the cup.
    """

    caught: Bools
    miss_reason: NDArray[np.object_]  # None for a catch
    trial_failure: Bools  # e left E within the paper's horizon
    infeasible: Bools  # the MPC had no solution at some step, whether or not it then caught
    contact_time: Floats
    contact_offset: Floats  # in x
    contact_velocity: Floats  # in z
    centre_hit: Bools
    string_taut: Bools  # before the landing
    peak_speed: Floats
    peak_acceleration: Floats  # over one control period
    landing_error: Floats  # |x offset| at the landing
    landing_bound: Floats  # what the controller promised for it
    noise_outside_support: Bools  # in a frame between the release and the landing
    support_violation_seen: Bools  # by the controller, before the landing
    frames_lost: Ints  # before the landing
    landing_x: Floats  # the ball from the cup's axis at the landing, along the swing
    landing_y: Floats  # and across it
    flight_unseen: Floats  # the share of the flight's frames that showed no ball
    late: Floats  # s by which commands acted later than the controller expected
    limit_passed: NDArray[np.object_]  # its setting, if any was


VERDICT_WINDOW = 0.3  # s of frames, at the end, on which a verdict from the sensors rests

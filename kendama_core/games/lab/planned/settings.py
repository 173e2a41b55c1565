"""What a user can tune in the `planned` controller. studies/lab_tuning.py searches these."""

from typing import Annotated

from pydantic import Field

from kendama_core.parameters import NonNegative, Parameters, Positive

Part = Annotated[float, Field(ge=0, le=0.5)]


class PlannedSettings(Parameters):
    # The plan. Durations are in periods of the hanging ball, so they suit any string.
    swing_periods: Annotated[float, Field(ge=0.5, le=4)] = 1.2
    flight_periods: Annotated[float, Field(ge=0.1, le=0.6)] = 0.34
    brake_time: Annotated[float, Field(ge=0.1, le=2)] = 0.5  # s
    min_tension: Positive = 3.0  # per unit of the ball's mass, m/s²
    # The time for which the hanging ball is watched and stilled first. None: as the noise requires.
    watch_time: Annotated[float, Field(ge=0, le=4)] | None = None
    rim_clearance: NonNegative = 0.015  # m that the ball keeps from the cup on its way over
    side_weight: Positive = 4.0  # of the impact across the cup's axis, against that along it
    smoothness: Positive = 0.05  # (m/s)² of impact that a second at the acceleration limit is worth
    reserve: Part = 0.05  # of the joints' acceleration, kept free on top of the feedback's tube

    # The feedback weighs each error by the inverse square of its tolerance.
    landing_tolerance: Positive = 0.001  # m, across the cup's axis
    impact_tolerance: Positive = 0.05  # m/s
    swing_tolerance: Positive = 0.03  # m, of the ball from its planned place below the cup
    effort_tolerance: Positive = 0.6  # of the acceleration that the plan leaves free
    out_of_plane_feedback: bool = True
    # The cup aims this far below the ball, in m. Met early, the ball lands on a cup that is still
    # falling with it, and bounces off. Met late, it is pressed into its seat by the braking.
    landing_gap: Annotated[float, Field(ge=0, le=0.03)] = 0.009

    # The filter, and the bound.
    swing_noise: Positive = 1e-4  # m²/s³: acceleration of the ball that the model misses
    release_noise: NonNegative = (
        0.01  # m/s that the string's going slack adds to the velocity's deviation
    )
    # How far the camera may have drifted since it was identified, as standard deviations.
    stamp_drift: Annotated[float, Field(ge=0, le=0.02)] = 0.004  # s
    camera_drift: Annotated[float, Field(ge=0, le=0.03)] = 0.003  # m
    # The deviation of a landing error that nothing has shown, such as the camera's in free flight.
    unseen_error: Annotated[float, Field(ge=0, le=0.03)] = 0.002  # m
    stereo_noise: bool = True  # it lies along the line of sight, and grows with the distance
    outlier: Positive = 3.0  # deviations from its prediction, beyond which a frame counts for less
    risk: Annotated[float, Field(gt=0, lt=0.5)] = 0.01  # that a throw lands outside its bound

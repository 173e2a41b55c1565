"""What all settings are built from, and the named rigs. Units are SI."""

import math
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

GRAVITY = 9.81  # m/s²


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("must be [low, high] with low <= high")
    return bounds


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, lt=1)]
Pair = tuple[float, float]
Triple = tuple[float, float, float]
Range = Annotated[Pair, AfterValidator(_ordered)]
RigName = Literal["ideal", "ur5e", "lab"]


class Parameters(BaseModel):
    """Frozen, finite and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Rig(Parameters):
    """The arm and the camera. None means no limit."""

    name: RigName
    servo_gain: Positive = 400.0  # N per m/s
    max_speed: Positive | None = None
    max_acceleration: Positive | None = None
    workspace: Positive | None = None  # from home, on each axis
    lag: NonNegative = 0.0
    frame_rate: Positive | None = None  # None: one frame a tick
    latency: NonNegative = 0.0
    frame_loss: Share = 0.0  # chance that a frame shows no ball
    reveals_ball_velocity: bool = False  # to the `paper` controller alone
    max_joint_acceleration_degrees: Positive | None = None  # per s²; the lab rig alone has joints

    def refuse(self, *keys: str) -> None:
        """For a game that has no use for these keys."""
        if unused := [key for key in keys if getattr(self, key) != Rig.model_fields[key].default]:
            raise ValueError(f"the {self.name} rig has no use for rig.{unused[0]}")


IDEAL = Rig(name="ideal", reveals_ball_velocity=True)
UR5E = Rig(
    name="ur5e",
    max_speed=1.5,
    max_acceleration=15.0,
    workspace=0.5,
    lag=0.02,
    frame_rate=60.0,
    latency=0.03,
)
LAB = Rig(
    name="lab",
    max_speed=1.45,  # of the cup and of the elbow
    max_joint_acceleration_degrees=600.0,  # UR is reported to advise 300 to 800
    frame_rate=60.0,
    frame_loss=0.03,
)
RIGS: dict[str, Rig] = {rig.name: rig for rig in (IDEAL, UR5E, LAB)}
# The lab game's simulated cameras: the noise's deviations at 1.3 m, in m.
CAMERAS = {
    name: {"along_ray": along, "across_ray": across}
    for name, along, across in (
        ("good", 0.006, 0.002),
        ("poor", 0.03, 0.01),
        ("paper", 0.052, 0.036),
    )
}


def tightest(*limits: float | None) -> float:
    """The smallest of the limits that are set; infinity if none is."""
    return min((limit for limit in limits if limit is not None), default=math.inf)

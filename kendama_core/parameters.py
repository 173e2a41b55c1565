"""The task and the rigs that play it, in SI units. The defaults are the benchmark."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from kendama_core.errors import InputError
from kendama_core.sets.box import Box

GRAVITY = 9.81  # m/s²


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("must be [low, high] with low <= high")
    return bounds


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, lt=1)]
Pair = tuple[float, float]
Range = Annotated[Pair, AfterValidator(_ordered)]
RigName = Literal["ideal", "ur5e", "lab"]


class Parameters(BaseModel):
    """Frozen, finite and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Release(Parameters):
    """Where the ball can be, and how it can move, relative to the cup when its flight begins."""

    x: Range = (0.3158, 0.3492)
    z: Range = (0.2095, 0.2457)
    vx: Range = (-1.4, -0.5)
    vz: Range = (0.5, 1.4)

    @property
    def position(self) -> Box:
        return Box.from_ranges([self.x, self.z])

    @property
    def velocity(self) -> Box:
        return Box.from_ranges([self.vx, self.vz])


class Scene(Parameters):
    """Cup, ball and string, what varies between throws, and what counts as a catch."""

    timestep: Positive = 0.002
    period: Positive = 0.01  # between control ticks
    duration: Positive = 1.5  # from the release to the verdict

    cup_mass: Positive = 1.0
    capsule_radius: Positive = 0.008
    floor_half_width: Positive = 0.02
    lip: tuple[Positive, Positive] = (0.03, 0.01)  # the outer end of the right lip
    ball_radius: Positive = 0.0525
    ball_mass: Positive = 0.005
    ball_spins: bool = False  # the ball of the authors' simulation only slides
    friction: NonNegative = 0.5
    solref: Pair = (-5000.0, -55.5)
    solimp: tuple[float, float, float] = (0.5, 0.9, 0.01)
    string_length: Positive = 0.43

    release: Release = Release()  # catch only

    # The full game draws these for each throw and hides them from the controller.
    hang_angle: NonNegative = math.radians(1.0)
    string_tolerance: Share = 0.01
    lag_tolerance: Share = 0.2
    max_drag: NonNegative = 0.02  # 1/s

    catch_radius: Positive = 0.015
    catch_speed: Positive = 0.05
    centre_radius: Positive = 0.01

    @model_validator(mode="after")
    def _is_playable(self) -> Self:
        if not math.isclose(self.substeps * self.timestep, self.period):
            raise ValueError("period must be a whole number of timesteps")
        if self.duration < self.period:
            raise ValueError("duration must be at least one period")
        if self.lip[0] >= self.contact_distance:
            raise ValueError("the ball must be wider than the gap between the lips")
        return self

    @property
    def substeps(self) -> int:
        return round(self.period / self.timestep)

    @property
    def contact_distance(self) -> float:
        """From the ball's centre to a capsule's axis when they touch."""
        return self.ball_radius + self.capsule_radius

    @property
    def seat_height(self) -> float:
        """Of the resting ball's centre above the cup's origin."""
        on_lips = self.lip[1] + math.sqrt(self.contact_distance**2 - self.lip[0] ** 2)
        return max(on_lips, self.contact_distance)


_PLANAR_KEYS = (
    "servo_gain",
    "max_acceleration",
    "workspace",
    "lag",
    "latency",
    "reveals_ball_velocity",
)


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

    @model_validator(mode="after")
    def _keys_suit_the_rig(self) -> Self:
        fields = type(self).model_fields
        foreign = _PLANAR_KEYS if self.name == "lab" else ("max_joint_acceleration_degrees",)
        if unused := [key for key in foreign if getattr(self, key) != fields[key].default]:
            hint = "see [lab]" if self.name == "lab" else "it is for the lab rig"
            raise ValueError(f"the {self.name} rig has no use for {unused[0]}; {hint}")
        return self

    def frame_interval(self, scene: Scene) -> float:
        return 1 / self.frame_rate if self.frame_rate else scene.period

    def check_servo(self, scene: Scene) -> None:
        """Refuse a servo that the explicit integrator would make ring or diverge."""
        if self.servo_gain * scene.timestep > scene.cup_mass:
            raise InputError(
                f"servo_gain {self.servo_gain:g} is too stiff for the timestep; it must be at "
                f"most cup_mass / timestep = {scene.cup_mass / scene.timestep:g}"
            )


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
    max_joint_acceleration_degrees=1500.0,
    frame_rate=60.0,
    frame_loss=0.03,
)
RIGS: dict[str, Rig] = {rig.name: rig for rig in (IDEAL, UR5E, LAB)}


def tightest(*limits: float | None) -> float:
    """The smallest of the limits that are set; infinity if none is."""
    return min((limit for limit in limits if limit is not None), default=math.inf)

"""The `planned` controller as plain data: all that it knows, and all that is needed to build it."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from kendama_core.arm.drive import LOOK_AHEAD, PERIOD, RISE_TIME
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.noise import LearnedNoise
from kendama_core.games.lab.planned.plan import GamePlan, Reference
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.planned.upgrade import upgraded
from kendama_core.games.lab.rig.camera_errors import CameraErrors
from kendama_core.games.lab.rig.fits import RigFit
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.parameters import Parameters, Positive, Triple
from kendama_core.rates.intervals import own_interval

FLEXING_SHARE = 0.85  # of the acceleration limit: a joint that flexes overshoots its commands


class Allowed(Parameters):
    """The share of the limits that commands may use, so that the encoders stay within them."""

    speed: Annotated[float, Field(gt=0, le=1)] = 1.0  # of the cup, the elbow and each joint
    acceleration: Annotated[float, Field(gt=0, le=1)] = 1.0


class Practised(Parameters):
    """What the capture and the throws have taught. Places are on the base's axes."""

    taught_by: str = ""  # a digest of the throws that this was learned from
    allowed: Allowed = Allowed()
    sure: bool = True  # more throws would hardly improve the aim
    # At each tick up to the contact: where the frames show the ball, less where the model does.
    offsets: tuple[Triple, ...] = ()
    sight: Triple = (0.0, 0.0, 0.0)  # where they show a landing ball, less where it is
    sight_sd: float = 0.0  # in the worst direction
    seat: Triple = (0.0, 0.0, 0.0)  # the same for a ball at rest in the cup
    trim: Triple = (0.0, 0.0, 0.0)  # by which the cup falls short of its target
    scatter: tuple[Triple, Triple] | None = None  # of the frames in the swing, and in flight
    process_noise: Positive = (
        1.0  # the factor on the settings' variances of swing, release and flight
    )
    drift: Positive = 1.0  # and that on their deviations of the camera's drift

    @classmethod
    def at_first(cls, fit: RigFit) -> Self:
        """Before any throw has shown how far the encoders pass the commands."""
        return cls(allowed=Allowed(acceleration=FLEXING_SHARE if fit.value.flex_frequency else 1))


class Knowledge(Parameters):
    """What a lab can know. No hidden value is among it."""

    setup: Setup
    fit: RigFit
    noise: LearnedNoise
    disturbance: Triple = (0.0, 0.0, 0.0)  # W: the cup's error over one tick, on the base's axes
    settings: PlannedSettings = PlannedSettings()
    practised: Practised = Field(default_factory=lambda known: Practised.at_first(known["fit"]))

    @property
    def anchor(self) -> Floats:
        return self.fit.value.anchor(self.setup)

    @property
    def limits(self) -> Setup:
        """The setup, with the limits that the commands keep."""
        setup, share = self.setup, self.practised.allowed
        lab = {"max_joint_speed_degrees": tuple(share.speed * np.degrees(setup.max_joint_speeds))}
        acceleration = share.acceleration * setup.max_joint_acceleration_degrees
        return setup.model_copy(
            update={
                "lab": setup.lab.model_copy(update=lab),
                "max_speed": share.speed * setup.max_speed,
                "max_joint_acceleration_degrees": acceleration,
            }
        )

    def reference(self, plan: GamePlan) -> Reference:
        return Reference.of(plan, self.setup.chain, self.fit.value.lag)

    @property
    def camera(self) -> CameraErrors:
        return CameraErrors(self.setup, self.fit.value, self.settings.stereo_noise)

    def scatter(self, reference: Reference) -> Floats:
        """At each tick: the capture's, until throws have shown it where the ball really goes."""
        phase = (np.arange(reference.contact + 1) >= reference.release).astype(int)
        return np.array(self.practised.scatter or (self.noise.scatter,) * 2)[phase]

    def frame_noise(self, reference: Reference) -> Floats:
        """(ticks, 3, 3): roots of one frame's covariance along the throw, on the base's axes."""
        axes = self.camera.noise_axes(reference.flight(PERIOD * np.arange(reference.contact + 1)))
        return axes * self.scatter(reference)[:, None]


class Record(Parameters):
    """The practice throws that followed this controller's plan, as the sensors judged them."""

    throws: int = 0
    caught: int = 0
    contradiction: str | None = None  # how they contradict the bound, if they do

    @property
    def proved_catch_rate(self) -> float | None:
        """The lower end of Clopper and Pearson's 95% interval. It needs no model of the camera."""
        return own_interval(self.caught, self.throws)[0] if self.throws else None


class Earned(Parameters):
    """A bound that rests on measured landings, none of which taught the controller."""

    landings: int
    probability: float  # that the next one lies within it, if the lab stays as it is


class PlannedSpec(Knowledge):
    name: Literal["planned"] = "planned"
    plan: GamePlan
    landing_bound: float
    # Without it the bound is the model's: passed with a chance of `settings.risk`, if the lab is as
    # the model says and the support is right.
    earned: Earned | None = None
    record: Record = Record()
    rise_time: Positive = RISE_TIME
    look_ahead: Positive = LOOK_AHEAD

    @model_validator(mode="before")
    @classmethod
    def _upgrade(cls, stored: Any) -> Any:
        return upgraded(stored)

"""The `planned` controller as plain data: all that it knows, and all that is needed to build it."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from kendama_core.arm.drive import LOOK_AHEAD, RISE_TIME
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.plan import GamePlan, Reference
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.planned.upgrade import upgraded
from kendama_core.games.lab.rig.fits import RigFit
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.noise.glitches import robust_scale
from kendama_core.parameters import Parameters, Positive, Triple
from kendama_core.sets.box import Box

SUPPORT_SIGMAS = 3.0  # a support's half-width is taken as this many deviations of the noise
MAX_CORRELATION = 0.95
FLEXING_SHARE = 0.85  # of the acceleration limit: a joint that flexes overshoots its commands


class LearnedNoise(Parameters):
    """What n frames have shown, on the camera's own axes: right, depth and up."""

    n: int
    bias: Triple
    half_widths: Triple  # of the support, widened if it was asked to hold too small a share
    correlation: float  # from one frame to the next

    @classmethod
    def of(cls, samples: Floats, support: Box) -> Self:
        bias, scatter = np.array([robust_scale(axis) for axis in samples.T]).T
        kept = np.where(support.contains(samples)[:, None], samples - bias, 0.0)
        lagged = (kept[1:] * kept[:-1]).sum(axis=0) / np.maximum((kept * kept).sum(axis=0), 1e-30)
        return cls(
            n=len(samples),
            bias=tuple(bias),
            half_widths=tuple(np.maximum(support.half_widths, SUPPORT_SIGMAS * scatter)),
            correlation=float(np.clip(lagged.mean(), 0, MAX_CORRELATION)),
        )

    @property
    def variances(self) -> Floats:
        """Of white noise that would be as slow to average out."""
        sigma = np.array(self.half_widths) / SUPPORT_SIGMAS
        return sigma**2 * (1 + self.correlation) / (1 - self.correlation)


class Allowed(Parameters):
    """The share of the limits that commands may use, so that the encoders stay within them."""

    speed: Annotated[float, Field(gt=0, le=1)] = 1.0  # of the cup, the elbow and each joint
    acceleration: Annotated[float, Field(gt=0, le=1)] = 1.0


class Practised(Parameters):
    """What throws have taught. Places are on the base's axes."""

    taught_by: str = ""  # a digest of the throws that this was learned from
    allowed: Allowed = Allowed()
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

    def frame_noise(self, in_flight: bool) -> LearnedNoise:
        """The capture's, until throws have shown the noise where the ball really goes."""
        if not (scatter := self.practised.scatter):
            return self.noise
        half_widths = tuple(SUPPORT_SIGMAS * sd for sd in scatter[in_flight])
        return self.noise.model_copy(update={"half_widths": half_widths})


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
    rise_time: Positive = RISE_TIME
    look_ahead: Positive = LOOK_AHEAD

    @model_validator(mode="before")
    @classmethod
    def _upgrade(cls, stored: Any) -> Any:
        return upgraded(stored)

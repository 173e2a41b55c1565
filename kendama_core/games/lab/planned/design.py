"""From a `planned` controller's description to the tables that it runs on."""

import math
from typing import TYPE_CHECKING

import numpy as np

from kendama_core.arm.drive import PERIOD, drive_step
from kendama_core.games.lab.planned.controller import TrackingController
from kendama_core.games.lab.planned.feedback import Feedback
from kendama_core.games.lab.planned.law import ControlLaw
from kendama_core.games.lab.planned.model import POSITION, SIZE, VELOCITY, BallModel
from kendama_core.games.lab.planned.noise import SUPPORT_SIGMAS
from kendama_core.games.lab.planned.plan import Reference
from kendama_core.games.lab.planned.spec import Knowledge, PlannedSpec

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

SPEED_SHARE = 0.99  # of the speed limits, for what changes between two ticks
TIMING_PRIOR, CONTRADICTION = 0.05, 5  # as `ControlLaw` has them


class PlannedController(TrackingController):
    def __init__(self, spec: PlannedSpec) -> None:
        super().__init__(control_law(spec))
        self.spec = spec


def expected_frames(known: Knowledge, reference: Reference) -> "CubicSpline":
    """Against the reference's time, what the camera reports of a ball that keeps to it."""
    from scipy.interpolate import CubicSpline  # the planar game is spared its import

    rig, times = known.fit.value, PERIOD * np.arange(reference.contact + 1)
    ball = reference.flight(times) + (known.practised.offsets or 0.0)
    distortion = rig.distortion(known.setup, ball, reference.flight(times, 1))
    return CubicSpline(times, rig.to_camera(known.setup, ball) + distortion + known.noise.bias)


def control_law(spec: PlannedSpec) -> ControlLaw:
    setup, limits, rig = spec.setup, spec.limits, spec.fit.value
    reference = spec.reference(spec.plan)
    ball, axes = BallModel.of(spec, reference), rig.camera(setup)[1]
    feedback, ticks = Feedback.of(spec, reference, ball), np.arange(reference.contact + 1)
    behind = math.floor(rig.delay / PERIOD) + 1
    noise = axes.T @ spec.frame_noise(reference)
    deviations = np.linalg.norm(noise, axis=2)
    growth = np.maximum(deviations / spec.scatter(reference), 1.0)  # away from the cup's home
    return ControlLaw(
        period=PERIOD,
        release=reference.release,
        contact=reference.contact,
        landing_bound=spec.landing_bound,
        rests_on_support=not spec.earned,
        reference=np.stack([reference.joints, reference.speeds, reference.setpoints], axis=1),
        feedforward=reference.ramps + feedback.feedforward,
        gains=feedback.K,
        aim=spec.settings.landing_gap * reference.landing_axis @ np.eye(SIZE)[POSITION],
        shaper=rig.shaper,
        drive=np.column_stack(drive_step(rig.lag)),
        reading=np.column_stack(drive_step(rig.lag, behind * PERIOD - rig.delay)),
        behind=behind,
        delay=rig.delay,
        lag=rig.lag,
        timing_prior=TIMING_PRIOR,
        anchor=reference.path(spec.anchor)[1],
        mounts=setup.chain.mounts,
        cup=setup.toy.on_axis(),
        max_speed=SPEED_SHARE * limits.max_speed,
        max_joint_speeds=SPEED_SHARE * limits.max_joint_speeds,
        max_acceleration=limits.max_joint_acceleration,
        max_change=setup.max_joint_acceleration * PERIOD / spec.rise_time,
        look_ahead=spec.look_ahead,
        prior=ball.prior,
        transitions=np.concatenate([ball.F, ball.G], axis=2),
        process_noise=ball.noise,
        outputs=axes.T @ ball.H,
        frame_noise=noise @ noise.mT,
        supports=np.maximum(growth * spec.noise.half_widths, SUPPORT_SIGMAS * deviations),
        frames=expected_frames(spec, reference)(PERIOD * ticks),
        output_rate=axes.T @ np.eye(SIZE)[VELOCITY],
        slowness=spec.noise.slowness,
        outlier=spec.settings.outlier,
        depth_scale=rig.depth_scale,
        stamp_delay=rig.stamp_delay,
        gate=SUPPORT_SIGMAS,
        contradiction=CONTRADICTION,
    )

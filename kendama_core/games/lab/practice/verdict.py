"""Whether a throw was caught, and how hard it drove the arm, from the camera and the encoders."""

import math

import numpy as np

from kendama_core.arm.drive import PERIOD
from kendama_core.arrays import Floats
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.rig.recording import Recording
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import CUP_AXIS, REST_SPEED, SEAT_RADIUS, UPRIGHT, WAIT
from kendama_core.rates.outcomes import VERDICT_WINDOW

_FEWEST_FRAMES = 8
_STANDARD_ERRORS = 3.5  # of room for the camera's noise
_CONTACT_MARGIN = 0.02  # m; the ball moves between frames
_LIMIT_SLACK = 1.02  # of a limit, for peaks that are differences of noisy readings


def watch_time(spec: PlannedSpec) -> float:
    """From the plan's last command until the frames for a verdict have come."""
    return spec.fit.value.delay + WAIT + VERDICT_WINDOW + spec.fit.value.latency


def ball_in_cup(spec: PlannedSpec, throw: Recording) -> tuple[Floats, Floats, Floats]:
    """The exposures that show the ball, and where a ball that moves with the cup then is:
    the way to it from the cup's axis, and its height above the rim.
    """
    setup, rig, seen = spec.setup, spec.fit.value, np.isfinite(throw.ball).all(axis=1)
    times, seat = (
        throw.stamps[seen] - rig.stamp_delay,
        throw.carried(setup.chain, setup.toy.on_axis()),
    )
    frames = throw.ball[seen] - spec.noise.bias - rig.distortion(setup, seat(times), seat(times, 1))
    return times, *setup.toy.in_cup(throw.flange(setup.chain, times), rig.to_base(setup, frames))


def miss_reason(spec: PlannedSpec, throw: Recording) -> str | None:
    """None is a catch. Where the camera's noise leaves the ball's place or speed less sure than
    the benchmark's test demands, the test is widened.
    """
    toy, (times, aside, height) = spec.setup.toy, ball_in_cup(spec, throw)
    if limit_shares(spec.setup, throw)[1, 0] > _LIMIT_SLACK:
        return "left_limits"
    due = spec.plan.ticks * PERIOD + spec.fit.value.delay + WAIT
    late = times >= max(times.max(initial=0.0) - VERDICT_WINDOW, due - VERDICT_WINDOW)
    upright = throw.flange(spec.setup.chain, throw.times[-1])[2, CUP_AXIS] >= math.cos(UPRIGHT)
    if upright and late.sum() >= _FEWEST_FRAMES and times.max() >= due:
        # Medians, so that no glitch decides it.
        places = np.column_stack([aside - spec.practised.seat, height])[late]
        place, halves = np.median(places, axis=0), np.array_split(places, 2)
        noise = _STANDARD_ERRORS * np.sqrt(np.pi / 2 * spec.noise.variances.max() / late.sum())
        moved = np.linalg.norm(np.subtract(*(np.median(half, axis=0) for half in halves)))
        radius = np.hypot(*place[:2])
        if toy.holds(radius, place[2] + place[3], max(SEAT_RADIUS, noise)):
            still = moved < max(REST_SPEED * VERDICT_WINDOW / 2, 2 * noise)
            return None if still else "not_at_rest"
    gaps = toy.gap(np.linalg.norm(aside, axis=1), height)[times > spec.plan.release * PERIOD]
    return "bounced_out" if (gaps < _CONTACT_MARGIN).any() else "missed"


def limit_shares(setup: Setup, throw: Recording) -> Floats:
    """The peaks of the commands and of the encoders (rows), over the limits on speed and on
    acceleration (columns).
    """
    from scipy.interpolate import CubicSpline  # the planar game is spared its import

    steady = np.ones(len(throw.times), dtype=bool) if throw.steady is None else throw.steady
    steady = steady & np.append(steady[1:], True) & np.append(steady[2:], [True, True])
    path, times = CubicSpline(throw.times, throw.joints), throw.times[steady]
    sent = np.pad(throw.commands, ((1, 0), (0, 0)))
    asked = throw.joints[0] + PERIOD * np.cumsum(sent, axis=0), sent, np.diff(sent, axis=0)
    shown = path(times), path(times, 1), path(times + PERIOD / 2, 1) - path(times - PERIOD / 2, 1)

    def shares(joints: Floats, speeds: Floats, changes: Floats) -> tuple[float, float]:
        return (
            setup.speed_share(setup.chain.poses(joints), speeds).max(initial=0.0),
            np.abs(changes).max(initial=0.0) / PERIOD / setup.max_joint_acceleration,
        )

    return np.array([shares(*asked), shares(*shown)])

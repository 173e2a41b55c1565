"""A plan as it is stored, and the reference trajectory that it gives at every tick."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from kendama_core.arm.drive import PERIOD, respond
from kendama_core.arm.kinematics import Chain, locate, point_jacobian
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.toys import CUP_AXIS
from kendama_core.parameters import GRAVITY, Parameters, Triple

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

TICKS_PER_KNOT = 2
STEP = TICKS_PER_KNOT * PERIOD
SETTLING_TICKS = 10  # after the braking, in which the feedback brings its own motion to rest


class GamePlan(Parameters):
    """Swing, flight, catch and braking, at knots `STEP` apart."""

    points: tuple[
        tuple[float, ...], ...
    ]  # of the joints' cubic B-spline, with one more before and after
    ball: tuple[Triple, ...]  # its centre, up to one knot past the contact
    tension: tuple[float, ...]  # per unit of the ball's mass, up to the release
    impact: float  # the ball's speed relative to the cup when they meet
    binding: str = ""  # the setting of the limit that adds most to that speed
    watch: int = 0  # ticks at its start, in which the arm stands and the ball hangs

    def after_watching(self, seconds: float) -> Self:
        knots = round(seconds / STEP)
        parts = {"points": self.points[0], "ball": self.ball[0], "tension": GRAVITY}
        longer = {name: (first,) * knots + getattr(self, name) for name, first in parts.items()}
        return self.model_copy(update=longer | {"watch": self.watch + knots * TICKS_PER_KNOT})

    @property
    def release(self) -> int:
        """The tick on which the string goes slack."""
        return len(self.tension) * TICKS_PER_KNOT

    @property
    def contact(self) -> int:
        return (len(self.ball) - 2) * TICKS_PER_KNOT

    @property
    def ticks(self) -> int:
        return (len(self.points) - 3) * TICKS_PER_KNOT + SETTLING_TICKS


@dataclass(frozen=True, eq=False)
class Reference:
    """A plan at each tick. Its clock runs a dead time behind the commands'."""

    release: int
    contact: int
    setpoints: Floats  # (ticks + 1, joints); the command of tick k is setpoints[k + 1]
    joints: Floats  # (ticks + 1, joints)
    speeds: Floats
    poses: Floats  # (ticks + 1, joints + 1, 4, 4)
    flight: "CubicSpline"  # the ball's centre against time, up to the contact
    tension: Floats  # (ticks + 1,)

    @classmethod
    def of(cls, plan: GamePlan, chain: Chain, lag: float = 0.0) -> Self:
        from scipy.interpolate import BSpline, CubicSpline  # the planar game is spared its import

        points, knots = np.array(plan.points), len(plan.points) - 2
        spline = BSpline(STEP * np.arange(-3, knots + 3), points, 3)
        moving = PERIOD * np.arange((knots - 1) * TICKS_PER_KNOT)
        setpoints = spline(moving, 1) + lag * spline(moving, 2)
        setpoints = np.vstack([setpoints, np.zeros((SETTLING_TICKS + 1, chain.joints))])
        times = PERIOD * np.arange(len(setpoints), dtype=np.float64)
        travel, speeds = respond(setpoints[1:], lag, times)
        tension = np.append(plan.tension, 0.0)
        return cls(
            release=plan.release,
            contact=plan.contact,
            setpoints=setpoints,
            joints=points[0] + travel,
            speeds=speeds,
            poses=chain.poses(points[0] + travel),
            flight=CubicSpline(
                STEP * np.arange(len(plan.ball)), plan.ball, bc_type=("clamped", "not-a-knot")
            ),
            tension=np.interp(times, STEP * np.arange(len(tension)), tension),
        )

    @property
    def ticks(self) -> int:
        return len(self.setpoints) - 1

    @property
    def ramps(self) -> Floats:
        """The set-point's acceleration in each tick."""
        return np.diff(self.setpoints, axis=0) / PERIOD

    @property
    def landing_axis(self) -> Floats:
        """The way that the cup opens when it meets the ball."""
        return self.poses[self.contact, -1, :3, CUP_AXIS]

    def path(self, point: Floats) -> tuple[Floats, Floats]:
        """Of a point of the flange: its positions, and its Jacobians (ticks + 1, 3, joints)."""
        positions = locate(self.poses[:, -1], point)
        return positions, point_jacobian(self.poses, positions)

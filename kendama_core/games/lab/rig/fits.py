"""The values that differ from lab to lab, and what identification has learned about them."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from kendama_core.arm.drive import PERIOD, shaper
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.parameters import Parameters, Triple

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

_UNITS = {
    "depth_scale": "",
    "depth_curve": "1/m",
    "camera_shift": "m",
    "camera_turn": "rad",
    "string": "m",
    "flex_frequency": "Hz",
    "flex": "",
}


class RigValues(Parameters):
    """One lab's values, true or estimated; or the standard deviation of each estimate."""

    dead_time: float  # from a command until the set-point starts towards it
    lag: float  # of the joints behind the set-point
    latency: float  # from a frame's exposure to its arrival
    stamp_delay: float  # from its exposure to its stamp
    depth_scale: float  # distance reported over distance
    camera_shift: Triple  # from where the camera is meant to be, along the base's axes
    camera_turn: Triple  # a rotation vector, about the base's axes
    string_length: float
    string_shift: Triple = (0.0, 0.0, 0.0)  # of its tie from the toy's anchor, on the flange's axes
    readout: float = 0.0  # of a rolling shutter, from the top row to the bottom
    depth_skew: float = 0.0  # from the colour's exposure to the depth's
    depth_curve: float = 0.0  # the depth's error over the squared distance from the view's axis
    flex_frequency: float = 0.0  # of the joints; 0 if they are stiff
    flex_damping: float = 0.0
    flex_share: float = 0.0  # of the deflection that the encoders show

    def anchor(self, setup: Setup) -> Floats:
        """Where the string is tied, in the flange's frame."""
        return setup.toy.anchor + self.string_shift

    @property
    def flex(self) -> Triple:
        return self.flex_frequency, self.flex_damping, self.flex_share

    @property
    def shaper(self) -> Floats:
        return shaper(self.flex_frequency, self.flex_damping)

    @property
    def delay(self) -> float:
        """The dead time of a controller's commands, with the mean delay of their shaping."""
        return self.dead_time + PERIOD * float(self.shaper @ np.arange(len(self.shaper)))

    def camera(self, setup: Setup) -> tuple[Floats, Floats]:
        """The camera's position, and its axes as columns."""
        from scipy.spatial.transform import Rotation  # the planar game is spared its import

        position, axes = setup.camera
        turn = Rotation.from_rotvec(self.camera_turn).as_matrix()
        return position + self.camera_shift, turn @ axes

    def to_camera(self, setup: Setup, points: Floats) -> Floats:
        """What an ideal camera in its place would report, for points in the base's frame."""
        position, axes = self.camera(setup)
        return np.asarray(self.depth_scale * (points - position) @ axes)

    def distortion(self, setup: Setup, points: Floats, velocities: Floats) -> Floats:
        """What the shutter and the depth add to that, to first order."""
        seen, moving = self.to_camera(setup, points), velocities @ self.camera(setup)[1]
        ray, receding = seen / seen[..., 1:2], moving[..., 1:2]
        deeper = self.depth_curve * (seen[..., ::2] ** 2).sum(axis=-1, keepdims=True)
        turning = self.readout * setup.row(seen)[..., None] * (moving - ray * receding)
        return np.asarray(turning + ray * (deeper + self.depth_skew * receding))

    def report(self, setup: Setup, path: "CubicSpline", stamps: Floats) -> Floats:
        """The frames with these stamps, free of noise, of a ball on this path."""
        points, velocities = path(stamps - self.stamp_delay), path(stamps - self.stamp_delay, 1)
        return self.to_camera(setup, points) + self.distortion(setup, points, velocities)

    def to_base(self, setup: Setup, reported: Floats) -> Floats:
        """The inverse of `to_camera`."""
        position, axes = self.camera(setup)
        return np.asarray(position + reported @ axes.T / self.depth_scale)

    def flat(self) -> dict[str, float]:
        """One number for each name."""
        values: dict[str, float] = {}
        for name, value in self:
            if isinstance(value, tuple):
                values |= {f"{name}_{axis}": part for axis, part in zip("xyz", value, strict=True)}
            else:
                values[name] = value
        return values


class RigFit(Parameters):
    """What a controller is told about its lab."""

    value: RigValues
    sd: RigValues
    position_sd: float  # of the calibrated camera's bias at the cup's home, in its worst direction
    hanging: Triple = (0.0, 0.0, 0.0)  # where it shows the hanging ball, less where the fit puts it
    recordings: int = 6  # of each kind

    def rows(self) -> list[dict[str, Any]]:
        """The name, unit, value and deviation of each number."""
        sd = self.sd.flat()
        return [
            {"name": name, "value": value, "sd": sd[name]}
            | {"unit": next((unit for key, unit in _UNITS.items() if name.startswith(key)), "s")}
            for name, value in self.value.flat().items()
        ]

    @classmethod
    def unmeasured(cls, setup: Setup) -> Self:
        """The middle of every range, and the deviation of a uniform draw from it."""
        lab, uniform = setup.lab, 3**-0.5
        ranges = {key: getattr(lab, key) for key in ("dead_time", "lag", "latency", "stamp_delay")}
        shift, turn = uniform * lab.camera_shift, uniform * np.radians(lab.camera_turn_degrees)
        value = RigValues(
            **{name: (low + high) / 2 for name, (low, high) in ranges.items()},
            depth_scale=1.0,
            camera_shift=(0.0, 0.0, 0.0),
            camera_turn=(0.0, 0.0, 0.0),
            string_length=setup.toy.string_length,
        )
        sd = RigValues(
            **{name: uniform * (high - low) / 2 for name, (low, high) in ranges.items()},
            depth_scale=uniform * lab.depth_scale_error,
            camera_shift=(shift, shift, shift),
            camera_turn=(turn, turn, turn),
            string_length=uniform * lab.string_error * setup.toy.string_length,
        )
        return cls(value=value, sd=sd, position_sd=np.hypot(shift, turn * setup.camera_distance))

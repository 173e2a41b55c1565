"""An arm with its tool and pedestal: the torques that a motion needs, and the gaps around it."""

import itertools
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kendama_core.arm.kinematics import apply, cross, locate, point_jacobian
from kendama_core.arm.model import BASE, FLANGE, Arm, Capsule, Mass
from kendama_core.arrays import Floats
from kendama_core.parameters import GRAVITY

HANDLE_RADIUS, PEDESTAL_RADIUS = 0.008, 0.075  # m
LINKS_APART = 3  # nearer links are taken to be built so that they cannot meet


class Tool(Protocol):
    """A cup on a handle along the flange's z axis, with a ball on a string."""

    @property
    def handle_length(self) -> float: ...
    @property
    def tool_mass(self) -> float: ...
    @property
    def ring_radius(self) -> float: ...
    @property
    def rim_radius(self) -> float: ...
    @property
    def foot(self) -> Floats: ...
    @property
    def anchor(self) -> Floats: ...
    def on_axis(self, height: float = 0.0) -> Floats: ...


@dataclass(frozen=True)
class Body:
    arm: Arm
    tool: Tool
    floor: float = 1.0  # m below the base

    @property
    def masses(self) -> tuple[Mass, ...]:
        """The links, and the cup and handle as a uniform rod."""
        mass, length = self.tool.tool_mass, self.tool.handle_length
        across, along = mass * length**2 / 12, mass * HANDLE_RADIUS**2 / 2
        inertia = (across, 0, 0), (0, across, 0), (0, 0, along)
        return (*self.arm.masses, Mass(FLANGE, mass, (0, 0, length / 2), inertia))

    @property
    def capsules(self) -> tuple[Capsule, ...]:
        """The arm's own, and then the pedestal, the handle and an envelope of the cup."""
        tool, (x, y, *_) = self.tool, (row[-1] for row in self.arm.mounts[0])
        reach = tool.handle_length - tool.ring_radius - HANDLE_RADIUS
        foot, rim = tuple(tool.foot.tolist()), tuple(tool.on_axis().tolist())
        return (
            *self.arm.capsules,
            Capsule(BASE, (x, y, -self.floor), (x, y, 0), PEDESTAL_RADIUS),
            Capsule(FLANGE, (0, 0, 0), (0, 0, reach), HANDLE_RADIUS),
            Capsule(FLANGE, foot, rim, tool.ring_radius + tool.rim_radius),
        )

    def torques(
        self, poses: Floats, speeds: Floats, accelerations: Floats, load: Floats | None = None
    ) -> Floats:
        """Newton and Euler's recursion, with gravity. `load` is a force on the string's anchor.

        MuJoCo's takes one state in each call, and a campaign has 30,000 in a batch.
        """
        spin = turn = np.zeros((*speeds.shape[:-1], 3))
        linear, origin, motion = spin + np.array([0.0, 0.0, GRAVITY]), spin, []
        for link in range(poses.shape[-3]):
            axis, lever = poses[..., link, :3, 2], poses[..., link, :3, 3] - origin
            linear = linear + cross(turn, lever) + cross(spin, cross(spin, lever))
            origin = poses[..., link, :3, 3]
            if link < speeds.shape[-1]:  # the flange has no joint
                own = axis * speeds[..., link, None]
                turn = turn + axis * accelerations[..., link, None] + cross(spin, own)
                spin = spin + own
            motion.append((origin, linear, turn, spin))
        forces, moments = np.zeros((2, len(motion), *spin.shape))  # about the base's origin
        for link, mass, centre, inertia in self.masses:
            (origin, linear, turn, spin), rotation = motion[link], poses[..., link, :3, :3]
            lever, tensor = rotation @ np.array(centre), rotation @ np.array(inertia) @ rotation.mT
            force = mass * (linear + cross(turn, lever) + cross(spin, cross(spin, lever)))
            forces[link] += force
            moments[link] += apply(tensor, turn) + cross(spin, apply(tensor, spin))
            moments[link] += cross(origin + lever, force)
        if load is not None:
            forces[FLANGE] -= load
            moments[FLANGE] -= cross(locate(poses[..., FLANGE, :, :], self.tool.anchor), load)
        forces, moments = (np.moveaxis(x[::-1].cumsum(0)[::-1], 0, -2) for x in (forces, moments))
        about = poses[..., :3, 2] * (moments - cross(poses[..., :3, 3], forces))
        return np.asarray(about[..., :-1, :].sum(axis=-1))

    def inertia(self, joints: Floats) -> Floats:
        """(..., joints, joints): the torques that a unit acceleration of each joint takes."""
        n = joints.shape[-1]
        repeated = np.repeat(joints[..., None, :], n + 1, axis=-2)
        needed = self.torques(self.arm.chain.poses(repeated), 0 * repeated, np.eye(n + 1, n))
        return needed[..., :n, :] - needed[..., n:, :]

    def watched_speeds(self, poses: Floats, speeds: Floats) -> Floats:
        """(2, ...): of the cup and of the elbow."""
        velocities = self.arm.chain.watched_velocities(self.tool.on_axis(), poses, speeds)
        return np.asarray(np.linalg.norm(velocities, axis=-1))

    def momentum(self, poses: Floats, speeds: Floats) -> Floats:
        """The sum over the parts of mass times speed, which no way of adding them up exceeds."""
        total = np.zeros(speeds.shape[:-1])
        for link, mass, centre, _ in self.masses:
            jacobian = point_jacobian(poses, locate(poses[..., link, :, :], centre))
            moving = slice(None if link == FLANGE else link + 1)
            velocity = apply(jacobian[..., moving], speeds[..., moving])
            total += mass * np.linalg.norm(velocity, axis=-1)
        return total

    def self_clearance(self, poses: Floats) -> Floats:
        """The least gap between the arm and itself, its pedestal or the floor. Below 0 is a hit."""
        parts = self.capsules
        pairs = [p for p in may_meet(parts, len(self.arm.joints)) if p not in self.arm.overlapping]
        ends, radii = axes(parts, poses), np.array([part.radius for part in parts])
        moving = [part.link != BASE for part in parts]
        above = ends[..., moving, 2].min(axis=0) + self.floor - radii[moving]
        return np.asarray(np.minimum(gaps(ends, radii, pairs).min(axis=-1), above.min(axis=-1)))

    def string_clearance(self, poses: Floats, ball: Floats, radius: float) -> Floats:
        """The least gap from the links to the ball, or to the straight line of its string."""
        parts, anchor = self.capsules[:-1], locate(poses[..., FLANGE, :, :], self.tool.anchor)
        (start, end), radii = axes(parts, poses), np.array([part.radius for part in parts])
        centre = ball[..., None, :]
        to_ball = segment_distance(start, end, centre, centre) - radii - radius
        to_string = segment_distance(start, end, anchor[..., None, :], centre) - radii
        nearest = np.minimum(to_ball.min(axis=-1), to_string[..., :-1].min(axis=-1))  # no handle
        return np.asarray(np.minimum(nearest, ball[..., 2] + self.floor - radius))


def may_meet(parts: tuple[Capsule, ...], joints: int) -> list[tuple[int, int]]:
    links = [{BASE: -1, FLANGE: joints - 1}.get(part.link, part.link) for part in parts]
    pairs = itertools.combinations(range(len(parts)), 2)
    return [(a, b) for a, b in pairs if abs(links[a] - links[b]) >= LINKS_APART]


def axes(parts: tuple[Capsule, ...], poses: Floats) -> Floats:
    """(2, ..., parts, 3): the start and the end of each capsule, in the base's frame."""
    frames = poses[..., [part.link for part in parts], :, :]
    frames[..., [part.link == BASE for part in parts], :, :] = np.eye(4)
    points = np.array([(part.start, part.end) for part in parts]).swapaxes(0, 1)
    return np.array([frames[..., :3, 3] + apply(frames[..., :3, :3], own) for own in points])


def gaps(ends: Floats, radii: Floats, pairs: list[tuple[int, int]]) -> Floats:
    """(..., pairs): between these pairs of capsules, whose `axes` are `ends`."""
    one, other = np.transpose(pairs)
    return segment_distance(*ends[..., one, :], *ends[..., other, :]) - radii[one] - radii[other]


def segment_distance(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """From the line segment ab to cd. Either may be a single point."""

    def dot(a: Floats, b: Floats) -> Floats:
        return np.asarray(np.einsum("...i,...i", a, b))

    u, v, w = b - a, d - c, a - c
    uu, vv, uv, uw, vw = dot(u, u) + 1e-18, dot(v, v) + 1e-18, dot(u, v), dot(u, w), dot(v, w)
    s = np.clip((uv * vw - vv * uw) / np.maximum(uu * vv - uv * uv, 1e-18), 0, 1)
    t = np.clip((uv * s + vw) / vv, 0, 1)
    s = np.clip((uv * t - uw) / uu, 0, 1)
    gap = w + s[..., None] * u - t[..., None] * v
    return np.sqrt(dot(gap, gap))

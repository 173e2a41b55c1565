"""The UR5e's mass and shape: the torques that a motion needs, and the room around its links.

Masses and inertias are Universal Robots' (Universal_Robots_ROS2_Description, config/ur5e). The
capsules are ours, drawn around the links.
"""

from typing import NamedTuple, Protocol

import numpy as np

from kendama_core.arm.kinematics import ELBOW, apply, cross, link_poses, locate, point_jacobian
from kendama_core.arrays import Floats
from kendama_core.parameters import GRAVITY

Point = tuple[float, float, float]
HANDLE_RADIUS = 0.008  # m
BASE, FLANGE = -1, 5  # as numbers of links
MAX_TORQUES = (150.0, 150.0, 150.0, 28.0, 28.0, 28.0)  # N m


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


class Mass(NamedTuple):
    link: int
    mass: float
    centre: Point
    inertia: Point  # about the centre, along the link's own axes


class Capsule(NamedTuple):
    link: int
    start: Point
    end: Point
    radius: float


# UR gives three of the tensors rolled by a quarter turn, which swaps iyy and izz.
LINKS = (
    Mass(0, 3.761, (0, -0.00193, -0.02561), (0.00700, 0.00657, 0.00648)),
    Mass(1, 8.058, (-0.2125, 0, 0.11336), (0.01506, 0.33388, 0.33247)),
    Mass(2, 2.846, (-0.2422, 0, 0.0265), (0.00400, 0.07879, 0.07849)),
    Mass(3, 1.37, (0, -0.01634, -0.0018), (0.00165, 0.00126, 0.00136)),
    Mass(4, 1.3, (0, 0.01634, -0.0018), (0.00136, 0.00097, 0.00128)),
    Mass(5, 0.365, (0, 0, -0.001159), (0.00019, 0.00019, 0.00026)),
)
# Those that the joints' ranges let meet. The cup's capsule is only an envelope for this test.
_MAY_MEET = {
    "pedestal": ("forearm", "wrist_1", "wrist_2", "wrist_3", "handle", "cup"),
    "shoulder": ("wrist_1", "wrist_2", "wrist_3", "handle", "cup"),
    "upper_arm": ("wrist_2", "wrist_3", "handle", "cup"),
    "forearm": ("wrist_3", "handle", "cup"),
}


def masses(toy: Tool) -> tuple[Mass, ...]:
    """The links, and the cup and handle as a uniform rod."""
    across = toy.tool_mass * toy.handle_length**2 / 12
    along = toy.tool_mass * HANDLE_RADIUS**2 / 2
    tool = Mass(FLANGE, toy.tool_mass, (0, 0, toy.handle_length / 2), (across, across, along))
    return (*LINKS, tool)


def capsules(toy: Tool, floor: float) -> dict[str, Capsule]:
    """Everything but the cup, for a floor this far below the base."""
    reach = toy.handle_length - toy.ring_radius - HANDLE_RADIUS
    return {
        "pedestal": Capsule(BASE, (0, 0, -floor), (0, 0, 0.09), 0.075),
        "shoulder": Capsule(0, (0, 0, 0), (0, -0.138, 0), 0.06),
        "upper_arm": Capsule(1, (0, 0, 0.138), (-0.425, 0, 0.138), 0.055),
        "elbow": Capsule(2, (0, 0, 0.138), (0, 0, 0.007), 0.058),
        "forearm": Capsule(2, (0, 0, 0.007), (-0.3922, 0, 0.007), 0.04),
        "wrist_1": Capsule(3, (0, 0, -0.126), (0, 0, 0), 0.04),
        "wrist_2": Capsule(4, (0, 0, -0.0997), (0, 0, 0), 0.04),
        "wrist_3": Capsule(5, (0, 0, -0.0996), (0, 0, -0.04), 0.04),
        "handle": Capsule(FLANGE, (0, 0, 0), (0, 0, reach), HANDLE_RADIUS),
    }


def torques(
    toy: Tool, poses: Floats, speeds: Floats, accelerations: Floats, load: Floats | None = None
) -> Floats:
    """Newton and Euler's recursion, with gravity. `load` is a force on the string's anchor."""
    spin = turn = np.zeros((*speeds.shape[:-1], 3))
    linear, origin = spin + np.array([0.0, 0.0, GRAVITY]), spin
    forces, moments = np.zeros((2, 6, *spin.shape))  # on each link; about the base's origin
    for link in range(6):
        pose = poses[..., link, :, :]
        rotation, axis, lever = pose[..., :3, :3], pose[..., :3, 2], pose[..., :3, 3] - origin
        linear = linear + cross(turn, lever) + cross(spin, cross(spin, lever))
        origin, own = pose[..., :3, 3], axis * speeds[..., link, None]
        turn = turn + axis * accelerations[..., link, None] + cross(spin, own)
        spin = spin + own
        for part in (part for part in masses(toy) if part.link == link):
            lever = rotation @ np.array(part.centre)
            force = part.mass * (linear + cross(turn, lever) + cross(spin, cross(spin, lever)))
            tensor = (rotation * part.inertia) @ rotation.mT
            forces[link] += force
            moments[link] += apply(tensor, turn) + cross(spin, apply(tensor, spin))
            moments[link] += cross(origin + lever, force)
    if load is not None:
        forces[FLANGE] -= load
        moments[FLANGE] -= cross(locate(poses[..., FLANGE, :, :], toy.anchor), load)
    forces, moments = (np.moveaxis(x[::-1].cumsum(axis=0)[::-1], 0, -2) for x in (forces, moments))
    return np.asarray((poses[..., :3, 2] * (moments - cross(poses[..., :3, 3], forces))).sum(-1))


def inertia(toy: Tool, joints: Floats) -> Floats:
    """(..., 6, 6): the torques that a unit acceleration of each joint takes."""
    poses, ramps = link_poses(np.repeat(joints[..., None, :], 7, axis=-2)), np.eye(7, 6)
    needed = torques(toy, poses, np.zeros(poses.shape[:-2]), ramps)
    return needed[..., :6, :] - needed[..., 6:, :]


def watched_velocities(toy: Tool, poses: Floats, speeds: Floats) -> Floats:
    """(2, ..., 3): of the cup and of the elbow, whose speeds the robot's safety limits watch."""
    cup = point_jacobian(poses, locate(poses[..., FLANGE, :, :], toy.on_axis()))
    elbow = point_jacobian(poses[..., :ELBOW, :, :], poses[..., ELBOW, :3, 3])
    return np.array([apply(cup, speeds), apply(elbow, speeds[..., :ELBOW])])


def watched_speeds(toy: Tool, poses: Floats, speeds: Floats) -> Floats:
    """(2, ...): of the cup and of the elbow."""
    return np.asarray(np.linalg.norm(watched_velocities(toy, poses, speeds), axis=-1))


def momentum(toy: Tool, poses: Floats, speeds: Floats) -> Floats:
    """The sum over the parts of mass times speed, which no way of adding them up exceeds."""
    total = np.zeros(speeds.shape[:-1])
    for part in masses(toy):
        centre, moving = locate(poses[..., part.link, :, :], part.centre), slice(part.link + 1)
        velocity = apply(point_jacobian(poses[..., moving, :, :], centre), speeds[..., moving])
        total += part.mass * np.linalg.norm(velocity, axis=-1)
    return total


def ends(capsule: Capsule, poses: Floats) -> tuple[Floats, Floats]:
    """Of a capsule's axis, in the base's frame."""
    if capsule.link == BASE:
        return np.array(capsule.start, dtype=float), np.array(capsule.end, dtype=float)
    pose = poses[..., capsule.link, :, :]
    return locate(pose, capsule.start), locate(pose, capsule.end)


def segment_distance(one: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> Floats:
    """Between two line segments, each given by its ends. Either may be a single point."""

    def dot(a: Floats, b: Floats) -> Floats:
        return np.asarray(np.einsum("...i,...i", a, b))

    u, v, w = one[1] - one[0], other[1] - other[0], one[0] - other[0]
    uu, vv, uv, uw, vw = dot(u, u) + 1e-18, dot(v, v) + 1e-18, dot(u, v), dot(u, w), dot(v, w)
    s = np.clip((uv * vw - vv * uw) / np.maximum(uu * vv - uv * uv, 1e-18), 0, 1)
    t = np.clip((uv * s + vw) / vv, 0, 1)
    s = np.clip((uv * t - uw) / uu, 0, 1)
    gap = w + s[..., None] * u - t[..., None] * v
    return np.sqrt(dot(gap, gap))


def self_clearance(toy: Tool, floor: float, poses: Floats) -> Floats:
    """The least gap between the arm and itself, its pedestal or the floor; negative in contact."""
    parts = capsules(toy, floor)
    bottom, top = tuple(toy.foot), tuple(toy.on_axis())
    parts["cup"] = Capsule(FLANGE, bottom, top, toy.ring_radius + toy.rim_radius)
    axes = {name: ends(part, poses) for name, part in parts.items()}
    pairs = [(one, other) for one, others in _MAY_MEET.items() for other in others]
    shape = (*poses.shape[:-3], 3)

    def stacked(side: int) -> tuple[Floats, Floats]:  # one call is far quicker than twenty
        first, last = (
            np.stack([np.broadcast_to(axes[pair[side]][end], shape) for pair in pairs])
            for end in (0, 1)
        )
        return first, last

    gaps = [
        distance - parts[one].radius - parts[other].radius
        for distance, (one, other) in zip(
            segment_distance(stacked(0), stacked(1)), pairs, strict=True
        )
    ]
    gaps += [
        end[..., 2] + floor - part.radius
        for name, part in parts.items()
        if part.link != BASE
        for end in axes[name]
    ]
    return np.asarray(np.min(gaps, axis=0))


def string_clearance(toy: Tool, floor: float, poses: Floats, ball: Floats, radius: float) -> Floats:
    """The least gap from the links to the ball, or to the straight line of its string."""
    string = (locate(poses[..., FLANGE, :, :], toy.anchor), ball)
    gaps = [ball[..., 2] + floor - radius]
    for name, part in capsules(toy, floor).items():
        axis = ends(part, poses)
        gaps.append(segment_distance(axis, (ball, ball)) - part.radius - radius)
        if name != "handle":  # to which the string is tied
            gaps.append(segment_distance(axis, string) - part.radius)
    return np.asarray(np.min(gaps, axis=0))

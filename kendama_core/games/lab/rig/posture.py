"""Finds a posture for an arm that was given none.

Random postures are turned until the cup is upright. Those that leave the ball a free swing are
scored by how hard the joints must work to move the cup, and the best are varied and scored again.
"""

from functools import lru_cache

import numpy as np

from kendama_core.arm.body import Body
from kendama_core.arm.kinematics import cross, damped_inverse, locate, newton_step
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.games.lab.rig.toys import CUP_AXIS, UP, Toy

_CANDIDATES, _KEPT, _SPREADS = 400, 20, (0.3, 0.15, 0.07)  # the last in rad, for each round
_JOINT_MARGIN, _CLEARANCE = 0.5, 0.03  # rad from the end of a range, and m
# Where a throw takes the cup, in m along the swing and up; and the most that it does there.
_CORNERS = np.array([(0, 0), (-0.2, 0.2), (0.2, 0.2), (-0.15, -0.2), (0.15, -0.2)])
_SPEED, _ACCELERATION = 1.4, 6.0


@lru_cache(maxsize=4)
def find_posture(body: Body, speeds: tuple[float, ...], acceleration: float) -> tuple[float, ...]:
    """In degrees. `speeds` and `acceleration` are the joints' limits."""
    rng, ranges = np.random.default_rng(0), np.array([joint.range for joint in body.arm.joints]).T
    middle = ranges.mean(axis=0)
    low, high = np.clip(ranges, middle - np.pi, middle + np.pi)
    rates = np.minimum(np.array(speeds) / _SPEED, acceleration / _ACCELERATION)
    tried = rng.uniform(low, high, (4 * _CANDIDATES, len(low)))
    for spread in _SPREADS:
        tried = _upright(body, tried)
        inside = (np.abs(tried - middle) < np.ptp(ranges, axis=0) / 2 - _JOINT_MARGIN).all(axis=1)
        if not len(tried := tried[inside][_is_clear(body, tried[inside])]):
            raise InputError(
                f"no posture of the {body.arm.name} was found that holds the cup (the flange's y "
                "axis) upright and leaves the ball a free swing, with every joint 30° inside its "
                "range. Give lab.posture_degrees, a longer toy.handle_length or a higher lab.floor"
            )
        best = tried[np.argsort(_effort(body, tried, rates, ranges))[:_KEPT]]
        varied = rng.choice(best, _CANDIDATES) + rng.normal(0, spread, (_CANDIDATES, len(low)))
        tried = np.vstack([best, varied])
    return tuple((np.degrees(best[0]).round(1) + 0.0).tolist())


def _upright(body: Body, joints: Floats, places: Floats | None = None) -> Floats:
    """The nearest joints that hold the cup upright, and at these places if any are given."""
    for _ in range(15 if places is None else 5):
        pose, jacobian = body.arm.chain.forward(joints, body.tool.on_axis())
        error = cross(pose[..., :3, CUP_AXIS], UP)[..., :2]
        if places is not None:
            error = np.concatenate([places - pose[..., :3, 3], error], axis=-1)
        joints = joints + newton_step(jacobian[..., 5 - error.shape[-1] : 5, :], error, 1e-3)
    return joints


def _in_plane(flange: Floats, offsets: Floats) -> Floats:
    """(offsets, postures, 3), from pairs along the swing and up."""
    return np.asarray(offsets[:, :1, None] * flange[:, :3, 0] + offsets[:, 1:, None] * UP)


def _is_clear(body: Body, joints: Floats) -> Floats:
    toy = body.tool
    assert isinstance(toy, Toy)
    poses, turn = body.arm.chain.poses(joints), np.linspace(0, 2 * np.pi, 12, endpoint=False)
    circle = (toy.string_length + 0.25) * np.column_stack([np.sin(turn), np.cos(turn)])
    balls = locate(poses[:, -1], toy.anchor) + _in_plane(poses[:, -1], circle)
    swing = body.string_clearance(poses, balls, toy.ball_radius).min(axis=0)
    upright = poses[:, -1, 2, CUP_AXIS] > 1 - 1e-5
    return upright & (swing > _CLEARANCE) & (body.self_clearance(poses) > _CLEARANCE)


def _effort(body: Body, joints: Floats, rates: Floats, ranges: Floats) -> Floats:
    """The largest share of a joint's limit that the throw takes, plus penalties."""
    chain, cup = body.arm.chain, body.tool.on_axis()
    flange = chain.flange(joints)
    places = locate(flange, cup) + _in_plane(flange, _CORNERS)
    corners = _upright(body, np.broadcast_to(joints, (len(_CORNERS), *joints.shape)), places)
    pose, jacobian = chain.forward(corners, cup)
    directions = np.moveaxis(_in_plane(flange, np.eye(2)), 0, -1)
    steer = damped_inverse(jacobian[..., :5, :], 1e-5)[..., :3] @ directions
    shares = (np.abs(steer) / rates[:, None]).max(axis=(-2, -1))
    unreached = np.linalg.norm(places - pose[..., :3, 3], axis=-1)
    touching = np.maximum(_CLEARANCE - body.self_clearance(chain.poses(corners)), 0)
    beyond = np.maximum(np.maximum(ranges[0] - corners, corners - ranges[1]) + 0.2, 0).max(axis=-1)
    return np.asarray((shares + 50 * (unreached + touching) + 5 * beyond).max(axis=0))

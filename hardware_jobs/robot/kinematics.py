"""Kinematics of the UR5e, from Universal Robots' nominal Denavit-Hartenberg table.

Poses are 4 x 4 matrices in the base's frame. Every function takes any leading batch axes.
"""

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Bools, Floats

_A = (0.0, -0.425, -0.3922, 0.0, 0.0, 0.0)
_D = (0.1625, 0.0, 0.0, 0.1333, 0.0997, 0.0996)
_ALPHA = np.radians([90, 0, 0, 90, -90, 0])

# A link's transform is a turn about z, then its offset; so it is linear in the turn's cos and sin.
_OFFSETS = np.array(
    [
        [[1, 0, 0, a], [0, cos, -sin, 0], [0, sin, cos, d], [0, 0, 0, 1]]
        for a, d, cos, sin in zip(_A, _D, np.cos(_ALPHA), np.sin(_ALPHA), strict=True)
    ]
)
_BY_COS = np.diag([1, 1, 0, 0]) @ _OFFSETS
_BY_SIN = np.array([[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]) @ _OFFSETS
_FIXED = np.diag([0, 0, 1, 1]) @ _OFFSETS
_IDENTITY = np.eye(4)

JOINT_RANGE = np.radians([360, 360, 180, 360, 360, 360])  # either way; the elbow meets the arm

_TOLERANCE = 1e-6  # m and rad, on the inverse
_MAX_ITERATIONS = 40
_MAX_STEP = 0.3  # rad; short Newton steps stay on the branch of the first guess


def forward(joints: ArrayLike, tool: ArrayLike) -> tuple[Floats, Floats]:
    """Pose of the point `tool` (given in the flange's frame), and its 6 x 6 Jacobian.

    The Jacobian maps joint speeds to the point's linear and then angular velocity.
    """
    q = np.asarray(joints, dtype=float)
    links = np.cos(q)[..., None, None] * _BY_COS + np.sin(q)[..., None, None] * _BY_SIN + _FIXED
    frames = np.empty_like(links)  # joint i turns about the z axis of frames[i]
    frames[..., 0, :, :], pose = _IDENTITY, links[..., 0, :, :]
    for i in range(1, 6):
        frames[..., i, :, :] = pose
        pose = pose @ links[..., i, :, :]
    pose[..., :3, 3] += pose[..., :3, :3] @ np.asarray(tool, dtype=float)

    axes, levers = frames[..., :3, 2], pose[..., None, :3, 3] - frames[..., :3, 3]
    return pose, np.concatenate([_cross(axes, levers), axes], axis=-1).mT


def pose_error(pose: Floats, target: Floats) -> Floats:
    """The shift and the rotation (axis times sine of the angle) that lead to `target`."""
    turn = _cross(pose[..., :3, :3].mT, target[..., :3, :3].mT).sum(axis=-2) / 2
    return np.concatenate([target[..., :3, 3] - pose[..., :3, 3], turn], axis=-1)


def inverse(target: Floats, guess: ArrayLike, tool: ArrayLike) -> tuple[Floats, Bools]:
    """The joints near `guess` that reach each target, and whether they do."""
    q = np.broadcast_to(np.asarray(guess, dtype=float), (*target.shape[:-2], 6)).copy()
    for _ in range(_MAX_ITERATIONS):
        pose, jacobian = forward(q, tool)
        error = pose_error(pose, target)
        reached = np.abs(error).max(axis=-1) < _TOLERANCE
        if reached.all():
            break
        damped = jacobian.mT @ jacobian + 1e-9 * np.eye(6)  # solvable even at a singularity
        step = np.linalg.solve(damped, jacobian.mT @ error[..., None])[..., 0]
        q += step * _MAX_STEP / np.maximum(np.abs(step).max(axis=-1, keepdims=True), _MAX_STEP)
    return q, np.asarray(reached)


def _cross(a: Floats, b: Floats) -> Floats:
    """As np.cross, without its overhead, which counts at 100 Hz."""
    one, two = (1, 2, 0), (2, 0, 1)
    return a.take(one, -1) * b.take(two, -1) - a.take(two, -1) * b.take(one, -1)

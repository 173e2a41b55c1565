"""Kinematics of a chain of hinges. Poses are 4 x 4 matrices in the base's frame.

Every function takes any leading batch axes.
"""

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Bools, Floats

_TOLERANCE = 1e-6  # m and rad, on the inverse
_MAX_ITERATIONS = 40
_MAX_STEP = 0.3  # rad; short Newton steps stay on the branch of the first guess
_QUARTER_TURN = np.array([[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]])


class Chain:
    """Each link turns about its own z axis.

    `mounts` lead from each link's frame to the next at an angle of zero, and the last of them to
    the flange. So there is one more of them, and of the poses, than there are joints.
    """

    def __init__(self, mounts: Floats) -> None:
        self.mounts, self.joints = mounts, len(mounts) - 1
        # A link's transform is its mount and then a turn, so it is linear in the cos and the sin.
        self.by_cos = mounts[:-1] @ np.diag([1, 1, 0, 0])
        self.by_sin = mounts[:-1] @ _QUARTER_TURN
        self.fixed = mounts[:-1] @ np.diag([0, 0, 1, 1])
        along = np.cumsum(np.linalg.norm(mounts[1:, :3, 3], axis=1))
        self.elbow = 1 + int(np.abs(along - along[-1] / 2).argmin())  # the joint halfway out

    def poses(self, joints: ArrayLike) -> Floats:
        """Of the links and then the flange, shape (..., joints + 1, 4, 4)."""
        q = np.asarray(joints, dtype=float)[..., None, None]
        poses = np.empty((*q.shape[:-3], *self.mounts.shape))
        poses[..., :-1, :, :] = np.cos(q) * self.by_cos + np.sin(q) * self.by_sin + self.fixed
        poses[..., -1, :, :] = self.mounts[-1]
        for i in range(1, self.joints + 1):
            poses[..., i, :, :] = poses[..., i - 1, :, :] @ poses[..., i, :, :]
        return poses

    def flange(self, joints: ArrayLike) -> Floats:
        return self.poses(joints)[..., -1, :, :].copy()

    def forward(self, joints: ArrayLike, tool: ArrayLike) -> tuple[Floats, Floats]:
        """Pose of the point `tool` (given in the flange's frame), and its Jacobian.

        The Jacobian maps joint speeds to the point's linear and then angular velocity.
        """
        poses = self.poses(joints)
        pose = poses[..., -1, :, :].copy()
        pose[..., :3, 3] = locate(pose, tool)
        linear = point_jacobian(poses, pose[..., :3, 3])
        return pose, np.concatenate([linear, poses[..., :-1, :3, 2].mT], axis=-2)

    def inverse(self, target: Floats, guess: ArrayLike, tool: ArrayLike) -> tuple[Floats, Bools]:
        """The joints near `guess` that reach each target, and whether they do."""
        q = np.zeros((*target.shape[:-2], self.joints)) + np.asarray(guess, dtype=float)
        for _ in range(_MAX_ITERATIONS):
            pose, jacobian = self.forward(q, tool)
            error = pose_error(pose, target)
            reached = np.abs(error).max(axis=-1) < _TOLERANCE
            if reached.all():
                break
            q += newton_step(jacobian, error, damping=1e-9)
        return q, np.asarray(reached)

    def watched_velocities(self, tool: ArrayLike, poses: Floats, speeds: Floats) -> Floats:
        """(2, ..., 3): of the tool and of the elbow, whose speeds a robot's safety limits watch."""
        tip = point_jacobian(poses, locate(poses[..., -1, :, :], tool))
        elbow = point_jacobian(poses[..., : self.elbow + 1, :, :], poses[..., self.elbow, :3, 3])
        return np.array([apply(tip, speeds), apply(elbow, speeds[..., : self.elbow])])


def locate(pose: Floats, point: ArrayLike) -> Floats:
    """In the base's frame, a point that is given in the frame `pose`."""
    return pose[..., :3, 3] + pose[..., :3, :3] @ np.asarray(point, dtype=float)


def point_jacobian(poses: Floats, point: Floats) -> Floats:
    """From the speeds of the joints before the last of these frames to a point's velocity in it."""
    return cross(poses[..., :-1, :3, 2], point[..., None, :] - poses[..., :-1, :3, 3]).mT


def damped_inverse(jacobian: Floats, damping: float) -> Floats:
    """The pseudo-inverse, damped so that it stays finite at a singularity."""
    square = jacobian.mT @ jacobian + damping * np.eye(jacobian.shape[-1])
    return np.asarray(np.linalg.solve(square, jacobian.mT))


def newton_step(jacobian: Floats, error: Floats, damping: float) -> Floats:
    step = apply(damped_inverse(jacobian, damping), error)
    return step * _MAX_STEP / np.maximum(np.abs(step).max(axis=-1, keepdims=True), _MAX_STEP)


def pose_error(pose: Floats, target: Floats) -> Floats:
    """The shift and the rotation (axis times sine of the angle) that lead to `target`."""
    turn = cross(pose[..., :3, :3].mT, target[..., :3, :3].mT).sum(axis=-2) / 2
    return np.concatenate([target[..., :3, 3] - pose[..., :3, 3], turn], axis=-1)


def cross(a: Floats, b: Floats) -> Floats:
    """As np.cross, without its overhead, which counts at 100 Hz."""
    one, two = (1, 2, 0), (2, 0, 1)
    return a.take(one, -1) * b.take(two, -1) - a.take(two, -1) * b.take(one, -1)


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Matrix times vector, one at a time, so that no throw's rounding depends on its batch."""
    return (matrices @ vectors[..., None])[..., 0]

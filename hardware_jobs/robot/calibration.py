"""A Universal Robots arm's factory calibration: a Denavit-Hartenberg table of its very own.

A table has a column for each joint, and its rows are theta, a, d and alpha.
"""

import math

import numpy as np

from kendama_core.arm.kinematics import Chain, apply, damped_inverse, pose_error
from kendama_core.arrays import Floats

_LENGTHS = {  # a2, a3, d1, d4, d5 and d6, in m
    "UR5e": (-0.425, -0.3922, 0.1625, 0.1333, 0.0997, 0.0996),
    "UR3e": (-0.24355, -0.2132, 0.15185, 0.13105, 0.08535, 0.0921),
    "UR10e": (-0.6127, -0.57155, 0.1807, 0.17415, 0.11985, 0.11655),
    "UR16e": (-0.4784, -0.36, 0.1807, 0.17415, 0.11985, 0.11655),
    "UR15": (-0.6475, -0.5164, 0.2186, 0.1824, 0.1361, 0.1434),
    "UR20": (-0.862, -0.7287, 0.2363, 0.201, 0.1593, 0.1543),
    "UR30": (-0.637, -0.5037, 0.2363, 0.201, 0.1593, 0.1543),
    "UR3": (-0.24365, -0.21325, 0.1519, 0.11235, 0.08535, 0.0819),
    "UR5": (-0.425, -0.39225, 0.089159, 0.10915, 0.09465, 0.0823),
    "UR10": (-0.612, -0.5723, 0.1273, 0.163941, 0.1157, 0.0922),
}
_ALPHA = np.radians([90, 0, 0, 90, -90, 0])
_POSTURES = np.random.default_rng(0).uniform(-np.pi, np.pi, (12, len(_ALPHA)))
_SAME_MODEL = 0.03  # m; a factory calibration moves the flange by a few millimetres


def model_named(arm: str) -> str:
    """A shipped arm's name, as its maker writes it."""
    return arm.replace("ur", "UR")


def table_of(model: str) -> Floats:
    a2, a3, d1, d4, d5, d6 = _LENGTHS[model]
    return np.array([0 * _ALPHA, (0, a2, a3, 0, 0, 0), (d1, 0, 0, d4, d5, d6), _ALPHA])


def calibrated_flange(table: Floats, joints: Floats) -> Floats:
    pose = np.eye(4)
    for theta, a, d, alpha in zip(joints + table[0], *table[1:], strict=True):
        c, s, ca, sa = math.cos(theta), math.sin(theta), math.cos(alpha), math.sin(alpha)
        rows = [[c, -s * ca, s * sa, a * c], [s, c * ca, -c * sa, a * s], [0, sa, ca, d]]
        pose = pose @ np.array([*rows, [0, 0, 0, 1]])
    return pose


def nominal_joints(chain: Chain, table: Floats, joints: Floats, guess: Floats) -> Floats:
    """The angles at which the nominal `chain` holds its flange as the arm with this table does.

    Newton's steps from `guess` are damped, so that they stay small at a singularity.
    """
    target = calibrated_flange(table, joints)
    for _ in range(5):
        pose, J = chain.forward(guess, np.zeros(3))
        step = apply(damped_inverse(J, 1e-4), pose_error(pose, target))
        guess = guess + step
        if np.abs(step).max() < 1e-3:  # what is left is of the second order
            break
    return guess


def model_of(table: Floats) -> str | None:
    """By where it puts the flange: a calibration's own numbers can be far from the nominal ones."""

    def flanges(table: Floats) -> Floats:
        return np.array([calibrated_flange(table, joints)[:3, 3] for joints in _POSTURES])

    if not np.isfinite(table).all():
        return None
    own = flanges(table)
    apart = {
        model: np.linalg.norm(own - flanges(table_of(model)), axis=1).mean() for model in _LENGTHS
    }
    nearest = min(apart, key=apart.__getitem__)
    return nearest if apart[nearest] <= _SAME_MODEL else None

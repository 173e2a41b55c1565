"""Tell which of Universal Robots' arms a calibrated Denavit-Hartenberg table belongs to."""

import numpy as np

from kendama_core.arm.kinematics import NOMINAL_TABLE, calibrated_flange
from kendama_core.arrays import Floats

OURS = "UR5e"
_LENGTHS = {  # a2, a3, d1, d4, d5 and d6, in m
    OURS: (*NOMINAL_TABLE[1, 1:3], *NOMINAL_TABLE[2, [0, 3, 4, 5]]),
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
_POSTURES = np.random.default_rng(0).uniform(-np.pi, np.pi, (12, 6))
_SAME_MODEL = 0.03  # m; a factory calibration moves the flange by a few millimetres


def table_of(model: str) -> Floats:
    table = NOMINAL_TABLE.copy()
    table[1, 1:3], table[2, [0, 3, 4, 5]] = _LENGTHS[model][:2], _LENGTHS[model][2:]
    return table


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

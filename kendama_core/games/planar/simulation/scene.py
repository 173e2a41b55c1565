"""The MuJoCo model of cup, ball and string, in the x-z plane, and its geometry."""

import copy
import itertools
from functools import lru_cache
from pathlib import Path

import mujoco
import numpy as np

from kendama_core.arrays import Floats
from kendama_core.games.planar.task import Scene
from kendama_core.parameters import GRAVITY, Rig

# Columns of MuJoCo's full physics state: time, then qpos, then qvel.
CUP, BALL = slice(1, 3), slice(3, 5)
CUP_VELOCITY, BALL_VELOCITY, BALL_SPIN = slice(6, 8), slice(8, 10), 10
STATE_SIZE = 11
LOCKED = 1e6  # kg m² added to a ball that must not spin, which keeps one layout of the state
_MODEL = Path(__file__).with_suffix(".xml").read_text("utf-8")


def cup_outline(scene: Scene) -> Floats:
    """The four ends of the three capsules' axes, left to right, from the cup's origin."""
    (x, z), floor = scene.lip, scene.floor_half_width
    return np.array([[-x, z], [-floor, 0.0], [floor, 0.0], [x, z]])


@lru_cache(maxsize=8)
def build_model(scene: Scene, rig: Rig) -> mujoco.MjModel:
    """The compiled scene. It is shared: change only a copy, such as `varied_model` makes."""
    scene.check_servo(rig)
    ends = cup_outline(scene)
    capsules = "".join(
        f'<geom type="capsule" size="{scene.capsule_radius}" fromto="{x0} 0 {z0} {x1} 0 {z1}"/>'
        for (x0, z0), (x1, z1) in itertools.pairwise(ends)
    )
    xml = _MODEL.format(
        s=scene,
        gravity=GRAVITY,
        capsules=capsules,
        spin_inertia=0.0 if scene.ball_spins else LOCKED,
        servo_gain=rig.servo_gain,
    )
    return mujoco.MjModel.from_xml_string(xml)


def varied_model(scene: Scene, rig: Rig, string_length: float, drag: float) -> mujoco.MjModel:
    """The scene with one throw's own string length (m) and linear drag (1/s)."""
    model = copy.copy(build_model(scene, rig))
    model.tendon_range[0, 1] = string_length
    model.dof_damping[2:4] = drag * scene.ball_mass
    return model


def clearance(scene: Scene, relative: Floats) -> Floats:
    """The gap between ball and cup, negative in contact, for ball - cup along the last axis."""
    x, z = np.abs(relative[..., 0]), relative[..., 1]  # the cup is symmetric
    over = x - scene.floor_half_width
    to_floor = np.maximum(over, 0.0) ** 2 + z * z
    dx, dz = scene.lip[0] - scene.floor_half_width, scene.lip[1]
    along = np.clip((over * dx + z * dz) / (dx * dx + dz * dz), 0.0, 1.0)
    to_lip = (over - along * dx) ** 2 + (z - along * dz) ** 2
    return np.asarray(np.sqrt(np.minimum(to_floor, to_lip)) - scene.contact_distance)

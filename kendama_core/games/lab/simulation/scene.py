"""The MuJoCo model of the UR5e, the toy and the floor."""

import copy
import math
from functools import lru_cache
from pathlib import Path

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arm.body import BASE, FLANGE, capsules, masses
from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import MOUNTS
from kendama_core.games.lab.rig.toys import AIR_DENSITY, SPHERE_DRAG, Toy
from kendama_core.games.lab.simulation.rough import Roughness
from kendama_core.parameters import GRAVITY

TIMESTEP = 0.001
SUBSTEPS = round(PERIOD / TIMESTEP)
# Columns of MuJoCo's full physics state: time, then qpos, then qvel.
JOINTS, BALL, BALL_TURN = slice(1, 7), slice(7, 10), slice(10, 14)
SPEEDS, BALL_VELOCITY, BALL_SPIN = slice(14, 20), slice(20, 23), slice(23, 26)
STATE_SIZE = 26

SEGMENTS = 12
# A rotor this heavy, with a servo that closes its whole error in one step, follows its control
# whatever the load. The torque that a real joint would need is worked out from the motion.
ROTOR = 1e5  # kg m²
CONTACT_RATE = 260.0  # rad/s: a ball at 1 m/s sinks in about 3 mm, over a dozen steps
_MODEL = Path(__file__).with_suffix(".xml").read_text("utf-8")


def _text(values: ArrayLike) -> str:
    return " ".join(f"{value:.12g}" for value in np.ravel(values))


def _cup(toy: Toy) -> str:
    """A ring of capsules; and below it, for a deep cup, a wall of boxes and a floor."""
    angles = 2 * math.pi * np.arange(SEGMENTS + 1) / SEGMENTS
    half = math.pi / SEGMENTS

    def around(angle: float, radius: float, height: float = 0.0) -> np.ndarray:
        return toy.on_axis(height) + radius * np.array([math.cos(angle), 0.0, math.sin(angle)])

    corner, geoms = toy.ring_radius / math.cos(half), []  # so that the flats have the ring's radius
    for angle in angles[:-1]:
        ends = _text([around(angle - half, corner), around(angle + half, corner)])
        geoms.append(f'<geom type="capsule" size="{toy.rim_radius}" fromto="{ends}"/>')
        if toy.cup_depth:
            size = _text([toy.rim_radius, toy.cup_depth / 2, corner * math.sin(half)])
            centre = _text(around(angle, toy.ring_radius, -toy.cup_depth / 2))
            axes = _text([math.cos(angle), 0, math.sin(angle), 0, 1, 0])
            geoms.append(f'<geom type="box" size="{size}" pos="{centre}" xyaxes="{axes}"/>')
    if toy.cup_depth:
        ends = _text([toy.foot, toy.on_axis(-toy.cup_depth)])
        geoms.append(f'<geom type="cylinder" size="{toy.ring_radius}" fromto="{ends}"/>')
    return "".join(geoms) + f'<site name="anchor" pos="{_text(toy.anchor)}"/>'


def _arm(toy: Toy, floor: float) -> str:
    def shapes(link: int) -> str:
        return "".join(
            f'<geom name="{name}" type="capsule" size="{part.radius}" '
            f'fromto="{_text([part.start, part.end])}"/>'
            for name, part in capsules(toy, floor).items()
            if part.link == link
        )

    *links, tool = (
        f'<inertial pos="{_text(part.centre)}" mass="{part.mass}" '
        f'diaginertia="{_text(part.inertia)}"/>'
        for part in masses(toy)
    )
    inner = f'<body name="cup">{tool}{_cup(toy)}</body>'
    for link in range(FLANGE, BASE, -1):
        position, axes = _text(MOUNTS[link, :3, 3]), _text(MOUNTS[link, :3, :2].T)
        inner = (
            f'<body name="link{link}" pos="{position}" xyaxes="{axes}">'
            f'<joint name="joint{link}" axis="0 0 1" armature="{ROTOR}"/>'
            f"{links[link]}{shapes(link)}{inner}</body>"
        )
    return shapes(BASE) + inner


def _contact(restitution: float) -> str:
    """Stiffness and damping. A contact cannot pull, so it ends before half a damped period."""
    from scipy.optimize import brentq

    def bounce(zeta: float) -> float:
        return math.exp(-2 * zeta * math.acos(zeta) / math.sqrt(1 - zeta**2))

    zeta = brentq(lambda zeta: bounce(zeta) - restitution, 1e-3, 0.999)
    return _text([-(CONTACT_RATE**2), -2 * zeta * CONTACT_RATE])


@lru_cache(maxsize=8)
def build_model(toy: Toy, floor: float, mass_offset: float = 0.0) -> mujoco.MjModel:
    """The compiled scene. It is shared: change only a copy, such as `with_string` makes."""
    inertia = _text([0.4 * toy.ball_mass * toy.ball_radius**2] * 3)
    inertial = f'<inertial pos="0 0 {mass_offset}" mass="{toy.ball_mass}" diaginertia="{inertia}"/>'
    xml = _MODEL.format(
        toy=toy,
        inertial=inertial if mass_offset else "",
        timestep=TIMESTEP,
        gravity=GRAVITY,
        air=AIR_DENSITY,
        floor=floor,
        arm=_arm(toy, floor),
        solref=_contact(toy.restitution),
        drag=SPHERE_DRAG / 2,  # MuJoCo's coefficient has the half in it
        servos="".join(f'<velocity joint="joint{i}" kv="{ROTOR / TIMESTEP}"/>' for i in range(6)),
    )
    model = mujoco.MjModel.from_xml_string(xml)
    model.dof_damping[-3:] = model.body("ball").inertia / toy.spin_time
    return model


def with_string(
    toy: Toy, floor: float, length: float, rough: Roughness | None = None
) -> mujoco.MjModel:
    if rough:
        toy = toy.model_copy(update={"restitution": rough.restitution})
    model = copy.copy(build_model(toy, floor, rough.mass_offset if rough else 0.0))
    model.tendon_range[0, 1] = length
    if rough:  # a limit of very low impedance is a plain spring, and it only pulls
        rate = math.sqrt(rough.string_stiffness / toy.ball_mass)
        model.tendon_solref_lim[0] = -(rate**2), -2 * rough.string_damping * rate
        model.tendon_solimp_lim[0, :2], model.tendon_invweight0[0] = 1e-3, 1 / toy.ball_mass
    return model

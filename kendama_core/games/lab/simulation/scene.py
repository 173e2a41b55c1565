"""The MuJoCo model of the arm, the toy and the floor."""

import copy
import math
from functools import lru_cache
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from kendama_core.arm.body import Body
from kendama_core.arm.drive import PERIOD
from kendama_core.arm.model import BASE
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.toys import AIR_DENSITY, SPHERE_DRAG, Toy
from kendama_core.games.lab.simulation.rough import Roughness
from kendama_core.parameters import GRAVITY

TIMESTEP = 0.001
SUBSTEPS = round(PERIOD / TIMESTEP)
SEGMENTS = 12
# A rotor this heavy, with a servo that closes its whole error in one step, follows its control
# whatever the load. The torque that a real joint would need is worked out from the motion.
ROTOR = 1e5  # kg m²
CONTACT_RATE = 260.0  # rad/s: a ball at 1 m/s sinks in about 3 mm, over a dozen steps
_LEAST_MASS = 1e-6  # kg and kg m², for a link that its file gives none
_SHAPES = mujoco.mjtGeom


class State:
    """Views of MuJoCo's full physics states: the time, and then qpos and qvel of arm and ball."""

    def __init__(self, values: Floats) -> None:
        joints = (values.shape[-1] - 14) // 2
        parts = np.split(values, np.cumsum([1, joints, 3, 4, joints, 3]), axis=-1)
        _, self.joints, self.ball, self.turn, self.speeds, self.velocity, self.spin = parts

    @staticmethod
    def zeros(throws: int, joints: int) -> Floats:
        return np.zeros((throws, 2 * joints + 14))


def _add_cup(flange: Any, toy: Toy) -> None:
    """A ring of capsules; and below it, for a deep cup, a wall of boxes and a floor."""
    half = math.pi / SEGMENTS
    corner = toy.ring_radius / math.cos(half)  # so that the flats have the ring's radius

    def around(angle: float, radius: float, height: float = 0.0) -> Floats:
        return toy.on_axis(height) + radius * np.array([math.cos(angle), 0.0, math.sin(angle)])

    for angle in 2 * half * np.arange(SEGMENTS):
        ends = [*around(angle - half, corner), *around(angle + half, corner)]
        flange.add_geom(type=_SHAPES.mjGEOM_CAPSULE, size=[toy.rim_radius, 0, 0], fromto=ends)
        if toy.cup_depth:
            flange.add_geom(
                type=_SHAPES.mjGEOM_BOX,
                size=[toy.rim_radius, toy.cup_depth / 2, corner * math.sin(half)],
                pos=around(angle, toy.ring_radius, -toy.cup_depth / 2),
                xyaxes=[math.cos(angle), 0, math.sin(angle), 0, 1, 0],
            )
    if toy.cup_depth:
        ends = [*toy.foot, *toy.on_axis(-toy.cup_depth)]
        flange.add_geom(type=_SHAPES.mjGEOM_CYLINDER, size=[toy.ring_radius, 0, 0], fromto=ends)
    flange.add_site(name="anchor", pos=toy.anchor)


def _add_arm(spec: Any, body: Body) -> Any:
    """Returns the flange."""
    links = [spec.body("base")]
    for mount, (link, mass, centre, inertia) in zip(
        body.arm.chain.mounts, body.masses, strict=True
    ):
        turn = Rotation.from_matrix(mount[:3, :3]).as_quat(scalar_first=True)
        links.append(part := links[-1].add_body(name=f"link{link}", pos=mount[:3, 3], quat=turn))
        tensor = inertia + _LEAST_MASS * np.eye(3) * (not mass)
        part.mass, part.ipos, part.explicitinertial = mass or _LEAST_MASS, centre, True
        part.fullinertia = tensor[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        if link >= 0:
            part.add_joint(name=f"joint{link}", axis=[0, 0, 1], armature=ROTOR)
            servo = spec.add_actuator(trntype=mujoco.mjtTrn.mjTRN_JOINT, target=f"joint{link}")
            servo.set_to_velocity(ROTOR / TIMESTEP)
    for link, start, end, radius in body.capsules[:-1]:  # the cup has a shape of its own
        shape = {"type": _SHAPES.mjGEOM_CAPSULE, "fromto": [*start, *end]}
        shape = {"pos": start} if math.dist(start, end) < 1e-6 else shape
        (links[0] if link == BASE else links[1:][link]).add_geom(size=[radius, 0, 0], **shape)
    return links[-1]


def _contact(restitution: float) -> list[float]:
    """Stiffness and damping. A contact cannot pull, so it ends before half a damped period."""
    from scipy.optimize import brentq

    def bounce(zeta: float) -> float:
        return math.exp(-2 * zeta * math.acos(zeta) / math.sqrt(1 - zeta**2))

    zeta = brentq(lambda zeta: bounce(zeta) - restitution, 1e-3, 0.999)
    return [-(CONTACT_RATE**2), -2 * zeta * CONTACT_RATE]


@lru_cache(maxsize=8)
def build_model(body: Body, mass_offset: float = 0.0) -> mujoco.MjModel:
    """The compiled scene. It is shared: change only a copy, such as `with_string` makes."""
    toy = body.tool
    assert isinstance(toy, Toy)
    spec = mujoco.MjSpec.from_file(str(Path(__file__).with_suffix(".xml")))
    spec.option.timestep, spec.option.gravity[2] = TIMESTEP, -GRAVITY
    spec.option.density, spec.geom("floor").pos[2] = AIR_DENSITY, -body.floor
    _add_cup(_add_arm(spec, body), toy)
    ball, shape = spec.body("ball"), spec.geom("ball")
    ball.mass, ball.ipos, ball.explicitinertial = toy.ball_mass, [0, 0, mass_offset], True
    ball.inertia = [0.4 * toy.ball_mass * toy.ball_radius**2] * 3
    shape.size[0] = spec.site("knot").pos[2] = toy.ball_radius
    shape.friction[0], shape.solref = toy.friction, _contact(toy.restitution)
    shape.fluid_coefs = [SPHERE_DRAG / 2, 0, 0, 0, 0]  # MuJoCo's coefficient has the half in it
    spec.tendon("string").range = 0, toy.string_length
    model = spec.compile()
    model.dof_damping[-3:] = ball.inertia / toy.spin_time
    return model


def with_string(body: Body, length: float, rough: Roughness | None = None) -> mujoco.MjModel:
    model = copy.copy(build_model(body, rough.mass_offset if rough else 0.0))
    model.tendon_range[0, 1] = length
    if rough:  # a limit of very low impedance is a plain spring, and it only pulls
        mass, model.geom("ball").solref = model.body("ball").mass[0], _contact(rough.restitution)
        rate = math.sqrt(rough.string_stiffness / mass)
        model.tendon_solref_lim[0] = -(rate**2), -2 * rough.string_damping * rate
        model.tendon_solimp_lim[0, :2], model.tendon_invweight0[0] = 1e-3, 1 / mass
    return model

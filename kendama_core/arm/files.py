"""Reads an `Arm` from an MJCF or a URDF file.

The arm is the chain of hinges from the world to the flange. Any other joint, such as a gripper's,
is held where the file has it. The base's frame is the file's world frame.
"""

import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from kendama_core.arm.body import axes, gaps, may_meet
from kendama_core.arm.model import BASE, Arm, Capsule, Joint, Mass
from kendama_core.arrays import Floats
from kendama_core.errors import InputError

FLANGE_SITE = "attachment_site"
FEWEST_JOINTS = 6
_REACH = (0.2, 5.0)  # m; an arm outside this was probably written in another unit
_ROD = 0.04  # m: the radius of a link that has no shape
_MOSTLY = 0.3  # of all postures


def read_arm(path: Path, flange: str | None = None) -> Arm:
    """`flange` names a site or a body, whose z axis the handle is to follow."""
    model, urdf_speeds = _compile(path)
    data = mujoco.MjData(model)
    tip, joints = _find_flange(model, flange or FLANGE_SITE)
    data.qpos[model.jnt_qposadr[joints]] = 0.0
    mujoco.mj_kinematics(model, data)
    turns = (Rotation.align_vectors(data.xaxis[j], [0, 0, 1])[0].as_matrix() for j in joints)
    frames = [_pose(data.xanchor[j], turn) for j, turn in zip(joints, turns, strict=True)]
    frames.append(_pose(tip(data).xpos, tip(data).xmat))
    mounts = np.linalg.inv([np.eye(4), *frames[:-1]]) @ frames
    if not _REACH[0] <= (reach := np.linalg.norm(mounts[1:, :3, 3], axis=1).sum()) <= _REACH[1]:
        raise InputError(f"the arm is {reach:.3g} m long; are the file's lengths in metres?")

    speeds = _numbers(model, "max_joint_speed_degrees", len(joints)) or [
        urdf_speeds.get(model.joint(j).name) for j in joints
    ]
    masses, capsules = [], []
    for link, bodies in _links(model, joints).items():
        into = np.asarray(np.eye(4) if link == BASE else np.linalg.inv(frames[link]))
        shapes = _capsules(model, data, bodies, link, into)
        if link != BASE:
            masses.append(_mass(model, data, bodies, link, into))
            shapes = shapes or [Capsule(link, (0, 0, 0), _tidy(mounts[link + 1, :3, 3]), _ROD)]
        capsules += shapes
    arm = Arm(
        name=path.stem,
        joints=tuple(_joint(model, j, speed) for j, speed in zip(joints, speeds, strict=True)),
        mounts=_tidy(mounts),
        masses=tuple(masses),
        capsules=tuple(capsules),
        posture_degrees=_numbers(model, "posture_degrees", len(joints)),
    )
    return arm.model_copy(update={"overlapping": _overlapping(arm)})


def _compile(path: Path) -> tuple[Any, dict[str, float]]:
    """The model, and a URDF's limits on speed, which MuJoCo does not keep."""
    try:
        root = ElementTree.parse(path).getroot()
        if path.suffix in (".xml", ".urdf"):  # MuJoCo opens no other ending
            spec = mujoco.MjSpec.from_file(str(path))
        else:
            spec = mujoco.MjSpec.from_string(ElementTree.tostring(root, "unicode"))
            spec.modelfiledir = f"{path.parent}/"
        spec.compiler.fusestatic = False  # which would drop a flange that is a body
        for mesh in spec.meshes if root.tag == "robot" else ():
            mesh.file = _mesh_file(path, root, mesh.file)
        limits = {joint.get("name", ""): joint.find("limit") for joint in root.findall("joint")}
        speeds = {k: float(v.get("velocity", 0)) for k, v in limits.items() if v is not None}
        return spec.compile(), {name: math.degrees(v) for name, v in speeds.items() if v > 0}
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}") from None
    except (ElementTree.ParseError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"it is no MJCF or URDF model that MuJoCo can load ({cause})") from None


def _mesh_file(path: Path, root: ElementTree.Element, file: str) -> str:
    """A URDF names its meshes within a ROS package, which is taken to be a folder above it."""
    written = (mesh.get("filename", "") for mesh in root.iter("mesh"))
    whole = next((name for name in written if name.endswith(file)), file)
    inside = whole.split("/", 3)[-1] if whole.startswith("package://") else whole
    places = (folder / inside.removeprefix("file://") for folder in path.absolute().parents)
    return next((str(place) for place in places if place.is_file()), file)


def _find_flange(model: Any, name: str) -> tuple[Any, list[int]]:
    """How to look it up in MuJoCo's data, and the joints that lead to it."""
    sites = [model.site(k).name for k in range(model.nsite)]
    bodies = [model.body(k).name for k in range(model.nbody)]
    if name not in sites + bodies:
        known = ", ".join(filter(None, [*sites[-4:], *bodies[-4:]]))
        raise InputError(
            f"it has no site or body called {name!r}. Set lab.flange to the one that holds the "
            f"toy, such as one of: {known}"
        )
    body = model.site(name).bodyid[0] if name in sites else bodies.index(name)
    joints: list[int] = []
    while body:
        joints = [*np.flatnonzero(model.jnt_bodyid == body).tolist(), *joints]
        body = model.body_parentid[body]
    for joint in joints:
        if model.jnt_type[joint] != mujoco.mjtJoint.mjJNT_HINGE:
            raise InputError(
                f"its joint {model.joint(joint).name!r} is no hinge. The arm must stand on a "
                "fixed base, and all its joints up to the flange must turn"
            )
    if len(joints) < FEWEST_JOINTS:
        raise InputError(
            f"it has {len(joints)} joints up to {name!r}, and the game needs {FEWEST_JOINTS}"
        )
    return lambda data: data.site(name) if name in sites else data.body(name), joints


def _joint(model: Any, number: int, speed: float | None) -> Joint:
    """Its torque is limited by the joint itself, or by the actuators that drive it."""
    torques = [model.jnt_actfrcrange[number]] if model.jnt_actfrclimited[number] else []
    on_joints = model.actuator_trntype == mujoco.mjtTrn.mjTRN_JOINT
    for k in np.flatnonzero(on_joints & (model.actuator_trnid[:, 0] == number)):
        motor = model.actuator(k)
        if motor.forcelimited[0]:
            torques.append(motor.forcerange * motor.gear[0])
        elif motor.ctrllimited[0] and not motor.biastype[0]:
            torques.append(motor.ctrlrange * motor.gainprm[0] * motor.gear[0])
    return Joint(
        name=model.joint(number).name,
        range=_tidy(
            model.jnt_range[number] if model.jnt_limited[number] else [-math.tau, math.tau]
        ),
        max_speed_degrees=speed,
        max_torque=np.abs(torques).min() if torques else None,
    )


def _numbers(model: Any, name: str, joints: int) -> Any:
    """An MJCF file's <custom><numeric> of this name, with one value for each joint."""
    if mujoco.mj_name2id(model, mujoco.mjtObj.mjOBJ_NUMERIC, name) < 0:
        return None
    if len(values := model.numeric(name).data) != joints:
        raise InputError(f"its {name} has {len(values)} values, for {joints} joints")
    return values.tolist()


def _links(model: Any, joints: list[int]) -> dict[int, list[int]]:
    """The bodies of the base and of each link. What stands elsewhere in the file is left out."""
    root, links = model.body_rootid[model.jnt_bodyid[joints[0]]], {0: BASE}
    moved = {model.jnt_bodyid[joint]: link for link, joint in enumerate(joints)}
    for body in np.flatnonzero(model.body_rootid == root).tolist():
        links[body] = moved.get(body, links[model.body_parentid[body]])
    numbers = (BASE, *range(len(joints)))
    return {link: [b for b, own in links.items() if b and own == link] for link in numbers}


def _mass(model: Any, data: Any, bodies: list[int], link: int, into: Floats) -> Mass:
    masses = model.body_mass[bodies]
    centres = data.xipos[bodies] @ into[:3, :3].T + into[:3, 3]
    turns = into[:3, :3] @ data.ximat[bodies].reshape(-1, 3, 3)
    centre = masses @ centres / max(masses.sum(), 1e-12)
    spread = (masses * (centres - centre).T) @ (centres - centre)
    own = (turns * model.body_inertia[bodies, None] @ turns.mT).sum(axis=0)
    inertia = own + np.trace(spread) * np.eye(3) - spread
    return Mass(link, float(masses.sum()), _tidy(centre), _tidy(inertia))


def _capsules(model: Any, data: Any, bodies: list[int], link: int, into: Floats) -> list[Capsule]:
    """Round shapes are kept as they are, and one more capsule is drawn around all the others."""
    geoms = np.flatnonzero(np.isin(model.geom_bodyid, bodies))
    solid = geoms[(model.geom_contype | model.geom_conaffinity)[geoms] > 0]
    found, points, kinds = [], [], mujoco.mjtGeom
    for geom in solid.tolist() or geoms.tolist():
        pose = into @ _pose(data.geom_xpos[geom], data.geom_xmat[geom])
        kind, size, centre = kinds(model.geom_type[geom]), model.geom_size[geom], pose[:3, 3]
        if kind in (kinds.mjGEOM_SPHERE, kinds.mjGEOM_CAPSULE):
            half = pose[:3, 2] * size[1] * (kind == kinds.mjGEOM_CAPSULE)
            found.append(Capsule(link, _tidy(centre - half), _tidy(centre + half), _tidy(size[0])))
        elif kind != kinds.mjGEOM_PLANE:
            points.append(_outline(model, geom) @ pose[:3, :3].T + centre)
    return [*found, _around(link, np.vstack(points))] if points else found


def _outline(model: Any, geom: int) -> Floats:
    """Points in the shape's own frame, whose hull holds it."""
    if model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_MESH:
        mesh = model.mesh(model.geom_dataid[geom])
        return np.asarray(model.mesh_vert[mesh.vertadr[0] :][: mesh.vertnum[0]])
    round_one = model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_CYLINDER
    ring = np.exp(2j * np.pi * np.arange(16) / 16) if round_one else (1 + 1j) * 1j ** np.arange(4)
    corners = [(point.real, point.imag, end) for point in ring for end in (-1, 1)]
    return np.asarray(corners * model.geom_aabb[geom, 3:])


def _around(link: int, points: Floats) -> Capsule:
    """The capsule along the points' longest axis. Its ends are as near as holds them all."""
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    axis = np.linalg.eigh(np.cov(points.T))[1][:, -1]
    along = (points - centre) @ axis
    across = np.linalg.norm(points - centre - np.outer(along, axis), axis=1)
    cap = np.sqrt(across.max() ** 2 - across**2)
    start, end = (centre + axis * place for place in ((along + cap).min(), (along - cap).max()))
    return Capsule(link, _tidy(start), _tidy(end), _tidy(across.max()))


def _overlapping(arm: Arm) -> tuple[tuple[int, int], ...]:
    low, high = np.transpose([joint.range for joint in arm.joints])
    poses = arm.chain.poses(np.random.default_rng(0).uniform(low, high, (200, len(low))))
    pairs, radii = may_meet(arm.capsules, len(low)), np.array([c.radius for c in arm.capsules])
    shares = (gaps(axes(arm.capsules, poses), radii, pairs) < 0).mean(axis=0)
    return tuple(pair for pair, share in zip(pairs, shares, strict=True) if share > _MOSTLY)


def _pose(position: Floats, rotation: Floats) -> Floats:
    return np.vstack([np.column_stack([rotation.reshape(3, 3), position]), [0, 0, 0, 1]])


def _tidy(values: Any) -> Any:
    """Without the noise of rounding, so that a zero is one and every machine gets the same arm."""
    return (np.round(values, 12) + 0.0).tolist()

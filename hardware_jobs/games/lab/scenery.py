"""The toy and the arm's wrist, as the twin's camera sees them."""

from functools import lru_cache

import numpy as np

from hardware_jobs.camera.sighting import LAB_AXES
from hardware_jobs.twin.rods import METAL, PALE_WOOD, WOOD, moved, rod, string
from kendama_core.arm.kinematics import Chain, locate
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.toys import Toy
from kendama_core.games.lab.simulation.camera import Camera

_RIM_PIECES = 8
_SPIKE, _WAIST, _WRIST = 0.045, 0.011, 0.04  # m: a length, and two radii


def scenery(chain: Chain, toy: Toy, camera: Camera, joints: Floats, ball: Floats) -> Floats:
    """Rods in the colour camera's frame. `ball` is in the base's."""
    poses = chain.poses(joints)
    links = poses[1:-1, :3, 3]
    rods = [
        *(rod(links[k], links[k + 1], _WRIST, METAL) for k in range(1, len(links) - 1)),
        moved(_ken(toy), lambda points: points @ poses[-1, :3, :3].T + poses[-1, :3, 3]),
        string(locate(poses[-1], toy.anchor), ball, toy.ball_radius),
    ]
    return moved(np.vstack(rods), lambda points: camera.exact(points) @ LAB_AXES)


@lru_cache(maxsize=2)
def _ken(toy: Toy) -> Floats:
    """In the flange's frame. A deep cup has clear walls, or no camera could see its seat."""
    angles = 2 * np.pi * np.arange(_RIM_PIECES + 1) / _RIM_PIECES
    rim = toy.on_axis() + toy.ring_radius * np.column_stack(
        [np.cos(angles), 0 * angles, np.sin(angles)]
    )
    rods = [rod(rim[k], rim[k + 1], toy.rim_radius, PALE_WOOD) for k in range(_RIM_PIECES)]
    grip = toy.foot - (0, 0, toy.ring_radius if toy.cup_depth else 0)
    rods.append(rod(np.zeros(3), grip, (0.015, 0.008), WOOD))
    if toy.cup_depth:
        return np.array([*rods, rod(toy.foot, toy.on_axis(-toy.cup_depth), toy.ring_radius, WOOD)])
    return np.array(
        [
            *rods,
            rod(toy.foot, toy.on_axis(), (_WAIST, toy.ring_radius), WOOD),
            rod(toy.foot, 2 * toy.foot - toy.on_axis(), (_WAIST, 0.9 * toy.ring_radius), WOOD),
            rod(toy.foot, toy.foot + np.array([0, 0, _SPIKE]), (0.006, 0.003), PALE_WOOD),
        ]
    )

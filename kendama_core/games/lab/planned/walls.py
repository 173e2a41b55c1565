"""The cell as constraints on a plan: its travel, its tilt and its boxes, also in a stop.

Each is a gap that must stay positive. At every knot the few narrowest gaps are linearised about the
last plan, so the program's size does not depend on the number of boxes.
"""

import numpy as np

from kendama_core.arm.cell import DELAY_MARGIN
from kendama_core.arm.drive import LOOK_AHEAD
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.setup import Setup

SLOTS = 4  # gaps at each knot
TOLERANCE = 0.005  # m of a gap's margin that a plan may use
_MARGIN = 0.05  # m that is left to the feedback; or half of what there is at home, if that is less
_PER_RADIAN = 0.5  # m: a gap in tilt, as a length
_DIFFERENCE = 1e-5


def gap_terms(setup: Setup) -> int:
    """Of a linearised gap: on the joints' angles, speeds and accelerations, the ball, and 1."""
    return 3 * setup.chain.joints + 3 + 1


class Walls:
    def __init__(self, setup: Setup, hanging: Floats) -> None:
        """`hanging` is the ball's place at the start."""
        self._setup, cell = setup, setup.cell
        parts = cell.arm_gaps(setup.body, setup.chain.poses(setup.posture)).shape[-1]
        boxes = [f"{name} in hardware.robot.boxes" for name in cell.box_names()]
        self._names = [
            *[f"hardware.robot.max_travel, {cell.max_travel:g} m"] * 6,
            f"hardware.robot.max_tilt_degrees, {cell.max_tilt_degrees:g}°",
            *(f"the arm's way past {box}" for box in boxes for _ in range(parts)),
            *(f"the ball's way past {box}" for box in boxes),
        ]
        self._margins = np.clip(self._gaps(setup.posture, hanging) / 2, 2 * TOLERANCE, _MARGIN)

    def narrowest(self, motion: list[Floats], ball: Floats) -> tuple[float, str]:
        """The least gap, less its margin, and the limit that it belongs to."""
        gaps = self._along(motion, ball)[-1].min(axis=(0, 1))
        return float(gaps.min()), self._names[gaps.argmin()]

    def linearised(self, motion: list[Floats], ball: Floats) -> Floats:
        """(knots, SLOTS, terms). The ball counts only at the knots that it has."""
        weights, places, balls, gaps = self._along(motion, ball)
        knots, n = np.arange(len(gaps))[:, None], self._setup.chain.joints
        place = gaps.argmin(axis=1)  # of each limit, the worst place on the way to rest
        limit = np.argsort(gaps.min(axis=1), axis=1)[:, :SLOTS]
        place = place[knots, limit]
        at = np.concatenate([places[knots, place], np.repeat(balls, SLOTS, axis=1)], axis=-1)
        shifted = at[..., None, :] + _DIFFERENCE * np.eye(n + 4, n + 3)
        near = self._gaps(shifted[..., :n], shifted[..., n:])[knots, np.arange(SLOTS), :, limit]
        slopes = (near[..., :-1] - near[..., -1:]) / _DIFFERENCE
        constant = gaps[knots, place, limit] - (slopes * at).sum(axis=-1)
        on_joints = weights[knots, place][..., None] * slopes[..., None, :n]
        rows = [on_joints.reshape(-1, SLOTS, 3 * n), slopes[..., n:], constant[..., None]]
        return np.concatenate(rows, axis=-1)

    def _along(self, motion: list[Floats], ball: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """For each knot and place on the way to rest: its weights on the motion, and its gaps."""
        _, speeds, accelerations = motion
        setup, weights = self._setup, [np.tile([1.0, 0.0, 0.0], (len(speeds), 1))]
        for ahead in (0.0, LOOK_AHEAD):
            aim = speeds + ahead * accelerations
            time = setup.cell.run_on(aim, setup.max_joint_acceleration) + DELAY_MARGIN
            weights += [weights[0] + share * time * (0, 1, ahead) for share in (0.5, 1.0)]
        stacked = np.stack(weights, axis=1)
        places = stacked @ np.stack(motion, axis=1)
        balls = np.pad(ball, ((0, len(speeds) - len(ball)), (0, 0)), mode="edge")[:, None]
        return stacked, places, balls, self._gaps(places, balls) - self._margins

    def _gaps(self, joints: Floats, ball: Floats) -> Floats:
        setup, cell, poses = self._setup, self._setup.cell, self._setup.chain.poses(joints)
        shift, tilt = setup.reach(poses)
        arm, shape = cell.arm_gaps(setup.body, poses), (*tilt.shape, 1)
        gaps = [
            cell.max_travel - shift,
            cell.max_travel + shift,
            _PER_RADIAN * (np.radians(cell.max_tilt_degrees) - tilt[..., None]),
            *np.moveaxis(arm, -2, 0),
        ]
        for box in cell.boxes:
            gap = box.distance(ball)[..., None] - setup.toy.ball_radius
            gaps.append(np.broadcast_to(gap, shape))
        return np.concatenate(gaps, axis=-1)

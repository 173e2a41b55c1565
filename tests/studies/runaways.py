"""Runaway commands against the guard, on the twin's arm, with delays across the whole range.

Usage: python -m tests.studies.runaways [TRIALS]

Each trial asks for top speed in a random direction, some after a feint in another, with boxes at
random places. In half of them the guard has a fit of the delays, and in half the computer stalls.
In every other trial the client dies just when it would have braked, so the watchdog alone stops the
arm, as slowly as the pendant's limit allows.
"""

import sys
from dataclasses import dataclass

import numpy as np

from hardware_jobs.errors import HardwareError
from hardware_jobs.games.lab.guard import JointGuard
from hardware_jobs.games.lab.twin import LabWorld
from hardware_jobs.robot.protocol import CYCLE
from hardware_jobs.settings import TwinSettings
from kendama_core.arm.body import axes
from kendama_core.arm.cell import Cell, Obstacle
from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import locate
from kendama_core.arm.model import BASE
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import CUP_AXIS
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.noise import CameraNoise
from tests.hardware_jobs.games.lab.dry_run import state_of

SETUP, STILL = Setup(), np.zeros(6)
STALL_SHARE = 0.15  # of the ticks, in a trial with stalls


@dataclass(frozen=True)
class Overshoot:
    """Past each limit, at the worst moment until the arm was at rest. Negative is inside it."""

    travel: float  # m
    tilt_degrees: float
    box: float  # m

    @property
    def passed_a_limit(self) -> bool:
        return max(self.travel, self.tilt_degrees, self.box) > 0


def runaway(seed: int) -> Overshoot:
    rng, lab = np.random.default_rng(seed), SETUP.lab
    # Drawn from a range twice as wide and cut, so that each end gets a quarter of the trials.
    dead_time, lag = (
        np.interp(rng.uniform(-0.5, 1.5), (0, 1), r) for r in (lab.dead_time, lab.lag)
    )
    world = World.draw(SETUP, CameraNoise(), seed)
    truth = world.truth.model_copy(update={"dead_time": dead_time, "lag": lag})
    arm = LabWorld(world.model_copy(update={"truth": truth}), TwinSettings(seed=seed))
    arm.seat_ball()
    cell, stalls = Cell(boxes=_boxes(rng)), rng.random() < 0.5
    fitted = dead_time + lag + lab.dead_time_jitter if rng.random() < 0.5 else None
    guard = JointGuard(SETUP.model_copy(update={"cell": cell}), PERIOD, fitted)
    feint, wild, turn, path = _direction(rng), _direction(rng), rng.uniform(-0.15, 0.15), []

    def hold(command: Floats, acceleration: float, seconds: float) -> None:
        for _ in range(round(seconds / CYCLE)):
            arm.step(command, acceleration)
            path.append(arm.joints)

    try:
        while (time := CYCLE * len(path)) < 10:
            guard.clamp(feint if time < turn else wild, state_of(arm, time))
            late = stalls and rng.random() < STALL_SHARE
            hold(*guard.order, held := PERIOD * (rng.integers(2, 6) if late else 1))
    except HardwareError:
        if seed % 2 and path:
            hold(*guard.order, cell.hold - held)
            hold(STILL, arm.speed / cell.stopping_time, 0.6)
        for _ in range(0 if seed % 2 and path else 80):
            guard.brake(state_of(arm, CYCLE * len(path)))
            hold(*guard.order, PERIOD)
    assert state_of(arm, 0.0).at_rest
    return _overshoot(cell, SETUP.chain.poses(path))


def _direction(rng: np.random.Generator) -> Floats:
    """Either of the joints, which soon tilts the cup, or of the cup held level."""
    if rng.random() < 0.4:
        return 10 * rng.standard_normal(6)
    jacobian = SETUP.chain.forward(SETUP.posture, SETUP.toy.on_axis())[1]
    return np.asarray(np.linalg.solve(jacobian, np.pad(10 * rng.standard_normal(3), (0, 3))), float)


def _boxes(rng: np.random.Generator) -> tuple[Obstacle, ...]:
    """Up to four, from posts to walls, that the arm at home is clear of."""
    found = []
    for _ in range(rng.integers(0, 5)):
        centre, half = SETUP.home + rng.uniform(-0.45, 0.45, 3), rng.choice([0.02, 0.1, 0.3], 3)
        box = Obstacle(lower=tuple(centre - half), upper=tuple(centre + half))
        if not Cell(boxes=(box,)).boxes_hit(SETUP.body, SETUP.chain.poses(SETUP.posture)):
            found.append(box)
    return tuple(found)


def _overshoot(cell: Cell, poses: Floats) -> Overshoot:
    toy, depth = SETUP.toy, -np.inf
    cup = locate(poses[:, -1], toy.on_axis())
    moving = (part for part in SETUP.body.capsules[:-1] if part.link != BASE)
    parts = [(*axes((part,), poses)[:, :, 0], part.radius) for part in moving]
    for start, end, radius in [*parts, (cup, cup, toy.ring_radius + toy.rim_radius)]:
        points = np.linspace(start, end, 40)
        for box in cell.boxes:
            outside = np.linalg.norm(points - np.clip(points, box.lower, box.upper), axis=-1)
            depth = max(depth, radius - outside.min())
    tilt = np.degrees(np.arccos(min(poses[:, -1, 2, CUP_AXIS].min(), 1)))
    travel = np.abs((cup - SETUP.home) @ SETUP.axes).max()
    return Overshoot(travel - cell.max_travel, tilt - cell.max_tilt_degrees, depth)


def main(trials: int) -> None:
    found = [runaway(seed) for seed in range(trials)]
    print(f"Passed a limit: {sum(each.passed_a_limit for each in found)} of {trials}")
    for name, scale, unit in (("travel", 1e3, "mm"), ("tilt_degrees", 1, "°"), ("box", 1e3, "mm")):
        print(f"Worst {name}: {scale * max(getattr(each, name) for each in found):+.1f} {unit}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)

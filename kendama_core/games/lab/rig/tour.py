"""The motions with which a lab is identified, and its camera's noise captured."""

from functools import lru_cache

import numpy as np

from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import damped_inverse
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.parameters import Pair, Triple

# The procedure: this many tours with the ball fixed in its seat, and as many sways with it hanging.
REPEATS, TOUR_TIME, HANG_TIME = 6, 12.0, 7.0  # 114 s in all
# Along the swing, out of its plane and up: the tour's centre from home, its reach and its cycles.
_CENTRE, _REACH, _CYCLES = (0.0, 0.0, 0.08), (0.22, 0.08, 0.14), (3, 2, 4)
_BRISK_REACH, _BRISK_CYCLES, _BRISK_SHARES = (0.25, 0.03, 0.24), (5, 3, 7), (0.85, 0.75)
EASING = 2.0  # s from rest to the full pattern, and back
# A quick, small motion on top. Under slow motion alone a lag looks just like a dead time.
WOBBLE, WOBBLE_RATE = 0.003, 3.0  # rad and Hz
TILT, TILT_TURNS = 0.4, 2  # rad of the cup, and how often its axis goes round the vertical
_TILT_SHARE = 0.75  # of the cell's limit on tilt, at most; the rest is for the way to stop
CHIRP = (4.0, 30.0)  # Hz, at its start and its end; far above the hanging ball's own rate
CHIRP_SHARE = 0.05  # of the acceleration limit, which a resonance may multiply by ten
LIMIT_SHARE = 0.4  # of the arm's speed and acceleration limits, at most


@lru_cache(maxsize=4)
def tour(setup: Setup) -> Floats:
    """Joint velocity commands (ticks, joints) that carry the cup through the flight's region."""
    return _cleared(setup, _lissajous(setup, _REACH, _CYCLES, WOBBLE, (LIMIT_SHARE, LIMIT_SHARE)))


def brisk_tour(setup: Setup) -> Floats:
    """The capture's. It passes the place of the landing at much of the landing's speed, where the
    encoders then show how the camera errs.
    """
    commands = _lissajous(setup, _BRISK_REACH, _BRISK_CYCLES, 0.0, _BRISK_SHARES)
    smaller = np.multiply.outer((1.0, 0.8, 0.6), commands)
    return next((each for each in smaller if _is_clear(setup, each)), tour(setup))


def _lissajous(setup: Setup, reach: Triple, cycles: Triple, wobble: float, most: Pair) -> Floats:
    """`most` has the shares of the limits on speed and on acceleration that it may use."""
    time = PERIOD * np.arange(round(TOUR_TIME / PERIOD) + 1, dtype=np.float64)[:, None]
    shifts = _CENTRE + np.sin(2 * np.pi * time / TOUR_TIME * cycles) * reach
    jacobian = setup.chain.forward(setup.posture, setup.toy.on_axis())[1]
    # Turning about the vertical is free. The damping allows a posture at the wrist's singularity.
    steer = damped_inverse(jacobian[:5], 1e-3)[:, :3]
    angles = shifts @ (steer @ setup.axes).T + wobble * np.sin(2 * np.pi * WOBBLE_RATE * time)
    angles *= _eased(time)
    commands = np.diff(angles, axis=0, append=angles[-1:]) / PERIOD
    shares = (
        setup.speed_share(setup.chain.poses(setup.posture + angles), commands).max(),
        np.abs(np.diff(commands, axis=0)).max() / PERIOD / setup.max_joint_acceleration,
    )
    return np.asarray(commands * min(*np.divide(most, shares), 1.0))


@lru_cache(maxsize=4)
def sway(setup: Setup) -> Floats:
    """Commands (ticks, joints) that tilt the cup about the string's anchor, with a faint chirp.

    The hanging ball stays where it is unless the string is tied elsewhere, so its motion shows the
    tie whatever the camera's bias. The chirp shows the joints' delays and their flex.
    """
    time = PERIOD * np.arange(round(HANG_TIME / PERIOD) + 1, dtype=np.float64)[:, None]
    phase, eased = 2 * np.pi * TILT_TURNS * time / HANG_TIME, _eased(time)
    tilt = min(TILT, _TILT_SHARE * np.radians(setup.cell.max_tilt_degrees))
    tilts = tilt * eased * np.hstack([np.cos(phase), np.sin(phase)])
    angles = [setup.posture]
    for step in np.diff(tilts, axis=0):
        jacobian = setup.chain.forward(angles[-1], setup.toy.anchor)[1][:5]
        angles.append(angles[-1] + damped_inverse(jacobian, 1e-5)[:, 3:] @ step)
    commands = np.diff(angles, axis=0, append=angles[-1][None]) / PERIOD
    commands *= min(LIMIT_SHARE / np.abs(commands / setup.max_joint_speeds).max(), 1.0)

    rate = 2 * np.pi * np.interp(time, (0, HANG_TIME), CHIRP)
    size = CHIRP_SHARE * setup.max_joint_acceleration / rate * _eased(time, 0.3)
    chirp = size * np.sin(PERIOD * np.cumsum(rate, axis=0))
    # The joint that lifts most works against the others, so that the string stays taut.
    lifts = setup.chain.forward(setup.posture, setup.toy.anchor)[1][2]
    signs = np.where(lifts * lifts[np.abs(lifts).argmax()] < -1e-3, -1.0, 1.0)
    signs[np.abs(lifts).argmax()] = -1.0
    return _cleared(setup, commands + chirp * signs)


def _eased(time: Floats, easing: float = EASING) -> Floats:
    return np.sin(np.pi / 2 * np.minimum(np.minimum(time, time[-1] - time) / easing, 1.0)) ** 2


def _is_clear(setup: Setup, commands: Floats) -> bool:
    joints = setup.posture + PERIOD * np.cumsum(commands, axis=0)
    return setup.in_range(joints) and setup.body.self_clearance(setup.chain.poses(joints)).min() > 0


def _cleared(setup: Setup, commands: Floats) -> Floats:
    if not _is_clear(setup, commands):
        raise InputError(
            "from lab.posture_degrees, the motion that identifies the rig would take the arm into "
            "itself, the floor or the end of a joint's range; choose a more open posture"
        )
    return commands

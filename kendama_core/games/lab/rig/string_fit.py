"""Where the string is tied and how long it is, from the ball that hangs while the cup sways."""

import numpy as np
from scipy.optimize import least_squares

from kendama_core.arm.drive import PERIOD
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.games.lab.rig.fits import RigValues
from kendama_core.games.lab.rig.recording import Recording
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import UP
from kendama_core.noise.glitches import robust_scale
from kendama_core.parameters import GRAVITY

_SHORTEST = 0.08  # m from the tie to the centre of a ball that hangs
_SHIFT_SD = 0.03  # m: the prior on the tie, which decides only if the cup hardly tilted


def fit_string(setup: Setup, sway: Recording, rig: RigValues) -> Floats:
    """The string's length, the tie's shift from the toy's anchor, and the camera's level bias.

    The ball is a linear pendulum under the tie. Its own swing and the camera's horizontal bias are
    fitted too, so that only the motion which the tilts cause speaks of the tie.
    """
    stamps, seen = sway.seen("hanging")
    times, axes = stamps - rig.stamp_delay, rig.camera(setup)[1]
    ball = rig.to_base(setup, seen)
    ball = rig.to_base(setup, seen - rig.distortion(setup, ball, 0 * ball))
    grid = np.arange(sway.times[0], sway.times[-1] + PERIOD, PERIOD)
    anchor, *moved = (
        sway.carried(setup.chain, setup.toy.anchor + e)(grid) for e in (np.zeros(3), *np.eye(3))
    )
    if (below := np.median(anchor[0, 2] - ball[:, 2])) < _SHORTEST:
        raise InputError(
            f"the ball was seen {1000 * below:.0f} mm below the string's tie while the cup swayed. "
            "Take it out of the cup, and let it hang freely"
        )
    rate = np.sqrt(GRAVITY / below)

    def followed(tie: Floats) -> Floats:
        turning = np.exp(1j * rate * grid)[:, None]
        swing = (turning * np.cumsum(np.gradient(tie, axis=0) / turning, axis=0)).real
        path = tie - swing * (1 - UP)
        return np.column_stack([np.interp(times, grid, axis) for axis in path.T])

    waves = [wave(rate * times) * times**power for wave in (np.sin, np.cos) for power in (0, 1)]
    columns = [np.tile(-UP, (len(times), 1)), *(followed(tie - anchor) for tie in moved)]
    columns += [np.outer(wave, e) for wave in (times**0, *waves) for e in np.eye(3)[:2]]
    A, b = axes.T @ np.stack(columns, axis=-1), (ball - followed(anchor)) @ axes

    x = np.linalg.lstsq(A.reshape(b.size, -1), b.ravel())[0]
    scatter = np.maximum([robust_scale(axis)[1] for axis in (b - A @ x).T], 1e-6)
    A = np.vstack([(A / scatter[:, None]).reshape(b.size, -1), np.eye(len(x))[1:4] / _SHIFT_SD])
    b = np.append((b / scatter).ravel(), np.zeros(3))
    x = least_squares(lambda x: A @ x - b, x, lambda x: A, loss="cauchy", f_scale=2.5).x
    return np.array([x[0] - setup.toy.ball_radius, *x[1:6]])

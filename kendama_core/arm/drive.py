"""How a joint answers its velocity commands once their dead time has passed.

The set-point ramps to each command over one period, and the joint follows it with a first-order
lag. The state is (angle, speed, set-point), and the input is the set-point's acceleration.
"""

import math

import numpy as np

from kendama_core.arrays import Floats

PERIOD = 0.01  # s between the arm's commands
# A jump in torque is a protective stop. So a joint's acceleration changes by no more than its limit
# in RISE_TIME, and the arm can keep up any acceleration for LOOK_AHEAD if a command is late.
RISE_TIME, LOOK_AHEAD = 0.03, 0.05  # s
BRAKING_RISE = 0.05  # s, likewise, in a stop for a fault
_NO_LAG = 1e-300  # s; a fit can end on a lag so small that dividing by it overflows


def drive_step(lag: float, time: float = PERIOD) -> tuple[Floats, Floats]:
    """A (3, 3) and B (3,) of the exact solution over `time`, for one joint."""
    kept = math.exp(-time / lag) if lag > _NO_LAG else 0.0
    gone = lag * (1 - kept)
    A = np.array([[1, gone, time - gone], [0, kept, 1 - kept], [0, 0, 1]])
    return A, np.array([time**2 / 2 - lag * (time - gone), time - gone, time])


def respond(commands: Floats, lag: float, times: Floats) -> tuple[Floats, Floats]:
    """Angles (from the start) and speeds at `times`, for commands (ticks, joints) from time 0."""
    from scipy.signal import lfilter

    setpoints = np.vstack([np.zeros(commands.shape[1]), commands, commands[-1]])
    ramps = np.diff(setpoints, axis=0) / PERIOD
    A, B = drive_step(lag)
    drive = np.vstack([0 * ramps[0], A[1, 2] * setpoints[:-1] + B[1] * ramps])
    speeds = lfilter([1.0], [1.0, -A[1, 1]], drive, axis=0)
    travel = PERIOD * (np.cumsum(setpoints, axis=0) - setpoints / 2)

    tick = np.clip(times // PERIOD, 0, len(commands)).astype(int)
    since = np.maximum(times - tick * PERIOD, 0.0)[:, None]
    start, ramp = setpoints[tick], ramps[tick]
    kept = np.exp(-since / lag) if lag > _NO_LAG else 0.0
    speed = start + ramp * (since - lag) + (speeds[tick] - start + ramp * lag) * kept
    return travel[tick] + since * (start + ramp * since / 2) - lag * speed, speed


def flexed(commands: Floats, frequency: float, damping: float, share: float) -> Floats:
    """The commands that would move a stiff joint as these move the encoder of a flexing one.

    The link hangs on the motor by a damped spring, and the encoder shows `share` of its deflection.
    """
    if not share:
        return commands
    size = 2 ** math.ceil(math.log2(len(commands) + 4 / PERIOD))  # room for the ringing to die
    s = 1j * np.fft.rfftfreq(size, PERIOD)[:, None] / frequency
    gain = 1 - share * s**2 / (s**2 + 2 * damping * s + 1)
    return np.fft.irfft(gain * np.fft.rfft(commands, size, axis=0), axis=0)[: len(commands)]


def shaper(frequency: float, damping: float) -> Floats:
    """Weights on the latest commands, newest first, whose sum does not ring the flex.

    Two impulses half a period apart cancel each other's ringing (Singer and Seering, 1990). No
    weight is negative, so the sum keeps every limit that the commands keep.
    """
    if not frequency:
        return np.ones(1)
    root = math.sqrt(1 - damping**2)
    later, decay = 0.5 / (frequency * root * PERIOD), math.exp(-math.pi * damping / root)
    weights = decay * np.maximum(1 - np.abs(np.arange(math.ceil(later) + 1) - later), 0.0)
    weights[0] += 1
    return np.asarray(weights / weights.sum())

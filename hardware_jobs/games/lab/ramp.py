"""Speeds for each tick, as commands of speedJ that make no jump in torque even when they are late.

speedJ ramps to a target and then holds it, so a ramp that ends before the next command arrives
drops the torque at once. A strong ramp is therefore given a target far beyond its tick, its aim.
The arm then no longer ends each tick on a known speed, so that speed is tracked here.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kendama_core.arm.drive import BRAKING_RISE, LOOK_AHEAD, RISE_TIME
from kendama_core.arm.stalls import AFTERMATH
from kendama_core.arrays import Floats

_LEAST_RAMP = 1.0  # rad/s², so that the smallest errors of speed are made up too
_SMALL = 3.0  # N m: a ramp that takes less may end early, as that is no jump
_HEADROOM = 1.7  # times the largest step of torque that was asked for, to catch up after a stall
_CATCH_UP = 0.3  # of the limit on jerk, at which a ramp that removes an error of speed winds down
_TRUST = 0.3  # of the gap between the robot's set-point and ours, that is believed in each tick
_DEAD_TIMES = np.arange(0, 0.12, 0.001)  # s, from a command to the set-point that the robot reports
_REMEMBERED = 20  # commands, which span more than that


class _Sent(NamedTuple):
    time: float
    speeds: Floats  # from which the ramp starts
    aimed: bool  # whether it goes on beyond its tick


class Ramp:
    """For one motion, which starts at rest. `advance` to each tick, and then `steer` or `brake`.

    Nothing is changed in place, so a shallow copy can be tried out.
    """

    def __init__(self, limit: float, inertia: Floats, period: float) -> None:
        """`limit` is on each joint's acceleration."""
        self._limit, self._period, self._step = limit, period, limit * period / RISE_TIME
        self._inertia, self._torque_step = inertia, _HEADROOM * _SMALL
        # The speeds at the last command, their rate after it, and the way that they add up to.
        self.speeds, self.rate, self.way = np.zeros((3, len(inertia)))
        self._lasts, self._earlier = period, self.rate  # s of this ramp, and the ramp before it
        self._in_force = [self.rate]  # the ramps that may be, when the next command arrives
        self._past: list[_Sent] = []
        self._now = self._tick = 0.0
        self._calm_at = 0.0  # when the controller will have got over the last stall
        self._wanted: tuple[float, Floats, Floats] | None = None  # the last tick, speeds and ramp
        self._reported: tuple[float, Floats] | None = None
        self._misfits = np.zeros(len(_DEAD_TIMES))

    @property
    def aim(self) -> Floats:
        return self.speeds + self.rate * self._lasts

    @property
    def acceleration(self) -> float:
        return max(float(np.abs(self.rate).max()), _LEAST_RAMP * (not self._aimed))

    @property
    def _aimed(self) -> bool:
        return bool(self._past) and self._past[-1].aimed

    @property
    def at_end_of_tick(self) -> Floats:
        return self.speeds + self.rate * min(self._tick + self._period - self._now, self._lasts)

    def advance(self, now: float, reported: Floats | None = None) -> None:
        """`reported` is the robot's own set-point of the speeds, if that is to be believed."""
        self._now, self._tick = now, round(now / self._period) * self._period
        if not self._past:
            return
        elapsed = max(now - self._past[-1].time, 0.0)
        ramped = min(elapsed, self._lasts)
        self.way = self.way + elapsed * self.speeds + self.rate * ramped * (elapsed - ramped / 2)
        self.speeds, self._in_force = self.speeds + self.rate * ramped, [self.rate]
        if abs(elapsed - self._period) > self._period / 2:  # the last command may not have acted
            self.rate = self.rate * (elapsed <= self._lasts)
            self._in_force = [self._earlier, self.rate]
        if reported is not None and np.isfinite(reported).all():
            self._correct(reported)

    def steer(self, wanted: Floats, share: Callable[[Floats], float]) -> None:
        """Towards the speeds for the end of this tick. `share` of the aim must not exceed 1."""
        period, wanted = self._period, wanted / max(share(wanted), 1.0)
        last_tick, last, last_asked = self._wanted or (self._tick - period, self.speeds, self.rate)
        ticks = max(round((self._tick - last_tick) / period), 1)
        rate = asked = (wanted - last) / (ticks * period)
        if ticks > 1:  # from the mean over the skipped ticks to the ramp of this one
            rate = asked = asked + (asked - last_asked) * (ticks - 1) / (ticks + 1)
            self._calm_at = self._now + 2 * AFTERMATH
        elif self._now >= self._calm_at:
            step = _HEADROOM * self._torque(asked - last_asked)
            self._torque_step = max(self._torque_step, step)
        error = wanted - rate * (self._tick + period - self._now) - self.speeds
        rate = self._allowed(rate + self._removing(error, 2 * period))
        aim = self.speeds + LOOK_AHEAD * rate
        if (excess := share(aim)) > 1:
            rate = self._allowed((aim / excess - self.speeds) / LOOK_AHEAD)
        self._send(rate)
        self._wanted = self._tick, wanted, asked
        while excess > 1 and self._lasts > period and share(self.aim) > 1.01:
            self._lasts -= period / 2  # rather a jump in torque than too much speed

    def brake(self) -> None:
        self._step, self._torque_step = self._limit * self._period / BRAKING_RISE, np.inf
        self._send(self._allowed(self._removing(-self.speeds, self._period)))

    def left_late(self, lateness: float) -> None:
        """The last command left this long after its time, so the one before it ran on."""
        *past, last = self._past
        if past and past[-1].aimed:
            self.speeds = self.speeds + lateness * self._earlier
        self.way = self.way + lateness * (last.speeds + self.speeds) / 2
        self._past = [*past, _Sent(last.time + lateness, self.speeds, last.aimed)]

    def _correct(self, reported: Floats) -> None:
        """A command can be late unseen. The robot's set-point shows that, a dead time later."""
        times, speeds, aimed = zip(*self._past, (self._now, self.speeds, True), strict=True)
        before, self._reported = self._reported, (self._now, reported)
        if not (before and reported.any() and any(aimed[:-1])):
            return
        acted = np.subtract.outer((before[0], self._now), _DEAD_TIMES)
        then, now = np.stack([np.interp(acted, times, v) for v in np.transpose(speeds)], axis=-1)
        self._misfits = self._misfits + np.abs(reported - before[1] - (now - then)).sum(axis=1)
        best = self._misfits.argmin()
        since = max(int(np.searchsorted(times, acted[1, best])) - 1, 0)
        if all(aimed[since:]):  # a ramp that ends on its target corrects itself
            shift = _TRUST * (reported - now[best])
            self.speeds = self.speeds + shift
            self._past = [sent._replace(speeds=sent.speeds + shift) for sent in self._past]

    def _removing(self, error: Floats, within: float) -> Floats:
        """A ramp that removes an error of speed, and can be wound down before it overshoots."""
        size, jerk = np.abs(error).max() + 1e-12, _CATCH_UP * self._step / self._period
        return np.asarray(error * min(1 / within, np.sqrt(2 * jerk / size), self._limit / size))

    def _allowed(self, wanted: Floats) -> Floats:
        """Within the limit, and within one step of every ramp that may be in force."""
        rate = wanted / max(np.abs(wanted).max() / self._limit, 1.0)
        for other in self._in_force:
            step = rate - other
            size = max(np.abs(step).max() / self._step, self._torque(step) / self._torque_step, 1.0)
            rate = other + step / size
        return np.asarray(rate)

    def _torque(self, rate: Floats) -> float:
        return float(np.abs(self._inertia @ rate).max())

    def _send(self, rate: Floats) -> None:
        aimed = self._torque(rate) > _SMALL or bool(np.abs(rate).max() > self._step / 2)
        self._earlier, self.rate = self.rate, rate
        self._lasts = LOOK_AHEAD if aimed else self._period
        self._past = [*self._past[-_REMEMBERED:], _Sent(self._now, self.speeds, aimed)]

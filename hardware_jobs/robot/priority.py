"""Real-time priority for the control loop, and a test of whether this computer keeps time."""

import contextlib
import os
import platform
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hardware_jobs.robot.protocol import CYCLE

# Below the interrupt threads of a real-time kernel, which serve the network at 50. ur-rtde must be
# told too, or it takes 90.
PRIORITY = 40
_LATE = 0.005  # s: half a period, beyond which a tick is skipped
_STALLS_BORNE = 1  # in the test's few seconds, which is about the length of a throw
_LONGEST_STALL = 0.03  # s


def take_priority() -> bool:
    """Whether it was granted. Threads that start later, such as ur-rtde's, inherit it."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(PRIORITY))
    except (AttributeError, OSError):
        return False
    return True


@dataclass(frozen=True)
class Jitter:
    """How late a loop woke, in seconds."""

    typical: float  # the 99th percentile
    worst: float
    stalls: int  # wakings that were late enough to skip a tick
    seconds: float
    real_time: bool  # whether the loop had real-time priority

    @property
    def fit_to_throw(self) -> bool:
        return self.stalls <= _STALLS_BORNE and self.worst <= _LONGEST_STALL

    def __str__(self) -> str:
        measured = (
            f"in {self.seconds:g} s {'with' if self.real_time else 'without'} real-time priority, "
            f"a loop woke {1000 * self.typical:.1f} ms late at the 99th percentile and "
            f"{1000 * self.worst:.1f} ms at worst, and {self.stalls} times too late for a tick"
        )
        if self.fit_to_throw:
            return f"fit to throw: {measured}"
        return f"not fit to throw: {measured}. To cure it: {'; '.join(self._cures())}"

    def _cures(self) -> list[str]:
        kernel = f"{platform.release()} {platform.version()}"
        governor = _read("/sys/devices/system/cpu/cpu0/cpufreq/scaling_governor").strip()
        cures = {
            "close other programs": True,
            "allow real-time priority, by adding the line 'YOUR_USER - rtprio 99' to "
            "/etc/security/limits.conf and logging in again": not self.real_time,
            "use a computer that is not a virtual machine": "hypervisor" in _read("/proc/cpuinfo"),
            "set the CPU governor to performance": governor not in ("", "performance"),
            "boot a real-time or lowlatency kernel": not ("_RT" in kernel or "lowlat" in kernel),
        }
        return [cure for cure, applies in cures.items() if applies]


def measure_jitter(seconds: float) -> Jitter:
    """Wake once in each of the robot's cycles, with the priority that the loop would have."""
    real_time, late, due = take_priority(), [], time.monotonic()
    for _ in range(round(seconds / CYCLE)):
        time.sleep(max((due := due + CYCLE) - time.monotonic(), 0))
        late.append(time.monotonic() - due)
        due += late[-1] // CYCLE * CYCLE  # a stall counts once
    stalls = sum(lateness > _LATE for lateness in late)
    return Jitter(float(np.quantile(late, 0.99)), max(late), stalls, seconds, real_time)


def _read(path: str) -> str:
    with contextlib.suppress(OSError):
        return Path(path).read_text()
    return ""

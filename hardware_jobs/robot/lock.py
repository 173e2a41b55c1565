"""One client per robot on this computer, whichever user, lake or Dagster instance it is from."""

import tempfile
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from hardware_jobs.errors import Cause, HardwareError


def lock_path(address: str) -> Path:
    return Path(tempfile.gettempdir()) / f"kendama-robot-{address}.lock"


def lock_robot(address: str) -> BaseFileLock:
    """Take the lock for an IP address. The operating system frees it if the process dies."""
    lock = FileLock(lock_path(address), mode=0o666)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise HardwareError(
            Cause.REFUSED, f"another run is using the robot at {address}; wait for it to end"
        ) from None
    except OSError as error:
        raise HardwareError(Cause.REFUSED, f"cannot take the robot's lock: {error}") from None
    return lock

"""Codes with which a person at a terminal lets one run from the launchpad move a real arm.

Whoever can reach Dagster's web server can write a run's config, so consent must be a secret.
Only a code's digest is stored, as the name of a file that says what the code allows.
"""

import hashlib
import json
import secrets
import time
from contextlib import suppress
from pathlib import Path

from data_lake.store.files import replace_file
from hardware_jobs.errors import Cause, HardwareError
from pipelines.settings.home import Home

LIFETIME = 300  # s within which the run must start
_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ23456789"  # 5 bits each, and none looks like another
_GROUPS, _GROUP = 3, 4  # of letters in a code
_KEPT = 7 * 24 * 3600  # s, which is longer than any run


def issue_code(home: Home, robot: str, throws: int | None) -> str:
    """Without `throws`, it allows a measuring job, or one throw of a ball that a person hung."""
    for old in _folder(home).glob("*"):
        with suppress(OSError):
            if old.stat().st_mtime < time.time() - _KEPT:
                old.unlink()
    groups = ("".join(secrets.choice(_LETTERS) for _ in range(_GROUP)) for _ in range(_GROUPS))
    code, permit = "-".join(groups), {"robot": robot, "throws": throws, "issued": time.time()}
    replace_file(_path(home, code), json.dumps(permit).encode())
    return code


def redeem_code(
    home: Home, code: str | None, run_id: str, robot: str, throws: int, unattended: bool
) -> None:
    """Refuse a run that the code does not allow. The first run to show a code uses it up."""
    path = _path(home, code or "")
    own = path.with_suffix(f".{hashlib.sha256(run_id.encode()).hexdigest()}")
    problem = None
    try:
        if not own.exists():
            path.rename(own)  # which only one run can do
            if not 0 <= time.time() - json.loads(own.read_bytes())["issued"] <= LIFETIME:
                own.unlink()
        permit = json.loads(own.read_bytes())
    except (OSError, ValueError):
        problem = "the code is unknown, used or too old" if code else "the run has no code"
    else:
        if permit["robot"] != robot:
            problem = f"the code is for the robot at {permit['robot']}"
        elif unattended and not permit["throws"]:
            problem = "the code does not allow throws with nobody in the cell"
        elif throws > (permit["throws"] or 1):
            problem = f"the code is for fewer than {throws} throws"
    if problem:
        command = f"kendama robot allow --robot {robot}" + (
            f" --throws {throws}" if unattended else ""
        )
        raise HardwareError(
            Cause.REFUSED,
            f"{problem}. To let the robot move, check that its cell is clear, run `{command}` at "
            f"a terminal with the home {home.root}, and set the devices' `confirm` to its code",
        )


def _folder(home: Home) -> Path:
    return home.root / "permits"


def _path(home: Home, code: str) -> Path:
    letters = "".join(filter(_LETTERS.__contains__, code.upper()))
    return _folder(home) / hashlib.sha256(letters.encode()).hexdigest()

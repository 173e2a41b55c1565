"""Runs the `kendama` command for the scripts beside this file."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

COMMAND = str(Path(sys.executable).with_name("kendama"))


def start(
    home: Path, *arguments: object, remote: str = "", **options: Any
) -> subprocess.Popen[str]:
    """A study's results never reach the user's own remote."""
    return subprocess.Popen(
        [COMMAND, *map(str, arguments)],
        env=os.environ | {"KENDAMA_HOME": str(home), "KENDAMA_REMOTE": remote},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def finish(process: subprocess.Popen[str]) -> dict[str, Any]:
    out, err = process.communicate()
    if process.returncode:
        sys.exit(f"{process.args!r} failed:\n{err}")
    return dict(json.loads(out))


def kendama(home: Path, *arguments: object, remote: str = "") -> dict[str, Any]:
    return finish(start(home, *arguments, "--json", remote=remote))

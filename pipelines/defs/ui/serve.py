"""Starts the UI's services in a process group of their own, and leaves none of them behind."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from filelock import Timeout

from kendama_core.errors import KendamaError
from pipelines.defs.ui.access import group_id
from pipelines.settings.home import CONFIG_VARIABLE, HOME_VARIABLE, Home
from pipelines.stages.intake import simulated_capture

HOST = "127.0.0.1"
SERVICES_LOCK = "ui-services"
_START_VARIABLE = "KENDAMA_UI_STARTED"
_REPORT_ABOVE = 100  # the UI's port, which leaves the next ones to other UIs
_TO_END = 30.0  # s for an interrupted run to stop its arm and store its log


def ui_started() -> float:
    """In s since the epoch, for a process of `kendama ui`; 0 for any other."""
    return float(os.environ.get(_START_VARIABLE) or 0)


def serve(
    home: Home,
    port: int,
    workspace: Path | None,
    group: str | None,
    announce: Callable[[str], None],
) -> int:
    """Until SIGINT or SIGTERM. `announce` is told the URL; the services' status is returned."""
    settings = home.settings()
    arguments = [
        str(workspace.resolve()) if workspace else "",
        str(group_id(group)) if group else "",
    ]
    try:
        lock = home.lock("ui").acquire(blocking=False)
    except Timeout:
        raise KendamaError(f"a UI is already running on {home.root}") from None
    with lock:
        with home.lock(SERVICES_LOCK):  # those of a UI that was killed may still be ending
            listeners = _listen(port)
        simulated_capture(home.lake(), settings)  # so that there is always a partition
        descriptors = [listener.fileno() for listener in listeners]
        variables = {
            "DAGSTER_HOME": home.dagster,
            HOME_VARIABLE: home.root,
            CONFIG_VARIABLE: home.config_file or "",
            _START_VARIABLE: time.time(),
        }
        # In the background SIGINT starts out ignored, and so it would be in every run.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        services = subprocess.Popen(
            [
                sys.executable,
                "-m",
                "pipelines.defs.ui.services",
                *arguments,
                *map(str, descriptors),
            ],
            env=os.environ | {name: str(value) for name, value in variables.items()},
            cwd=home.root,
            stdin=subprocess.PIPE,  # they end when it closes, as it does if this process is killed
            stdout=sys.stderr,
            pass_fds=descriptors,
            start_new_session=True,
        )
        for listener in listeners:
            listener.close()
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda number, frame: services.stdin and services.stdin.close())
        announce(f"http://{HOST}:{port}")
        status = services.wait()
        end_group(services.pid)
        if status < 0:
            raise KendamaError(f"the UI's server was ended by {signal.Signals(-status).name}")
        return status


def _listen(port: int) -> list[socket.socket]:
    try:
        listeners = [socket.create_server((HOST, port))]
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise KendamaError(f"cannot serve on port {port}: {reason}; try another --port") from None
    with contextlib.suppress(OSError, OverflowError):  # the report is on the UI's own port too
        listeners.append(socket.create_server((HOST, port + _REPORT_ABOVE)))
    return listeners


def end_group(group: int) -> None:
    """Interrupt its other processes as Ctrl-C would, and kill those that outlast the wait."""
    for number in (signal.SIGINT, signal.SIGKILL):
        for process in _members(group):
            with contextlib.suppress(ProcessLookupError):
                os.kill(process, number)
        deadline = time.monotonic() + _TO_END
        while _members(group) and time.monotonic() < deadline:
            time.sleep(0.1)


def _members(group: int) -> list[int]:
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            state, _, own_group = stat.read_bytes().rpartition(b")")[2].split()[:3]
            if int(own_group) == group and state != b"Z":
                found.append(int(stat.parent.name))
    return [process for process in found if process != os.getpid()]

"""Serves the Dagster UI, with its sensors and schedule, on a home."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from filelock import Timeout

from data_lake.captures import list_captures
from kendama_core.errors import KendamaError
from pipelines.defs.automation.retries import START_VARIABLE
from pipelines.defs.instance import open_instance
from pipelines.defs.liveness import end_abandoned_runs
from pipelines.defs.partitions import add_partitions
from pipelines.report.server import URL_VARIABLE, serving_reports
from pipelines.settings.home import CONFIG_VARIABLE, HOME_VARIABLE, Home
from pipelines.stages.intake import simulated_capture

HOST = "127.0.0.1"  # the UI has no login, and can start the robot
_REPORTS_ABOVE = 100  # the UI's port, which leaves the next ones to other UIs


def serve(home: Home, port: int, workspace: Path | None, announce: Callable[[str], None]) -> int:
    """Until SIGINT or SIGTERM. `announce` is told the URL; Dagster's exit status is returned."""
    settings, lake = home.settings(), home.lake()
    _require_free(port)
    try:
        lock = home.lock("ui").acquire(blocking=False)
    except Timeout:
        raise KendamaError(f"a UI is already running on {home.root}") from None
    with lock, serving_reports(home.reports, HOST, port + _REPORTS_ABOVE) as report_url:
        simulated_capture(lake, settings)  # so that there is always a partition to materialize
        with open_instance(home) as instance:
            add_partitions(instance, list_captures(lake))
            end_abandoned_runs(home, instance)
        variables = {
            "DAGSTER_HOME": home.dagster,
            HOME_VARIABLE: home.root,
            CONFIG_VARIABLE: home.config_file or "",
            START_VARIABLE: time.time(),
            URL_VARIABLE: report_url,
            # Its successor, `dg dev`, is a package of its own that lags behind Dagster's releases.
            "PYTHONWARNINGS": "ignore:Function `dev_command` is superseded",
        }
        code = ["-w", str(workspace.resolve())] if workspace else ["-m", "pipelines.definitions"]
        serving = ["-h", HOST, "-p", str(port), "--log-level", "warning"]
        announce(f"http://{HOST}:{port}")
        # In the background SIGINT starts out ignored, and Dagster would then ignore SIGTERM too.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        dagster = subprocess.Popen(
            [sys.executable, "-m", "dagster", "dev", *code, *serving],
            env=os.environ | {name: str(value) for name, value in variables.items()},
            cwd=home.root,
            stdout=sys.stderr,
        )
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda number, frame: dagster.terminate())
        return max(dagster.wait(), 0)


def _require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise KendamaError(f"cannot serve on port {port}: {reason}; try another --port") from None

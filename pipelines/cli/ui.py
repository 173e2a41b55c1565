"""`kendama ui`."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import click

from pipelines.cli.options import common_options
from pipelines.cli.output import note, print_json

HOST = "127.0.0.1"  # the UI has no login, and can start the robot


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
@click.option(
    "--workspace",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A Dagster workspace.yaml, instead of the installed package.",
)
@common_options
def ui(port: int, workspace: Path | None, config: Path | None, as_json: bool) -> int:
    """Serve the Dagster UI and run its sensors and schedule, until Ctrl-C."""
    from filelock import Timeout

    from data_lake.captures import list_captures
    from kendama_core.errors import KendamaError
    from pipelines.defs.instance import START_VARIABLE, fail_abandoned_runs, open_instance
    from pipelines.home import CONFIG_VARIABLE, HOME_VARIABLE, Home
    from pipelines.intake import simulated_capture

    home = Home.from_environment(config)
    settings, lake = home.settings(), home.lake()
    _require_free(port)
    try:
        lock = home.lock("ui").acquire(blocking=False)
    except Timeout:
        raise KendamaError(f"a UI is already running on {home.root}") from None
    with lock:
        simulated_capture(lake, settings)  # so that there is always a partition to materialize
        with open_instance(home) as instance:
            instance.add_dynamic_partitions("captures", [c.id for c in list_captures(lake)])
            fail_abandoned_runs(instance)
        variables = {
            "DAGSTER_HOME": home.dagster,
            HOME_VARIABLE: home.root,
            CONFIG_VARIABLE: home.config_file or "",
            START_VARIABLE: time.time_ns(),
            # Its successor, `dg dev`, is a package of its own that lags behind Dagster's releases.
            "PYTHONWARNINGS": "ignore:Function `dev_command` is superseded",
        }
        code = ["-w", str(workspace.resolve())] if workspace else ["-m", "pipelines.definitions"]
        serving = ["-h", HOST, "-p", str(port), "--log-level", "warning"]
        url = f"http://{HOST}:{port}"
        note(f"Starting Dagster at {url}. Drop captures into {home.inbox}")
        if as_json:
            print_json({"url": url, "home": str(home.root), "inbox": str(home.inbox)})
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
        message = (
            f"cannot serve on port {port}: {os.strerror(error.errno or 0)}; try another --port"
        )
        raise click.ClickException(message) from None

"""Serve the Dagster UI and run its sensors and schedule, until Ctrl-C."""

from pathlib import Path

import click

from pipelines.cli.options import common_options
from pipelines.cli.output import note, print_json
from pipelines.defs.ui.serve import serve
from pipelines.settings.home import REPORT_FILE, Home


@click.command(help=__doc__)
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
@click.option("--group", metavar="NAME", help="A Unix group whose members may use it too.")
@click.option(
    "--workspace",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A Dagster workspace.yaml, instead of the installed package.",
)
@common_options
def ui(
    port: int, group: str | None, workspace: Path | None, config: Path | None, as_json: bool
) -> int:
    home = Home.from_environment(config)

    def announce(url: str) -> None:
        note(f"Starting Dagster at {url}. Drop captures into {home.inbox}")
        if as_json:
            folders = {"home": str(home.root), "inbox": str(home.inbox)}
            print_json({"url": url, "report": f"{url}/{REPORT_FILE}", **folders})

    return serve(home, port, workspace, group, announce)

"""Draw a stored throw as a GIF.

ROLLOUTS is an id from the audit; the default is the latest.
"""

from pathlib import Path
from typing import Any

import click

from data_lake.store.files import replace_file
from pipelines.cli.options import common_options
from pipelines.cli.output import print_json, warn
from pipelines.report import replay as replays
from pipelines.settings.home import Home


@click.command(help=__doc__)
@click.argument("rollouts", required=False)
@click.option(
    "--controller",
    type=click.Choice(["paper", "soft", "planned"]),
    help="Default: soft, if it ran.",
)
@click.option("--n", type=int, help="Default: the largest.")
@click.option("--throw", type=int, metavar="K", help="Its number. Default: the first.")
@click.option(
    "--output", type=click.Path(path_type=Path), metavar="FILE", help="Where to write it."
)
@common_options
def replay(
    rollouts: str | None, output: Path | None, config: Path | None, as_json: bool, **which: Any
) -> None:
    home = Home.from_environment(config)
    home.settings()
    lake = home.lake()
    version = replays.find_rollouts(home, lake, rollouts)
    played = replays.replay(lake, version, replays.pick_throw(version, **which))
    row = played.row
    name = f"{version.id}-{row['controller']}-n{row['n']}-throw{row['throw']}.gif"
    path = output or home.reports / name
    replace_file(path, played.gif)
    if not played.faithful:
        warn(["Today's code or libraries play this throw differently from the stored one."])
    if as_json:
        print_json({"gif": str(path), "rollouts": version.id, "faithful": played.faithful, **row})
    else:
        click.echo(path)

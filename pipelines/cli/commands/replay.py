"""Write a stored throw as a GIF, as a page with a 3-D scene and plots, or as an MCAP log.

RESULT is the id of a result or of its rollouts, from the audit; the default is the latest.
"""

from pathlib import Path
from typing import Any

import click

from data_lake.store.files import replace_file
from pipelines.cli.options import common_options, which_throws
from pipelines.cli.output import print_json, warn
from pipelines.report.throws.files import writer_of
from pipelines.report.throws.stored import Throws, find_runs
from pipelines.settings.home import Home


@click.command(help=__doc__)
@which_throws
@click.option("--throw", type=int, metavar="K", help="Its number, from 0. Default: the first.")
@click.option("--missed", is_flag=True, help="The miss that landed furthest off.")
@click.option(
    "--output",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Ending in .html, .gif or .mcap. Default: a GIF beside the report.",
)
@common_options
def replay(
    result: str | None, output: Path | None, config: Path | None, as_json: bool, **which: Any
) -> None:
    home, write = Home.from_environment(config), writer_of(output or Path("throw.gif"))
    home.settings()
    throws = Throws(home, lake := home.lake(), find_runs(home, lake, result))
    trace = throws.trace(row := throws.pick(**which))
    name = f"{row['rollouts']}-{row['controller']}-n{row['n']}-throw{row['throw']}.gif"
    replace_file(path := output or home.reports / name, write(trace))
    if not trace.told["faithful"]:
        warn(["Today's code or libraries play this throw differently from the stored one."])
    if as_json:
        print_json({**row, **trace.told, "output": str(path), path.suffix[1:].lower(): str(path)})
    else:
        click.echo(path)

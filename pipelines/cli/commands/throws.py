"""List a result's throws, with the cause of each miss and what to change.

RESULT is the id of a result or of its rollouts, from the audit; the default is the latest.
"""

from pathlib import Path

import click

from pipelines.cli.options import common_options, which_throws
from pipelines.cli.output import print_json, print_tables
from pipelines.report.throws import summary
from pipelines.report.throws.stored import Throws, find_runs
from pipelines.settings.home import Home


@click.command(help=__doc__)
@which_throws
@click.option("--missed", is_flag=True, help="Only the misses.")
@common_options
def throws(
    result: str | None,
    controller: str | None,
    n: int | None,
    missed: bool,
    config: Path | None,
    as_json: bool,
) -> None:
    home = Home.from_environment(config)
    home.settings()
    stored = Throws(home, lake := home.lake(), find_runs(home, lake, result))
    stored.usual(controller, n)  # which refuses one that did not play
    rows = summary.listed(
        stored, stored.rows(controller=controller, n=n, caught=False if missed else None)
    )
    if as_json:
        print_json({"rows": rows})
        return
    print_tables([summary.as_table(rows)])
    if first := next((row for row in rows if not row["caught"]), None):
        which = " ".join(f"--{key} {first[key]}" for key in ("controller", "n", "throw"))
        click.echo(f"To watch one: kendama replay {first['rollouts']} {which} --output throw.html")
    else:
        click.echo("No throw missed.")

"""Delete old runs from Dagster's records. The lake and the audit lose nothing."""

from datetime import datetime
from pathlib import Path

import click

from pipelines.cli.options import Moment, common_options
from pipelines.cli.output import print_json
from pipelines.defs.pruning import prune_runs
from pipelines.settings.home import Home


@click.command(help=__doc__)
@click.option(
    "--older-than", type=Moment(), default="30d", show_default=True, help="A span, or a date."
)
@click.option("--dry-run", is_flag=True, help="Say what would go, and delete nothing.")
@common_options
def prune(older_than: datetime, dry_run: bool, config: Path | None, as_json: bool) -> None:
    gone, kept = prune_runs(Home.from_environment(config), older_than, dry_run)
    if as_json:
        print_json({"dry_run": dry_run, "pruned": gone, "kept": kept})
    else:
        click.echo(f"Runs that {'would be' if dry_run else 'were'} deleted: {len(gone)}.")
        click.echo(f"Old runs kept, since the UI still shows their assets: {len(kept)}.")

"""Print where the lab game's arm, cup and camera must stand, and what its pendant needs."""

from pathlib import Path

import click

from kendama_core.games import GAMES, TOY_NAMES
from pipelines.cli.options import arm_option, common_options
from pipelines.cli.output import print_json
from pipelines.settings.home import Home


@click.command(help=__doc__)
@arm_option
@click.option("--toy", type=click.Choice(TOY_NAMES), help="Default: kendama.")
@common_options
def cell(arm: str | None, toy: str | None, config: Path | None, as_json: bool) -> None:
    asked = {"rig": {"name": "lab"}, "toy": {"name": toy}, "lab": {"arm": arm}}
    settings = Home.from_environment(config).settings(asked)
    values, lines = GAMES["lab"].part("pipelines", "cell").figures(settings)
    if as_json:
        print_json(values)
    else:
        click.echo("\n".join(lines))

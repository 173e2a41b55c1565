"""Write a stored controller as one file, which `kendama_core.load_controller` runs."""

from pathlib import Path
from typing import Any

import click

from kendama_core.games import CONTROLLERS
from pipelines.audit.exports import Wanted, export_controller
from pipelines.cli.controllers import show_promise, write_controller
from pipelines.cli.options import common_options, unbiased_option
from pipelines.cli.output import print_json
from pipelines.settings.home import Home


@click.command(help=__doc__)
@click.option("--capture", metavar="ID_OR_NAME", help="Default: that of the latest result.")
@click.option(
    "--controller",
    type=click.Choice([*CONTROLLERS, "plant"]),
    help="Default: soft, if it played.",
)
@click.option("--n", type=int, help="Default: the largest.")
@click.option("--window", type=int, default=0, metavar="W", help="Which n samples. Default: 0.")
@click.option("--result", metavar="ID", help="From the audit. Default: the latest that is current.")
@click.option(
    "--output", type=click.Path(path_type=Path), required=True, metavar="FILE", help="A JSON file."
)
@unbiased_option
@common_options
def export(output: Path, config: Path | None, as_json: bool, **which: Any) -> None:
    home = Home.from_environment(config)
    file = export_controller(home, Wanted(**which))
    write_controller(home, output, file)
    if as_json:
        told = file.model_dump(mode="json", include={"kind", "promise", "lineage"})
        print_json({"output": str(output), **told})
        return
    made = file.lineage
    played = made.get("all_windows")
    source = f"log {made['log']}" if "log" in made else f"capture {made['capture']}"
    window = f", window {made['window']}" if "window" in made else ""
    click.echo(
        f"Wrote {output}: the {file.kind} controller of {source} ({made['name']}), "
        f"n = {made['n']}{window}."
    )
    if played:
        click.echo(
            f"On the {played['rig']} rig ({played['source']}, {played['game']}), that n's windows "
            f"together caught {played['caught']} of {played['rollouts']}."
        )
    show_promise(file.promise)

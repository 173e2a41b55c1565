"""Time throws, control steps, sets and cores, each beside its baseline. Nothing is stored."""

from dataclasses import asdict
from pathlib import Path

import click

from pipelines.bench import BENCHMARKS
from pipelines.bench.campaign import time_against
from pipelines.bench.timing import duration, machine
from pipelines.cli.options import common_options
from pipelines.cli.output import note, print_json, print_table
from pipelines.settings.home import Home


@click.command(help=__doc__)
@click.option("--only", type=click.Choice(BENCHMARKS), multiple=True, help="Run only these parts.")
@click.option(
    "--quick", is_flag=True, help="Few repeats: enough to see that it runs, not to quote."
)
@click.option(
    "--against",
    type=click.Path(path_type=Path),
    metavar="CHECKOUT",
    help="Time the lab game beside another checkout, such as the last release's.",
)
@common_options
def bench(
    only: tuple[str, ...], quick: bool, against: Path | None, config: Path | None, as_json: bool
) -> None:
    settings = Home.from_environment(config).settings()
    rows = time_against(against, quick) if against else []
    for part in only or (() if against else BENCHMARKS):
        note(f"Timing {part}...")
        rows += BENCHMARKS[part](settings, quick)
    if as_json:
        print_json({"machine": machine(), "rows": [asdict(r) | {"ratio": r.ratio} for r in rows]})
        return
    print_table(
        machine(),
        ("measured<", "time", "baseline<", "time", "baseline / ours"),
        (
            [
                r.name,
                duration(r.seconds),
                r.baseline,
                duration(r.baseline_seconds),
                f"{r.ratio:,.2f}",
            ]
            for r in rows
        ),
    )

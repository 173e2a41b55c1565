"""Trace each catch rate to its capture's rows, and say whether it is still current."""

from pathlib import Path

import click

from pipelines.audit.inspection import inspect_lake
from pipelines.audit.results import Result
from pipelines.cli.options import common_options
from pipelines.cli.output import RATE_HEADER, note, print_json, print_table, rate_cells
from pipelines.settings.home import Home
from pipelines.stages.progress import progress_bar


@click.command(help=__doc__)
@click.option("--verify", is_flag=True, help="Rehash everything in the lake.")
@click.option("--reproduce", is_flag=True, help="Compute a result again from its capture.")
@click.option(
    "--result", "wanted", metavar="ID", help="Only this one. --reproduce takes the latest."
)
@common_options
def audit(
    verify: bool, reproduce: bool, wanted: str | None, config: Path | None, as_json: bool
) -> int:
    home = Home.from_environment(config)
    with progress_bar("Throws", shown=True) as progress:
        found = inspect_lake(home, wanted, verify=verify, again=reproduce, progress=progress)
    results, problems, rows, reproduced = (
        found.results,
        found.problems,
        found.rows,
        found.reproduced,
    )

    if as_json:
        print_json(
            {"ok": not problems, "problems": problems, "rows": rows, "reproduced": reproduced}
        )
    else:
        for result in reversed(results):
            _show(result, in_full=bool(wanted))
        if not results:
            click.echo(f"No results in {home.lake().root}.")
        if verify and not problems:
            click.echo("Verified: every file matches its digest, and every parent is there.")
        if reproduced and not problems:
            click.echo(f"Reproduced {results[0].version.id}: all {len(reproduced)} versions match.")
    for problem in problems:
        note(f"Error: {problem}")
    return 1 if problems else 0


def _show(result: Result, in_full: bool) -> None:
    capture, first = result.capture, result.points[0].row
    title = (
        f"Result {result.version.id}: {result.source}, {first['rig']} rig, {first['game']} game; "
        f"capture {capture.id} ({capture.name}; environment {capture.environment})"
    )
    if not in_full and all(point.status == "superseded" for point in result.points):
        click.echo(f"{title}: superseded {result.points[0].note}\n")
        return
    rows = []
    for point in result.points:
        last = result.rows_used(point.row["n"])["windows"][-1][1] - 1
        rows.append([*rate_cells(point.row), f"0-{last}", f"{point.status} {point.note}"])
    print_table(title, (*RATE_HEADER, "capture's rows", "status<"), rows)
    for caveat in result.caveats:
        click.echo(f"Caveat: {caveat}")
    print_table(
        "Its lineage",
        ("table<", "version<", "code<", "seed", "run<"),
        (
            [table, v.id, v.recipe.code_version, _or_blank(v.recipe.seed), _or_blank(v.run_id)[:8]]
            for table, versions in result.lineage.items()
            for v in versions
        ),
    )


def _or_blank(value: object) -> str:
    return "" if value is None else str(value)

"""`kendama audit` and `kendama replay`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipelines.cli.options import common_options
from pipelines.cli.output import RATE_HEADER, note, print_json, print_table, rate_cells, warn

if TYPE_CHECKING:
    from data_lake.store import Lake
    from pipelines.audit.results import Result
    from pipelines.home import Home


@click.command()
@click.option("--verify", is_flag=True, help="Rehash everything in the lake.")
@click.option("--reproduce", is_flag=True, help="Compute a result again from its capture.")
@click.option(
    "--result", "wanted", metavar="ID", help="Only this one. --reproduce takes the latest."
)
@common_options
def audit(
    verify: bool, reproduce: bool, wanted: str | None, config: Path | None, as_json: bool
) -> int:
    """Trace each catch rate to its capture's rows, and say whether it is still current."""
    from data_lake import lineage
    from data_lake.version import DamageError
    from pipelines.audit.results import audit_lake
    from pipelines.home import Home

    home = Home.from_environment(config)
    home.settings()
    lake = home.lake()
    found = audit_lake(home, lake)
    results, problems = found.results, list(found.problems)
    if wanted:
        version = lake.resolve("catch_rates", wanted)
        results = [result for result in results if result.version == version]
    if verify:
        problems += map(str, lineage.verify(lake))
    rows, reproduced = [], []
    for result in list(results):
        try:
            rows += [point.traced() for point in result.points]
        except DamageError as damage:
            problems.append(str(damage))
            results.remove(result)
    if reproduce and not problems:
        reproduced = _reproduce(home, lake, results, problems)
    problems = list(dict.fromkeys(problems))

    if as_json:
        print_json(
            {"ok": not problems, "problems": problems, "rows": rows, "reproduced": reproduced}
        )
    else:
        for result in reversed(results):
            _show(result, in_full=bool(wanted))
        if not results:
            click.echo(f"No results in {lake.root}.")
        if verify and not problems:
            click.echo("Verified: every file matches its digest, and every parent is there.")
        if reproduced and not problems:
            click.echo(f"Reproduced {results[0].version.id}: all {len(reproduced)} versions match.")
    for problem in problems:
        note(f"Error: {problem}")
    return 1 if problems else 0


def _reproduce(home: Home, lake: Lake, results: list[Result], problems: list[str]) -> list[Any]:
    from kendama_core.errors import InputError
    from pipelines.audit.reproduce import reproduce
    from pipelines.progress import progress_bar

    if not results:
        raise InputError("there is no result to reproduce; run `kendama campaign` first")
    with progress_bar("Throws", shown=True) as progress:
        compared = list(reproduce(lake, results[0], home.settings().compute, progress))
    problems += [each.difference() for each in compared if not each.equal]
    return [
        {"table": c.stored.table, "version": c.stored.digest, "equal": c.equal} for c in compared
    ]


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


@click.command()
@click.argument("rollouts", required=False)
@click.option(
    "--controller", type=click.Choice(["paper", "soft"]), help="Default: soft, if it ran."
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
    """Draw a stored throw as a GIF. ROLLOUTS is an id from the audit; the default is the latest."""
    from data_lake.files import replace_file
    from pipelines import replay as replays
    from pipelines.home import Home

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

"""Trace each catch rate to its capture's rows, and say whether it is still current."""

from pathlib import Path
from typing import Any

import click

from data_lake.store.version import SHORT
from pipelines.audit.inspection import Inspection, Selection, inspect_lake
from pipelines.audit.results import Result, stamps
from pipelines.cli.options import Moment, common_options
from pipelines.cli.output import RATE_HEADER, moment, note, print_json, print_table, rate_cells
from pipelines.cli.plant_fit import show_margins
from pipelines.cli.syncing import synced
from pipelines.settings.home import Home
from pipelines.stages.progress import progress_bar

_LISTED = 20  # results, unless the list was narrowed


@click.command(help=__doc__)
@click.option("--capture", metavar="ID_OR_NAME", help="Only its results, with their points.")
@click.option(
    "--since", type=Moment(), metavar="WHEN", help="Only results from then on: 7d, or a date."
)
@click.option("--result", metavar="ID", help="Only this one, with its lineage.")
@click.option(
    "--against", metavar="ID", help="Say what changed from this result, not the one before."
)
@click.option("--verify", is_flag=True, help="Rehash everything in the lake.")
@click.option(
    "--reproduce", is_flag=True, help="Compute the latest of them again from its capture."
)
@common_options
@synced
def audit(verify: bool, reproduce: bool, config: Path | None, as_json: bool, **which: Any) -> int:
    home, wanted = Home.from_environment(config), Selection(**which)
    with progress_bar("Throws", shown=True) as progress:
        found = inspect_lake(home, wanted, verify=verify, again=reproduce, progress=progress)
    if as_json:
        keys = ("problems", "rows", "plants", "margins", "changes", "reproduced", "set_aside")
        told = {key: getattr(found, key) for key in keys}
        print_json({"ok": not found.problems, "summary": found.summary(), **told})
    else:
        if found.results:
            _show(found, wanted)
        if found.plants:
            _show_plants(found.plants, wanted)
        for margin in [m for m in found.margins if m["status"] != "superseded"] or found.margins[
            :1
        ]:
            _show_margin(margin, wanted)
        if not (found.results or found.plants or found.margins):
            click.echo(
                f"No {'' if wanted == Selection() else 'such '}results in {home.lake().root}."
            )
        for run in found.set_aside:
            click.echo(
                f"Set aside, so nothing is learned from it: run {run['id']} ({run['set_aside']})."
            )
        if verify and not found.problems:
            click.echo("Verified: every file matches its digest, and every parent is there.")
        if found.reproduced and not found.problems:
            firsts = [r.version.id for r in found.results[:1]] + [
                p["result"] for p in [*found.plants[:1], *found.margins[:1]]
            ]
            click.echo(
                f"Reproduced {' and '.join(firsts)}: all {len(found.reproduced)} versions match."
            )
    for problem in found.problems:
        note(f"Error: {problem}")
    return 1 if found.problems else 0


def _show(found: Inspection, wanted: Selection) -> None:
    listed = found.results[:_LISTED] if wanted == Selection() else found.results
    counts = found.summary()
    print_table(
        f"Captures: {counts.pop('captures')}. Results: {counts.pop('results')}. "
        f"Points: {', '.join(f'{count} {status}' for status, count in counts.items())}.",
        ("result<", "asked (UTC)<", "capture<", "played<", "throws", "status<", "what changed<"),
        (_line(result, found.changes.get(result.version.id)) for result in listed),
    )
    standing = [r for r in found.results if any(p.status != "superseded" for p in r.points)]
    for result in found.results if wanted.result else standing if wanted.capture else standing[:1]:
        _show_points(result)
    if wanted.result:
        _show_lineage(stamps(found.results[0].lineage))
    else:
        older = len(found.results) - len(listed)
        lead = f"{older} older results are not listed. " if older else ""
        click.echo(f"{lead}For more: --capture, --since, or --result ID for a lineage.")


def _show_plants(plants: list[dict[str, Any]], wanted: Selection) -> None:
    standing = [plant for plant in plants if plant["status"] != "superseded"] or plants[:1]
    for plant in standing[:_LISTED]:
        print_table(
            f"The plant's tubes {plant['result']}: capture {plant['capture']} "
            f"({plant['capture_name']}), {plant['status']}",
            ("n", "windows with a controller", "median margin", "tightest limit<"),
            (
                [str(r["n"]), f"{r['feasible']}/{r['windows']}", f"{r['margin']:.1%}", r["limit"]]
                for r in plant["rows"]
            ),
        )
        _show_finding(plant, wanted)


def _show_margin(margin: dict[str, Any], wanted: Selection) -> None:
    show_margins(
        f"The plant's margins {margin['result']}: log {margin['log']} ({margin['name']}, "
        f"data rows 1 to {margin['n']:,}), {margin['status']}",
        margin["rows"],
    )
    _show_finding(margin, wanted)


def _show_finding(plant: dict[str, Any], wanted: Selection) -> None:
    click.echo(plant["finding"])
    if plant["status"] in ("stale", "elsewhere"):
        click.echo(f"{plant['status'].capitalize()}: {plant['note']}.")
    for caveat in plant["caveats"]:
        click.echo(f"Caveat: {caveat}")
    if wanted.result:
        _show_lineage(plant["lineage"])


def _line(result: Result, change: dict[str, Any] | None) -> list[str]:
    first = result.points[0].row
    return [
        result.version.id,
        moment(result.use.clock_time),
        result.capture.name,
        f"{result.source}, {first['rig']}, {first['game']}",
        f"{sum(point.row['rollouts'] for point in result.points):,}",
        ", ".join(dict.fromkeys(point.status for point in result.points)),
        f"from {change['from']}: {'; '.join(change['what']) or 'nothing'}" if change else "",
    ]


def _show_points(result: Result) -> None:
    capture = result.capture
    practised = any(point.row["practice"] for point in result.points)
    shown = ("windows", "file's rows", "supports (mm)<", *["practice"] * practised, "status<")
    rows = [
        [*rate_cells(point.row), *(point.samples()[name.rstrip("<")] for name in shown)]
        for point in result.points
    ]
    print_table(
        f"Result {result.version.id}: capture {capture.id} ({capture.name}; "
        f"environment {capture.environment})",
        (*RATE_HEADER, *shown),
        rows,
    )
    taught = [
        f"{table} {digest[:SHORT]}" for table, digest in (r.split("/") for r in result.taught_by)
    ]
    if len(taught) > 3:
        taught[2:] = [f"and {len(taught) - 2} more, which --json lists as taught_by"]
    for line in [
        *[f"Learned from the throws in {', '.join(taught)}."] * bool(taught),
        *(f"{'Elsewhere' if result.elsewhere else 'Stale'}: {why}." for why in result.stale),
        *(f"Caveat: {c}" for c in result.caveats),
    ]:
        click.echo(line)


def _show_lineage(stamped: dict[str, list[dict[str, Any]]]) -> None:
    print_table(
        "Its lineage",
        ("table<", "version<", "code<", "seed", "run<"),
        (
            [
                table,
                v["version"][:SHORT],
                v["code_version"],
                _or_blank(v["seed"]),
                _or_blank(v["run_id"])[:8],
            ]
            for table, versions in stamped.items()
            for v in versions
        ),
    )
    for file in (f for v in stamped.get("noise_captures", ()) for f in v.get("files", ())):
        click.echo(f"From {file['name']} ({file['role']}), SHA-256 {file['sha256'][:SHORT]}")


def _or_blank(value: object) -> str:
    return "" if value is None else str(value)

"""Compare two results, or two controllers, on the throws that both played.

FIRST and SECOND are each a result's id, a controller of the latest result, or ID:CONTROLLER. With
neither, each controller of the latest result is compared with the built-in one.
"""

from pathlib import Path

import click

from kendama_core.errors import InputError
from pipelines.audit.differences import differences
from pipelines.audit.results import Result
from pipelines.audit.standing import audit_lake
from pipelines.cli.options import common_options
from pipelines.cli.output import print_json, print_tables
from pipelines.report.throws import compare as comparing
from pipelines.report.throws.stored import Throws
from pipelines.settings.home import Home


@click.command(help=__doc__)
@click.argument("first", required=False)
@click.argument("second", required=False)
@click.option("--result", metavar="ID", help="Whose controllers are meant. Default: the latest.")
@click.option("--n", type=int, help="Default: the largest of each.")
@common_options
def compare(
    first: str | None,
    second: str | None,
    result: str | None,
    n: int | None,
    config: Path | None,
    as_json: bool,
) -> None:
    home = Home.from_environment(config)
    home.settings()
    results = audit_lake(home, lake := home.lake()).results

    def side(given: str) -> tuple[Result, comparing.Side]:
        found, name = _find(results, given, result or "")
        throws = Throws(home, lake, found.rollouts)
        return found, comparing.Side(throws, *throws.usual(name, n), label=given)

    settings: list[str] = []
    if first and second:
        (old, a), (new, b) = side(first), side(second)
        pairs, settings = [comparing.compare(a, b)], differences(old, new)
        settings += [f"controller {a.controller} → {b.controller}"] * (a.controller != b.controller)
    elif not (pairs := comparing.within(side(first or "")[1].throws)):
        raise InputError(
            "that result has one controller; give two results' ids from `kendama audit`"
        )
    if as_json:
        print_json({**pairs[0], "differences": settings, "pairs": pairs})
        return
    for table, verdict in map(comparing.shown, pairs):
        print_tables([table])
        click.echo(f"{verdict}\n")
    if settings:
        click.echo(f"What differs: {'; '.join(settings)}.")


def _find(results: list[Result], given: str, default: str) -> tuple[Result, str | None]:
    """A controller's name goes before the start of an id."""
    prefix, _, name = given.rpartition(":")
    for each in results:
        played = {point.row["controller"] for point in each.points}
        if each.version.digest.startswith(prefix or default) and name in played:
            return each, name
    for each in results:
        if each.version.digest.startswith(given or default):
            return each, None
    if not results:
        raise InputError("no throws are stored yet; run `kendama campaign` first")
    raise InputError(f"there is no result or controller {given or default!r}; see `kendama audit`")

"""Results go to standard output; progress and warnings go to standard error."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pipelines.report import promises


def note(message: str) -> None:
    click.echo(message, err=True)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        note(f"Warning: {message}")


def print_json(result: Mapping[str, Any]) -> None:
    click.echo(json.dumps(result, allow_nan=False))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A header that ends in "<" is aligned left. No cell is read as markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in header:
        table.add_column(name.rstrip("<"), justify="left" if name.endswith("<") else "right")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    if not console.is_terminal:
        console.width = 200
    console.print(Text(title, style="bold"), table, "")


def rate_cells(row: Mapping[str, Any]) -> list[str]:
    """Under RATE_HEADER, for a row of catch_rates."""
    return [
        row["controller"],
        str(row["n"]),
        f"{row['caught']}/{row['rollouts']}",
        f"{row['catch_rate']:.1%}",
        *promises.interval_cells(row),
    ]


RATE_HEADER = ("controller<", "n", "caught", "rate", "95% interval: these", "a new capture")


def print_promises(rows: Iterable[Mapping[str, Any]]) -> None:
    header = (f"{promises.HEADER[0]}<", *promises.HEADER[1:])
    print_table("Promises, and what happened", header, map(promises.cells, rows))


def moment(timestamp: str) -> str:
    """An ISO time, to the minute."""
    return timestamp[:16].replace("T", " ")

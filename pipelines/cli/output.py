"""Results go to standard output; progress and warnings go to standard error."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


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
        f"{100 * row['ci_low']:.1f}-{100 * row['ci_high']:.1f}",
    ]


RATE_HEADER = ("controller<", "n", "caught", "rate", "95% interval")

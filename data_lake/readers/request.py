"""Which part of a file the user asked for, and the refusal that offers the parts it has."""

import json
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kendama_core.errors import InputError

MOST_LISTED = 40
Where = str | Sequence[str] | Mapping[str, object]


class Timing(NamedTuple):
    """The column that holds the time, and its ticks a second; either may be left to the reader."""

    column: str | None = None
    rate: float | None = None


@dataclass(frozen=True)
class Request:
    columns: tuple[str, ...] | None = None
    topic: str | None = None
    target: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    truth_columns: tuple[str, ...] | None = None
    timing: Timing | None = None
    units: str | None = None
    truth: Sequence[float | str] | None = None
    first: int | None = None
    outputs: int | None = None


def conditions(where: Where | None) -> tuple[tuple[str, str], ...]:
    """(column, value) pairs from "COLUMN=VALUE", from several of those, or from a mapping."""
    if isinstance(where, Mapping):
        return tuple((str(column), str(value)) for column, value in where.items())
    pairs = []
    for text in [where] if isinstance(where, str) else where or ():
        column, equals, value = str(text).partition("=")
        if not (column.strip() and equals):
            raise InputError(f"--where takes COLUMN=VALUE, such as tag_id=3; got {text!r}")
        pairs.append((column.strip(), value.removeprefix("=").strip()))
    return tuple(pairs)


class Choice(NamedTuple):
    """An option, as `read_capture` names it, with a value that picks one part of the file."""

    option: str
    value: str | tuple[str, ...]
    remark: str = ""

    def as_flag(self) -> str:
        value = self.value if isinstance(self.value, str) else ",".join(self.value)
        return f"--{self.option.replace('_', '-')} {shlex.quote(value)}" + (
            self.remark and f" ({self.remark})"
        )

    def as_toml(self) -> str:
        line = f"{self.option} = {json.dumps(self.value, ensure_ascii=False)}"
        return line + (self.remark and f"  # {self.remark}")


class ChoiceError(InputError):
    """The file holds several things that could be the capture, or not the one asked for."""

    def __init__(self, problem: str, choices: Iterable[Choice] = ()) -> None:
        self.problem, self.choices = problem, tuple(choices)
        flags = "; ".join(choice.as_flag() for choice in self.choices[:MOST_LISTED])
        more = len(self.choices) - MOST_LISTED
        offer = "Choose one" if len(self.choices) > 1 else "Use"
        listed = f". {offer}: {flags}" + (f"; and {more:,} more" if more > 0 else "")
        super().__init__(problem + (listed if flags else ""))

    def toml_lines(self) -> list[str]:
        return [choice.as_toml() for choice in self.choices[:MOST_LISTED]]

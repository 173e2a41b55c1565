"""What the report is put together from. The terminal prints the same tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from data_lake.captures import Capture
from kendama_core.rates.intervals import own_interval

_TEMPLATES = Path(__file__).with_name("templates")
Row = Mapping[str, Any]  # of catch_rates


class Link(str):
    """A cell's text, which leads to a capture's section."""

    capture: str

    @classmethod
    def to(cls, capture: Capture) -> Self:
        link = cls(capture.name)
        link.capture = capture.id
        return link


@dataclass(frozen=True)
class Table:
    """A header that ends in "<" is text, and any other a number."""

    title: str
    header: Sequence[str]
    groups: Mapping[str, Sequence[Sequence[str]]]  # rows, under a label or under ""


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    uri: str


@dataclass
class Part:
    """One game's part at the top of the report."""

    title: str
    tables: list[Table]
    notes: list[str]
    pictures: list[Picture]
    headline: Mapping[str, Sequence[Row]]  # what the plot of catch rate beside the report shows
    findings: list[str] = field(default_factory=list)  # the sentences that open the report
    details: list[Picture] = field(default_factory=list)  # folded away


def interval_cells(row: Mapping[str, Any], dash: str = "-") -> list[str]:
    """In %: for the controllers that played, and for a new capture.

    A row stored without the first has a second that is too narrow for its label, so is not shown.
    """
    ends = own_interval(row["caught"], row["rollouts"]), (row["ci_low"], row["ci_high"])
    own, new = (f"{100 * low:.1f}{dash}{100 * high:.1f}" for low, high in ends)
    return [own, "" if row["own_ci_low"] is None else new]


def filled(template: str, **content: Any) -> bytes:
    from jinja2 import Environment, PackageLoader, StrictUndefined  # the terminal needs none

    environment = Environment(
        loader=PackageLoader("pipelines.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["verbatim"] = lambda name: (_TEMPLATES / name).read_text("utf-8")
    return environment.get_template(template).render(content).encode()

"""Options that several commands share."""

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, TypeVar

import click

from kendama_core.arm.shipped import SHIPPED
from kendama_core.errors import InputError
from kendama_core.parameters import CAMERAS
from kendama_core.units import split_quantity

Command = TypeVar("Command", bound=Callable[..., Any])

_SPANS = {"h": timedelta(hours=1), "d": timedelta(days=1), "w": timedelta(weeks=1)}


class Listed(click.ParamType):
    """Values separated by commas."""

    name = "list"

    def __init__(self, item: Callable[[str], Any], what: str, count: int | None = None) -> None:
        self._item, self._what, self._count = item, what, count

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            items = [self._item(part.strip()) for part in str(value).split(",")]
        except ValueError:
            items = []
        if not items or len(items) != (self._count or len(items)):
            self.fail(f"expected {self._what}, separated by commas; got {value!r}", param, ctx)
        return items


class Moment(click.ParamType):
    """A date or a time, or a span before now."""

    name = "when"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            if span := re.fullmatch(r"(\d+)([hdw])", value):
                return datetime.now(UTC) - int(span[1]) * _SPANS[span[2]]
            given = datetime.fromisoformat(value)
            return given if given.tzinfo else given.replace(tzinfo=UTC)
        except (ValueError, OverflowError):
            self.fail(
                f"expected 12h, 7d, 2w, or a date such as 2026-12-01 (UTC); got {value!r}",
                param,
                ctx,
            )


def finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def quantity(text: str) -> float | str:
    """A number, or the text of one that carries its unit."""
    try:
        return text if split_quantity(text)[1] else finite(text)
    except InputError:
        raise ValueError(text) from None


PAIR = Listed(finite, "two finite numbers", 2)


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def common_options(command: Command) -> Command:
    """Adds the parameters `config` and `as_json`."""
    return together(
        click.option(
            "--config",
            type=click.Path(path_type=Path),
            metavar="FILE",
            help="TOML settings, on top of kendama.toml in KENDAMA_HOME.",
        ),
        click.option("--json", "as_json", is_flag=True, help="Print one JSON object and no more."),
    )(command)


def which_throws(command: Command) -> Command:
    return together(
        click.argument("result", required=False),
        click.option("--controller", metavar="NAME", help="Only this controller's."),
        click.option("--n", type=int, help="Only those at this n."),
    )(command)


world_option: Callable[[Command], Command] = click.option(
    "--world",
    type=click.Choice(["plain", "rough"]),
    help="Of a simulated lab, or the twin's. The rough one has effects that the model lacks.",
)
camera_option: Callable[[Command], Command] = click.option(
    "--camera",
    type=click.Choice(CAMERAS),
    help="Of a simulated lab, or the twin's. poor has five times the noise of good, the default.",
)
arm_option: Callable[[Command], Command] = click.option(
    "--arm",
    metavar="NAME_OR_FILE",
    help=f"In the lab game: {', '.join(SHIPPED)} or, in simulation, an MJCF or URDF file.",
)
FILE_OPTIONS = ("columns", "units", "truth", "topic", "target", "where", "truth_columns")


def file_options(command: Command) -> Command:
    """Adds the parameters in FILE_OPTIONS, which `read_noise` takes."""
    return together(
        click.option(
            "--columns",
            type=Listed(str, "names or positions"),
            metavar="A,B",
            help="The file's position columns: names, or positions from 0.",
        ),
        click.option(
            "--units",
            type=click.Choice(["m", "cm", "mm", "raw"]),
            help="The file's units; raw for a plant's sensor, taken as written.",
        ),
        click.option(
            "--truth",
            type=Listed(quantity, "finite numbers"),
            multiple=True,
            metavar="X,Z",
            help="The target's true position, so that bias can be learned: in metres, or with its "
            "unit as in 0.2mm. Give one for each file, in turn.",
        ),
        click.option(
            "--truth-columns",
            type=Listed(str, "names or positions"),
            metavar="A,B",
            help="Columns with the true position of a target that moves.",
        ),
        click.option("--topic", metavar="NAME", help="Of a ROS bag or PlotJuggler's export."),
        click.option("--target", metavar="NAME", help="A marker, body, frame or array entry."),
        click.option(
            "--where",
            multiple=True,
            metavar="COLUMN=VALUE",
            help="Read only these rows, such as tag_id=3. May be repeated.",
        ),
    )(command)


def capture_options(command: Command) -> Command:
    """Adds the file options, and those for a truth that is in a second log."""
    kinds: dict[str, dict[str, Any]] = {
        "columns": {"type": Listed(str, "names or positions"), "metavar": "A,B"},
        "units": {"type": click.Choice(["m", "cm", "mm", "raw"])},
        "topic": {"metavar": "NAME"},
        "target": {"metavar": "NAME"},
        "where": {"multiple": True, "metavar": "COLUMN=VALUE"},
        "time": {"metavar": "COLUMN"},
        "rate": {"type": float, "metavar": "HZ"},
    }
    return together(
        file_options,
        click.option(
            "--reference",
            type=click.Path(path_type=Path),
            metavar="FILE",
            help="A second log of the moving target, such as motion capture, to take as the truth.",
        ),
        click.option(
            "--aligned", is_flag=True, help="The reference shares the log's frame and clock."
        ),
        click.option("--time", help="With --reference: the column of times.", **kinds["time"]),
        click.option(
            "--rate", help="Its ticks a second; without --time, the frames'.", **kinds["rate"]
        ),
        *(
            click.option(f"--reference-{name}", help=f"As --{name}, for the reference.", **kind)
            for name, kind in kinds.items()
        ),
    )(command)


unbiased_option = click.option(
    "--unbiased",
    is_flag=True,
    help="Your word that the plant's sensor has no bias, for no --truth.",
)
epsilon_option = click.option(
    "--epsilon", type=float, metavar="E", help="Chance that the support's promise is false."
)

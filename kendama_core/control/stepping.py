"""A simulation that pauses before each tick, so that a caller can act between ticks."""

from collections.abc import Callable, Generator
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Stepped = Generator[Any, None, Result]  # it yields each observation before the controller gets it


def to_end(game: Stepped[Result]) -> Result:
    while True:
        try:
            next(game)
        except StopIteration as end:
            return end.value


def without_pauses(stepped: Callable[Arguments, Stepped[Result]]) -> Callable[Arguments, Result]:
    return lambda *given, **named: to_end(stepped(*given, **named))

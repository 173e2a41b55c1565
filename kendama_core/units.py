"""Conversions between units, by Pint, which is slow to load and so is loaded only when needed."""

import re
from functools import cache, lru_cache
from typing import Any

from kendama_core.errors import InputError

_UNIT_LIKE = re.compile(
    r"(?:[^\W\d]|[%°])(?:[^\W\d]|[%°/·. ]|\*(?!\*)|(?:\^|\*\*)?-?\d(?![\d^*]))*"
)
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?) *(.*)")


@cache
def _registry() -> Any:
    import pint

    def as_labs_write(text: str) -> str:
        text = re.sub(r"\bN(m+)\b", r"N*\1", re.sub(r"\b([cm]?m)ps\b", r"\1/s", text))
        return re.sub(r"(?<=[sm])(-?\d)\b", r"^\1", re.sub(r"^(?:deg )?([CF])$", r"deg\1", text))

    return pint.UnitRegistry(preprocessors=[as_labs_write])


@lru_cache(maxsize=256)
def is_known_unit(text: str) -> bool:
    """Pint evaluates what it is given, so only text that is shaped like a unit reaches it."""
    if len(text) > 40 or not _UNIT_LIKE.fullmatch(text):
        return False
    try:
        _registry().Unit(text)
    except Exception:  # noqa: BLE001  (its parser raises errors of many kinds)
        return False
    return True


@lru_cache(maxsize=256)
def conversion(source: str, target: str) -> tuple[float, float]:
    """The factor and then the offset that take a value from one unit to the other.

    Angles and counts are kinds of their own, so that rpm is never taken for Hz, nor deg for %.
    """
    if source == target:
        return 1.0, 0.0
    if unknown := [unit for unit in (source, target) if not is_known_unit(unit)]:
        raise InputError(f"{unknown[0]!r} is not a known unit; write one such as mm, deg or m/s")
    zero, one = (_registry().Quantity(value, source) for value in (0.0, 1.0))
    if one.to_root_units().units != _registry().Quantity(1.0, target).to_root_units().units:
        raise InputError(f"{source} cannot be converted to {target}")
    offset = zero.m_as(target)
    return float(f"{one.m_as(target) - offset:.14g}"), float(offset)  # without Pint's rounding


def convert(values: Any, source: str, target: str) -> Any:
    factor, offset = conversion(source, target)
    return values * factor + offset


def split_quantity(given: float | str) -> tuple[float, str | None]:
    """A number, and the unit that follows it, if any: `0.2mm` is (0.2, "mm")."""
    if not isinstance(given, str):
        return float(given), None
    if not (found := _QUANTITY.fullmatch(given.strip())):
        raise InputError(f"{given!r} is not a finite number, with or without a unit as in 0.2mm")
    return float(found[1]), found[2] or None

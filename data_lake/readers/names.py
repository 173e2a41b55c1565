"""What a column's name says about it: its unit, its axis, and whether it is a position at all."""

import re
from dataclasses import dataclass

_SPELLINGS = {
    "m": r"m|met(?:er|re)s?",
    "cm": r"cm|centimet(?:er|re)s?",
    "mm": r"mm|millimet(?:er|re)s?",
    "um": r"um|[\u00b5\u03bc]m|microns?|micromet(?:er|re)s?",
    "in": r"(?<=[\[(])in|inch|inches",
    "ft": r"ft|feet",
    "px": r"px|pix|pixels?",
    "deg": r"deg|degrees?|°",
    "rad": r"rad|radians?",
    "s": r"(?<=[\[(])s|[mun]s|secs?|seconds?",
    "m/s": r"[cm]?m(?:/|_per_|p)s(?:\^?2)?",
}
_ANY_UNIT = "|".join(f"({pattern})" for pattern in _SPELLINGS.values())
_UNIT = re.compile(rf"(?:[ _]in)?(?:[ _./,:\[(-]+)(?:{_ANY_UNIT})(?:\s*[\])]|$|(?=[_.][xyz]$))")
_LONE_UNIT = re.compile(rf"[\[(]?(?:{_ANY_UNIT}|s)[\])]?")

_CLOCK = re.compile(
    r"^(t|ts|n|i|k|no|nr|row|unnamed.*)$|time|stamp|zeit|index"
    r"|(^|_)(date|frame|seq|idx|id|n?secs?|nanosec|count|elapsed)(?![a-z])"
)
_NOT_POSITION = re.compile(
    r"orientation|quat|velocity|angular|covariance|pixel|reproj"
    r"|(^|_)(rot|r_?vec|euler|roll|pitch|yaw|angle|acc|gyro|twist|speed|conf|score|quality|temp"
    r"|std|sigma|valid|detect|flag|status|area|radius|exposure|(vel|2d|fps)(?![a-z]{2}))"
)
_POSITION_VECTOR = re.compile(r"(.*(?:pos|t_?vec|trans|point|xyz|coord).*?)_?([012])")


@dataclass(frozen=True)
class Name:
    """`stem` is the name in lower case, without its unit and with `_` between its words."""

    stem: str
    unit: str | None

    @property
    def is_clock(self) -> bool:
        """A time, a counter or an index."""
        return self.unit == "s" or bool(_CLOCK.search(self.stem))

    @property
    def is_other_quantity(self) -> bool:
        return self.unit in ("px", "deg", "rad", "m/s") or bool(_NOT_POSITION.search(self.stem))

    @property
    def names_an_axis(self) -> bool:
        return bool(re.search(r"(^|_)([tp]?[xyz]|depth)(_|$)", self.stem))

    @property
    def components(self) -> list[tuple[str, int]]:
        """Each way to read the name as (vector, axis): `ball_y` is axis 1 of `ball_*`."""
        stem = self.stem
        found = [
            (f"{stem[: at.start()]}*{stem[at.end() :]}", ("x", "y", "z", "depth").index(at[0]))
            for at in re.finditer("[xyz]|depth", stem)
        ]
        if vector := _POSITION_VECTOR.fullmatch(stem):
            found.append((f"{vector[1]}#", int(vector[2])))
        return found


def parse_name(name: str) -> Name:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[XYZxyz])(?=[MC]m$)", "_", name.strip()).lower()
    unit = None
    if found := _UNIT.search(text):
        unit = list(_SPELLINGS)[(found.lastindex or 1) - 1]
        text = text[: found.start()] + text[found.end() :]
    return Name(re.sub(r"[\W_]+", "_", text).strip("_"), unit)


def is_unit(cell: str) -> bool:
    """Whether the cell holds nothing but a unit, as in a second header row."""
    return bool(_LONE_UNIT.fullmatch(cell.strip().lower()))

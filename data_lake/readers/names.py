"""What a column's name says about it: its unit, its axis, and whether it is a position at all."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

LENGTHS = frozenset({"km", "m", "dm", "cm", "mm", "um", "in", "ft", "yd"})
COMPOUND = "a compound unit"  # such as N mm

_LONGEST_NAME = 300  # characters that are looked at, from the end
_SPELLINGS = {  # a symbol that may also be a word or a variable counts only in brackets
    "km": r"(?<=[\[(])km|kilo_?met(?:er|re)s?",
    "m": r"m|met(?:er|re)s?",
    "dm": r"(?<=[\[(])dm|deci_?met(?:er|re)s?",
    "cm": r"cm|centi_?met(?:er|re)s?",
    "mm": r"mm|milli_?met(?:er|re)s?",
    "um": r"um|[\u00b5\u03bc]m|microns?|micromet(?:er|re)s?",
    "in": r"(?<=[\[(])in|inch|inches",
    "ft": r"ft|feet",
    "yd": r"(?<=[\[(])yd|yards",
    "px": r"px|pix|pixels?",
    "deg": r"deg|degrees?|°",
    "rad": r"rad|radians?",
    "s": r"(?<=[\[(])s|[mun]s|secs?|seconds?",
    "m/s": r"[cm]?m(?:/|_per_|p)s(?:\^?2)?|(?:[cm]?m|rad) s\^?-[12]",
}
_ANY_UNIT = "|".join(f"({pattern})" for pattern in _SPELLINGS.values())
_UNIT = re.compile(
    rf"(?:[ _]in)?(?:[ _./,:\[(-]+)(?:{_ANY_UNIT})(?:\s*[\])]|$|(?=[_.][xyz]$|\.\d$))"
)
# A length is only part of a unit after "per", after another unit, or in the name of a torque.
_SYMBOLS = r"[kmc]?n|kgf?|g|lbf?|ozf?|[mk]?[vaw]|[hkm]?pa|m?bar|[u\u00b5\u03bcm]s|db|ohm"
_COMPOUND = re.compile(
    rf"(?:[\[(]\s*|^|\s(?=[kmc]?n))(?:{_SYMBOLS})[ .-]+$|[\[(][^\s\])]+\s?/\s?$|[ _]per[ _]$"
    r"|(?:torque|moment(?!ar)|stiffness)|[ _](?:[km]n|kgf?|lbf|ozf|newton)[ _./-]+$|[ _]n/$"
    r"|^(?!.*(?:pos|coord|dist|range)).+_n_$"
)
_OTHER_UNIT = re.compile(rf"{_SYMBOLS}|(?:°|deg ?)?[cfk]|%|hz|dbm|nm|volts?|(?:{_SYMBOLS})\W\w+")
_LONE_UNIT = re.compile(rf"[\[(]?(?:{_ANY_UNIT}|s)[\])]?")

_GEOGRAPHIC = re.compile(r"latitude|longitude|(^|_)(gps|gnss)?(lat|lon|lng|long)(_?e7|_dd)?$")
_CLOCK = re.compile(
    r"^(t|ts|n|i|k|no|nr|row|unnamed.*)$|time|stamp|zeit|index"
    r"|(^|_)(date|frame|seq|idx|id|n?secs?|nanosec|count|elapsed)(?![a-z])"
)
_OTHER_VECTOR = re.compile(
    r"orientation|quat|velocity|angular|covariance|pixel|reproj"
    r"|(^|_)(rot|r_?vec|euler|roll|pitch|yaw|angle|acc|gyro|twist|speed|std|sigma"
    r"|(vel|2d|rpy)(?![a-z]{2}))"
)
_OTHER_SCALAR = re.compile(
    r"(^|_)(conf|score|quality|temp|valid|detect(?!ions|or)|flag|status|area|radius|exposure"
    r"|likelihood|fps(?![a-z]{2})|(min|max)(imum)?_(range|dist)|(range|dist(ance)?)_(min|max))"
)
# A field of a message or a printed vector, such as `pose.position.x`, and the field that holds it.
_PATH_TO_AXIS = re.compile(r"([^./]*)[./][xyz012]$", re.IGNORECASE)
_OTHER_FIELDS = frozenset({"linear", "scale", "size", "force", "torque", "magnetic_field", "color"})
_POSITION_FIELDS = frozenset({"position", "translation", "point"})
_INDEX = re.compile(r"(?<=\[)\d+(?=\])|(?<=\.)\d+(?=\.|$)")
_ROSTOPIC_INDEX = re.compile(r"(?<=[a-z])\d+(?=\.|$)")

_THING = (
    r"tag|marker|aruco|apriltag|fiducial|object|obj|body|target|class|ball|joint|keypoint|landmark"
)
_BARE_THING = re.compile(rf"(.*_)?({_THING})")
_IDENTITY = re.compile(
    rf"ids?|names?|label|ns|topic|(child_)?frame_id"
    rf"|(.*_)?({_THING}|track|tracker|detected|robot|drone)_?(ids?|names?|label|no|num|number|index|idx)"
)
GOOD_FLAGS = frozenset(
    {"valid", "detected", "detection", "found", "tracked", "tracking", "visible", "seen"}
    | {"success", "ok"}
)
BAD_FLAGS = frozenset({"invalid", "lost", "occluded", "missing", "stale", "dropout"})
STATES = frozenset({"status", "state", "error", "err", "fault"})
_TRUTHS = frozenset({"true", "truth", "gt", "ref", "reference", "actual", "real", "tape", "ruler"})
_POSITION_VECTOR = re.compile(r"(.*(?:pos|t_?vec|trans|point|xyz|coord).*?)_?([012])")


@dataclass(frozen=True)
class Name:
    """`stem` is the name in lower case, without its unit and with `_` between its words."""

    stem: str
    unit: str | None
    is_other_quantity: bool = False  # a rotation, a velocity, a score or the like

    @property
    def is_clock(self) -> bool:
        """A time, a counter or an index."""
        return self.unit == "s" or bool(_CLOCK.search(self.stem))

    @property
    def is_in_pixels(self) -> bool:
        return self.unit == "px" or bool(re.search(r"pixel|(^|_)2d(_|$)", self.stem))

    @property
    def names_an_axis(self) -> bool:
        return bool(re.search(r"(^|_)([tp]?[xyz]|depth)(_|$)", self.stem))

    @property
    def names_a_range(self) -> bool:
        return bool(re.search(r"(^|_)(range|dist|distance)(_|$)", self.stem))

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


@lru_cache(maxsize=8192)
def parse_name(name: str) -> Name:
    name = name.strip()[-_LONGEST_NAME:]
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[XYZxyz])(?=[MC]m$)", "_", name).lower()
    unit = None
    if found := _UNIT.search(text):
        unit = list(_SPELLINGS)[(found.lastindex or 1) - 1]
        start = found.start()
        if unit in LENGTHS and _COMPOUND.search(text[: found.start(found.lastindex or 1)]):
            unit, opening = COMPOUND, max(text.rfind(mark, 0, start + 1) for mark in "[(")
            start = opening if opening > 0 else start
        text = text[:start] + text[found.end() :]
    stem = re.sub(r"[\W_]+", "_", text).strip("_")
    unit = unit or ("deg" if _GEOGRAPHIC.search(stem) else None)
    return Name(stem, unit, unit in ("px", "deg", "rad", "m/s") or _is_other(name, stem))


def _is_other(name: str, stem: str) -> bool:
    """In a path, words such as `detected` describe the target and not the quantity."""
    path = _PATH_TO_AXIS.search(name)
    if path is None:
        return bool(_OTHER_VECTOR.search(stem) or _OTHER_SCALAR.search(stem))
    if name.startswith("/") and path[1] in _POSITION_FIELDS:
        return False  # whatever the topic is called
    last_word = parse_name(path[1]).stem.rpartition("_")[2]
    scalar = _OTHER_SCALAR.match(last_word) and not last_word.startswith("detect")
    return bool(path[1] in _OTHER_FIELDS or scalar or _OTHER_VECTOR.search(stem))


def words(name: str) -> tuple[str, ...]:
    return tuple(filter(None, parse_name(name).stem.split("_")))


def split_index(name: str) -> tuple[str, int | None]:
    """Entry 2 of an array, `poses.2.x` or `poses[2]/x`, as the pattern `poses.#.x` and 2."""
    found = (_ROSTOPIC_INDEX if name.startswith("field.") else _INDEX).search(name)
    if found is None or len(found[0]) > 9:
        return name, None
    return f"{name[: found.start()]}#{name[found.end() :]}", int(found[0])


def last_field(name: str) -> str:
    """The end of a path, without indices: `id` for `detections.0.id.0`."""
    if name.startswith("field."):
        name = name.rstrip("0123456789")
    fields = [part for part in re.split(r"[./\[\]]", name) if part and not part.isdecimal()]
    return fields[-1] if fields else name


def names_an_identity(name: str) -> bool:
    """Whether the column would say which target a row is of, or in which frame."""
    stem = parse_name(last_field(name)).stem
    if _BARE_THING.fullmatch(stem):  # `ball.0` is the first axis of a position
        return not name.rstrip("]")[-1:].isdecimal()
    return bool(_IDENTITY.fullmatch(stem))


def only_hints_at_an_identity(name: str) -> bool:
    """`noise_tag` may be a measurement at the tag, where `tag` and `tag_id` name one."""
    stem = parse_name(last_field(name)).stem
    return "_" in stem and not _IDENTITY.fullmatch(stem)


def names_a_flag(name: str) -> bool:
    """Whether the column would say if the target was seen."""
    flags = GOOD_FLAGS | BAD_FLAGS | STATES
    flagged = not flags.isdisjoint(words(last_field(name)))
    return flagged and not (names_an_identity(name) or parse_name(name).unit)


def names_a_truth(name: str) -> bool:
    return not _TRUTHS.isdisjoint(words(name))


def is_unit(cell: str, of_anything: bool = False) -> bool:
    """Whether the cell holds nothing but a unit of place, angle or time; or `of_anything`."""
    text = cell.strip().lower()
    other = of_anything and _OTHER_UNIT.fullmatch(text.strip("[]()"))
    return bool(other or _LONE_UNIT.fullmatch(text))


def length_unit(text: str) -> str | None:
    """The unit of length that the text spells, such as "cm" for "Centimeters"."""
    name = parse_name(f"x [{text.strip().strip('[]()')}]")
    return name.unit if name.stem == "x" and name.unit in LENGTHS else None


def stated_units(names: Sequence[str], unit: str | None) -> dict[int, str]:
    """A unit that is stated for a whole file, for each column that names none of its own."""
    return {j: unit for j, name in enumerate(names) if unit and not parse_name(name).unit}

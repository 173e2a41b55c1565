"""The unit of each chosen column, and whether its values are plausible in that unit."""

import re
from collections.abc import Sequence

import numpy as np

from data_lake.readers.names import LENGTHS, is_unit, parse_name
from data_lake.readers.table import Remarks, Table
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.units import conversion, is_known_unit

RAW = "raw"  # the unit of a value that is taken as written
UNITS = ("m", "cm", "mm")  # the choices of --units; a header may name others

FARTHEST = 20.0  # m: beyond the range of any depth camera
LARGEST_NOISE = 0.1  # m, as a standard deviation: wider than the cup
SMALLEST_NOISE = 2e-5  # m: finer than cameras resolve
_JUDGED_ROWS = 100_000
_LAST_WORD = re.compile(r"[\[(]\s*([^\[\]()]+?)\s*[\])]$|[ _]([^ _\])]+)$")
_CONVERTED_WITHIN = 0.02  # firmware often converts with a rounded factor


def stated_unit(table: Table, j: int) -> str | None:
    return table.units.get(j) or parse_name(table.names[j]).unit


def written_unit(table: Table, j: int) -> str | None:
    """The column's unit, of any kind, if Pint knows it. Without brackets it must be a usual one."""
    if (unit := stated_unit(table, j)) in (*LENGTHS, "deg", "rad"):
        return unit
    found = _LAST_WORD.search(table.names[j].strip()[-60:])
    text = found and (found[1] or (len(found[2]) > 1 and is_unit(found[2], True) and found[2]))
    return text if text and is_known_unit(text) else None


def per_metre(unit: str | None) -> float:
    return 1 / conversion(unit, "m")[0] if unit and unit in LENGTHS else 1.0


def choose_units(
    table: Table, chosen: Sequence[int], requested: str | None, remarks: Remarks
) -> list[str]:
    """One unit for each axis: from --units, else from the file, else metres."""
    axes, stated = [table.names[j] for j in chosen], [stated_unit(table, j) for j in chosen]
    if "px" in stated and requested is None:
        raise InputError(
            f"{axes[stated.index('px')]} is in pixels, not a length; deproject the positions into "
            f"metres first, or choose other --columns"
        )
    if angles := [axis for axis, unit in zip(axes, stated, strict=True) if unit in ("deg", "rad")]:
        raise InputError(
            f"{angles[0]} is an angle, in degrees or radians, and not a length. Project a latitude "
            "and a longitude into metres first, or choose other --columns"
        )
    if requested is not None:
        for axis, unit in zip(axes, stated, strict=True):
            if unit not in (None, requested):
                remarks.warnings.append(
                    f"The header gives {axis} in {unit}, but --units {requested} overrides it."
                )
        remarks.notes.append(f"Units: {requested}, from --units.")
        return [requested] * len(axes)
    if not any(stated):
        remarks.notes.append("Units: the file names none, so its values are kept (see --units).")
        return ["m"] * len(axes)

    for axis, unit in zip(axes, stated, strict=True):
        if unit is None:
            raise InputError(
                f"only some of {', '.join(axes)} name a unit, and {axis} does not; a unit "
                f"belongs in the header of each, or pass --units m, cm or mm for all of them, or "
                f"choose others with --columns"
            )
        if unit not in LENGTHS:
            raise InputError(
                f"{axis} is in {unit}, which is not a length; choose other --columns, or take it "
                "as written with --units raw"
            )
    units = [unit for unit in stated if unit]
    source = "file" if chosen[0] in table.units else "header"
    remarks.notes.append(f"Units: {describe_units(units)}, from the {source}.")
    return units


def describe_units(units: Sequence[str]) -> str:
    return units[0] if len(set(units)) == 1 else ",".join(units)


def distance(positions: Floats) -> float:
    return float(np.abs(np.median(positions[:: 1 + len(positions) // _JUDGED_ROWS], axis=0)).max())


def spread(positions: Floats) -> float:
    """The widest axis's sd. Glitches do not widen it, nor does rounding make it zero."""
    judged = positions[:: 1 + len(positions) // _JUDGED_ROWS]
    low, high = np.percentile(judged, [16, 84], axis=0)
    noise = float(judged.std(axis=0).max())
    return min(noise, float((high - low).max()) or noise)


def warn_if_implausible(positions: Floats, units: str, still: bool, remarks: Remarks) -> None:
    """Name the units, if any, in which a camera could have measured what it could not in these."""
    away, noise = distance(positions), spread(positions)

    def fits(unit: str) -> bool:
        size = per_metre(units) / per_metre(unit)
        too_fine = unit != "m" and 1e-12 < size * noise < SMALLEST_NOISE
        return size * away <= FARTHEST and not (
            still and (too_fine or size * noise > LARGEST_NOISE)
        )

    if not fits(units) and (others := [f"--units {unit}" for unit in UNITS if fits(unit)]):
        remarks.warnings.append(
            f"The values are implausible for a camera if they are in {units}. If that unit is "
            f"wrong, pass {' or '.join(others)}."
        )


def without_conversions(table: Table, columns: list[int]) -> list[int]:
    """Of a length that is logged in several units, such as cm and inches, keep only the first."""

    def repeats(j: int, earlier: int) -> bool:
        units = [stated_unit(table, i) or "" for i in (j, earlier)]
        if units[0] == units[1] or not LENGTHS.issuperset(units):
            return False
        pair = table.preview[:, [j, earlier]]
        pair = pair[(np.abs(pair) < 1e300).all(axis=1)]
        scale = np.array([per_metre(unit) for unit in units])
        rounding = ((pair == pair.round()).all(axis=0) / scale).sum()
        a, b = (pair / scale).T
        allowed = np.minimum(rounding, np.abs(a) / 4) + _CONVERTED_WITHIN * np.abs(a)
        return bool(2 * np.sum(np.abs(a - b) <= allowed) > len(a))

    return [
        j
        for at, j in enumerate(columns)
        if parse_name(table.names[j]).names_an_axis or not any(repeats(j, i) for i in columns[:at])
    ]

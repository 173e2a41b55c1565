"""The unit of each chosen column, and whether its values are plausible in that unit."""

from collections.abc import Sequence

import numpy as np

from data_lake.readers.names import parse_name
from data_lake.readers.table import Remarks
from kendama_core.arrays import Floats
from kendama_core.errors import InputError

UNITS = ("m", "cm", "mm")  # the choices of --units; a header may name any below
PER_METRE = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "um": 1e6, "in": 1 / 0.0254, "ft": 1 / 0.3048}

FARTHEST = 20.0  # m: beyond the range of any depth camera
LARGEST_NOISE = 0.1  # m, as a standard deviation: wider than the cup
SMALLEST_NOISE = 2e-5  # m: finer than cameras resolve


def choose_units(axes: Sequence[str], requested: str | None, remarks: Remarks) -> list[str]:
    """One unit for each axis: from --units, else from the header, else metres."""
    stated = [parse_name(axis).unit for axis in axes]
    if requested is not None:
        for axis, unit in zip(axes, stated, strict=True):
            if unit not in (None, requested):
                remarks.warnings.append(
                    f"The header gives {axis} in {unit}, but --units {requested} overrides it."
                )
        remarks.notes.append(f"Units: {requested}, from --units.")
        return [requested] * len(axes)
    if not any(stated):
        remarks.notes.append("Units: m, assumed because the file names none (see --units).")
        return ["m"] * len(axes)

    for axis, unit in zip(axes, stated, strict=True):
        if unit is None:
            raise InputError(
                f"only some of {', '.join(axes)} name a unit, and {axis} does not; pass "
                f"--units m, cm or mm for all of them, or choose others with --columns"
            )
        if unit not in PER_METRE:
            raise InputError(f"{axis} is in {unit}, which is not a length; choose other --columns")
    units = [unit for unit in stated if unit]
    remarks.notes.append(f"Units: {describe_units(units)}, from the header.")
    return units


def describe_units(units: Sequence[str]) -> str:
    return units[0] if len(set(units)) == 1 else ",".join(units)


def warn_if_implausible(positions: Floats, units: str, remarks: Remarks) -> None:
    """Judge (n, axes) positions, already in metres, by what a camera could have measured."""
    distance = float(np.abs(np.median(positions, axis=0)).max())
    noise = float(positions.std(axis=0).max())
    if distance > FARTHEST:
        oddity = f"the target is {distance:,.0f} m away"
    elif noise > LARGEST_NOISE:
        oddity = f"the noise has an sd of {noise:.3g} m"
    elif units != "m" and 1e-12 < noise < SMALLEST_NOISE:
        oddity = f"the noise has an sd of only {noise * 1e6:.2g} micrometres"
    else:
        return
    others = " or ".join(f"--units {unit}" for unit in UNITS if unit != units)
    remarks.warnings.append(
        f"The values are implausible for their units: read as {units}, {oddity}. If the unit is "
        f"wrong, pass {others}."
    )

"""The one rule by which a log's values are brought to the plant's units.

If the log and the plant both state a unit, the values are converted. If neither does, they are
taken as written. If only one does, the user is asked.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from data_lake.captures import Capture
from data_lake.readers.names import LENGTHS
from data_lake.readers.reading import Stated
from kendama_core.arrays import Floats
from kendama_core.control.plant.settings import Plant, PlantLimits
from kendama_core.errors import InputError
from kendama_core.units import conversion


def to_plant_units(
    names: Sequence[str],
    units: Sequence[str | None],
    plant: Plant | PlantLimits,
    key: str,
    remedy: str | None,
) -> tuple[Floats, Floats]:
    """The factor and the offset for each column, where `key` is input_units or output_units.

    The `remedy` says how to give a log's unit. None means that the user has said that a unit which
    only one side states is the other's too.
    """
    found = []
    for name, own, wanted in zip(
        names, units, getattr(plant, key) or [""] * len(names), strict=True
    ):
        if remedy and own and not wanted:
            raise InputError(
                f"the log's {name} has a unit, but the plant states none for it. Add {key} to the "
                '[plant] section, with the unit that its model uses for each, such as ["mm", "rad"]'
            )
        if remedy and wanted and not own:
            raise InputError(
                f"the plant's {key} has {wanted} for {name}, but the log states no unit. Put the "
                f"log's unit in its header, as in `level [{wanted}]`, or {remedy}"
            )
        try:
            found.append(conversion(own, wanted) if own and wanted else (1.0, 0.0))
        except InputError as error:
            raise InputError(f"the log's {name} does not fit the plant's {key}: {error}") from None
    factors, offsets = np.array(found).T
    return factors, offsets


def noise_factors(plant: Plant | PlantLimits, names: Sequence[str], stated: Stated) -> Floats:
    """What a capture's errors are multiplied by. They are differences, so they take no offset."""
    remedy = "give --units mm, cm or m, or --units raw if it is the plant's"
    factors, offsets = to_plant_units(
        names, stated.units, plant, "output_units", None if stated.raw else remedy
    )
    if stated.bare_truth and ((factors != 1).any() or offsets.any()):
        raise InputError(
            "the log and the plant are in different units, and --truth could be in either. Write "
            "the unit after each value, as in --truth 0.2mm"
        )
    return factors


def capture_factors(plant: Plant | PlantLimits, capture: Capture) -> Floats:
    labels = capture.version.labels
    names = labels.get("columns") or list("xyz"[: plant.outputs])
    return noise_factors(plant, names, stated_of(labels, plant.outputs))


def stated_of(labels: Mapping[str, Any], axes: int) -> Stated:
    """Of a stored capture. One from Kendama's own camera, or stored by an earlier release, has no
    such label, and its lengths are in metres unless the reader only assumed so."""
    if own := labels.get("stated"):
        return Stated(tuple(own["units"]), own["raw"], own["bare_truth"])
    notes, units = " ".join(labels.get("notes", ())), labels.get("units", "m").split(",")
    units = units if len(units) == axes else units[:1] * axes
    known = (unit in LENGTHS and "m, assumed" not in notes for unit in units)
    return Stated(tuple("m" if each else None for each in known))

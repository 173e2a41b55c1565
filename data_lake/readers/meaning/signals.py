"""A log of a plant's sensor, whose values need not be lengths. No camera's habits are assumed."""

from collections.abc import Sequence

import numpy as np

from data_lake.readers.meaning.columns import signals, varies
from data_lake.readers.meaning.lookup import columns_choice, listing
from data_lake.readers.meaning.motion import describe_motion
from data_lake.readers.meaning.targets import Position, find_position
from data_lake.readers.meaning.units import RAW, stated_unit
from data_lake.readers.names import LENGTHS, parse_name
from data_lake.readers.request import ChoiceError, Request
from data_lake.readers.table import Remarks, Table
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.words import counted

_JUDGED_SWEEP = 0.3  # m that each axis is scaled to, so that motion is judged in jitters alone


def find_outputs(
    table: Table, request: Request, reference: Sequence[int], remarks: Remarks
) -> Position:
    """A position, if one has an axis for each output. Else all that could be signals."""
    if request.columns or request.target or request.topic or table.targets:
        return find_position(table, request, reference, remarks)
    outputs = request.outputs
    found = signals(table, [j for j in range(len(table.names)) if j not in reference])
    try:
        axes = find_position(table, request, reference, Remarks()).entries[0]
    except InputError:
        axes = []
    if axes and (not outputs or (len(axes) == outputs and names_a_position(table, axes))):
        return find_position(table, request, reference, remarks)
    if outputs and len(found) > outputs:  # a setting that is logged in every row is no signal
        found = [j for j in found if varies(table.preview[:, j])] or found
    if found and len(found) == (outputs or len(found)):
        return Position([found], None)
    if outputs and len(found) > outputs and not (axes and names_a_position(table, axes)):
        sets = [[j] for j in found] if outputs == 1 else [axes] * (len(axes) == outputs)
        raise ChoiceError(
            f"it holds {len(found)} quantities, and the plant has {counted(outputs, 'output')}. "
            f"Name them with --columns, from {listing(table, found)}",
            [columns_choice(table, columns) for columns in sets],
        )
    return find_position(table, request, reference, remarks)


def names_a_position(table: Table, chosen: Sequence[int]) -> bool:
    """Whether there are up to three columns, each stated to be a length or named as an axis."""

    def is_length(j: int) -> bool:
        name, unit = parse_name(table.names[j]), stated_unit(table, j)
        return unit in LENGTHS if unit else name.names_an_axis and not name.is_other_quantity

    return len(chosen) <= 3 and all(map(is_length, chosen))


def signal_units(
    table: Table, chosen: Sequence[int], requested: str | None, remarks: Remarks
) -> list[str]:
    """A stated length becomes metres, unless raw values are asked for. The rest stay as written."""
    stated = [stated_unit(table, j) for j in chosen]
    units = [unit if unit and unit in LENGTHS and requested != RAW else RAW for unit in stated]
    told = (
        f"{table.names[j]} {'as written' if unit == RAW else f'from {unit} to m'}"
        for j, unit in zip(chosen, units, strict=True)
    )
    remarks.notes.append(f"Units: {', '.join(told)}.")
    return units


def judge_signals(samples: Floats, axes: Sequence[str]) -> str | None:
    """Why the samples are not noise, if one of them plainly moves."""
    for name, values in zip(axes, samples.T, strict=True):
        low, high = np.percentile(values, [0.5, 99.5])
        if high > low and describe_motion(values[:, None], [name], _JUDGED_SWEEP / (high - low)):
            return (
                f"{name} sweeps from {low:.3g} to {high:.3g}, so a bound would measure the signal "
                "and not the sensor's noise. Record the plant at rest, or name a reference with "
                "--truth-columns"
            )
    return None

"""Reads a log of a plant at work: the named columns, as written, with a row for each tick."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from data_lake.captures import printable
from data_lake.readers.formats.detect import open_table
from data_lake.readers.meaning.clock import find_clock
from data_lake.readers.meaning.lookup import look_up_all
from data_lake.readers.meaning.units import written_unit
from data_lake.readers.names import parse_name
from data_lake.readers.request import Request
from data_lake.readers.table import Remarks, Table
from kendama_core.arrays import Bools, Floats
from kendama_core.errors import InputError
from kendama_core.units import conversion
from pipelines.stages.tables.plant_logs import PlantLog

UNEVEN = 0.5  # of the usual step of its clock, by which a row may be early or late


def read_log(
    path: Path,
    inputs: Sequence[str],
    outputs: Sequence[str],
    topic: str | None,
    units: Sequence[str] | None = None,
) -> PlantLog:
    """`units` are those of the inputs and then the outputs. A blank leaves the header's."""
    remarks = Remarks()
    try:
        table = open_table(path, Request((*inputs, *outputs), topic), remarks)
        every = range(len(table.names))
        chosen = look_up_all(table, inputs, every, "--inputs")
        chosen += look_up_all(table, outputs, every, "--outputs")
        if len(set(chosen)) < len(chosen):
            raise InputError("--inputs and --outputs must not share a column")
        clocks = _clocks(table, chosen)
        values, times = np.hsplit(table.load([*chosen, *clocks], []).values, [len(chosen)])
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    values = np.where(np.isfinite(values), values, np.nan)
    names = [printable(table.names[j]) for j in chosen]
    if len(empty := np.flatnonzero(np.isnan(values).all(axis=0))):
        raise InputError(f"cannot use {path}: its column {names[empty[0]]} holds no numbers")
    for clock, column in zip(clocks, times.T, strict=True):
        if len(rows := np.flatnonzero(_out_of_step(column))):
            values[rows] = np.nan
            remarks.warnings.append(
                f"Its clock, {table.names[clock]}, skips or stalls before {len(rows):,} of its "
                f"rows, first data row {rows[0] + 1:,}. Those ticks were left out."
            )
    if units and len(units) != len(chosen):
        raise InputError(f"--log-units needs a unit, or a blank, for each of {', '.join(names)}")
    pairs = zip(chosen, units or [""] * len(chosen), strict=True)
    stated = [unit or written_unit(table, j) for j, unit in pairs]
    warnings = list(map(printable, remarks.warnings))
    return PlantLog(values, len(inputs), names, stated, warnings, _periods(table))


def _periods(table: Table) -> list[float]:
    """The seconds from row to row. A clock whose unit is in doubt gives one for each usual unit."""
    if not (clock := find_clock(table)) or not clock.columns:
        return []
    times = clock.seconds(table.preview[:, clock.columns], np.arange(len(table.preview)))
    steps = np.diff(times[np.isfinite(times)])
    if not len(steps := steps[steps <= (2 + UNEVEN) * steps.sum() / max(len(steps), 1)]):
        return []
    step = float(np.median(steps) or steps.mean())  # a coarse clock stalls in most rows
    ticks = step * clock.rates[0]
    if unit := written_unit(table, clock.columns[0]):
        with suppress(InputError):
            return [ticks * conversion(unit, "s")[0]]
    return [ticks / 1000**k for k in range(4)] if clock.guessed else [step]


def _clocks(table: Table, chosen: Sequence[int]) -> list[int]:
    """The first column, if any, that is named as a time or a count and mostly goes up."""
    for j, name in enumerate(table.names):
        if j in chosen or table.is_text[j] or not parse_name(name).is_clock:
            continue
        steps = np.diff(table.preview[:, j])
        if 2 * np.count_nonzero(steps < 0) > len(steps):
            raise InputError(f"its clock, {name}, runs backwards; put the oldest row first")
        if 2 * np.count_nonzero(steps > 0) > len(steps):
            return [j]
    return []


def _out_of_step(times: Floats) -> Bools:
    """Whether each row is other than one tick after the row before."""
    steps = np.diff(times, prepend=np.nan)
    usual = np.nanmedian(steps)
    return np.asarray(np.abs(steps - usual) > UNEVEN * usual)

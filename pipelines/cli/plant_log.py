"""Reads a log of a plant at work: the named columns as written, and the times of its rows."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from data_lake.captures import Capture, printable, require_in_use
from data_lake.readers.formats.detect import open_table
from data_lake.readers.meaning.clock import Clock, find_clock
from data_lake.readers.meaning.lookup import look_up_all
from data_lake.readers.meaning.units import written_unit
from data_lake.readers.names import parse_name
from data_lake.readers.request import Request
from data_lake.readers.table import Remarks, Table
from data_lake.store import Lake
from data_lake.store.digest import file_digest
from data_lake.store.files import LakeError
from kendama_core.arrays import Floats
from kendama_core.control.plant.settings import Plant, PlantLimits
from kendama_core.errors import InputError
from kendama_core.units import conversion
from pipelines.cli.output import note, warn
from pipelines.stages.tables import plant_logs
from pipelines.stages.tables.plant_logs import PlantLog

EVEN = 1e-3  # of a step: a clock that keeps within it of the row's number need not be stored


@dataclass(frozen=True)
class GivenLog:
    """A file, or a stored log. A file is stored only once something has been learned from it."""

    path: Path
    log: PlantLog
    stored: Capture | None

    @classmethod
    def of(cls, lake: Lake, given: str, topic: str | None, **columns: list[str] | None) -> Self:
        path, (inputs, outputs, units) = (
            Path(given),
            map(columns.get, ("inputs", "outputs", "units")),
        )
        if stored := None if os.path.exists(path) else plant_logs.find_log(lake, given):
            if inputs or outputs or units:
                raise InputError(
                    f"{given} is a stored log, so it takes no --inputs, --outputs or --log-units"
                )
            return cls(path, PlantLog.stored(require_in_use(stored).version), stored)
        if not os.path.exists(path):
            raise InputError(f"--log {given}: there is no such file, and no log has that id")
        if not (inputs and outputs):
            raise InputError(
                "name the log's columns with --inputs and --outputs, in the plant's order"
            )
        return cls(path, read_log(path, inputs, outputs, topic, units), None)

    def keep(self, lake: Lake, plant: Plant | PlantLimits) -> tuple[Capture | None, dict[str, Any]]:
        """Store it as the log in force. Gives it, if that could be done, and its lineage."""
        log, name = self.log, printable(self.path.name)
        try:
            stored = self.stored or log.store(lake, name)
            plant_logs.put_in_force(lake, stored)
        except LakeError as error:
            warn([f"the log was used, but could not be stored: {error}"])
            read = {"name": name, "n": len(log.values), "columns": list(log.names)}
            return None, read | ({"sha256": file_digest(self.path)} if self.path.is_file() else {})
        if stored.retired:
            use = f"It is retired; bring it back with `kendama captures restore {stored.id}`."
        elif isinstance(plant, Plant) and plant.disturbance:
            use = (
                "It replaces the config's disturbance here; remove that for the pipeline to follow."
            )
        else:
            use = "The pipeline now learns from it."
        note(f"The log is stored as {stored.id} ({stored.name}). {use}")
        return stored, plant_logs.log_lineage(stored)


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
        counter, clock = _counter(table, chosen), find_clock(table)
        clock = clock if clock and clock.columns and not {*chosen} & {*clock.columns} else None
        clocks = clock.columns if clock else counter
        values, ticks = np.hsplit(table.load([*chosen, *clocks], []).values, [len(chosen)])
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    values = np.where(np.isfinite(values), values, np.nan)
    names = [printable(table.names[j]) for j in chosen]
    if len(empty := np.flatnonzero(np.isnan(values).all(axis=0))):
        raise InputError(f"cannot use {path}: its column {names[empty[0]]} holds no numbers")
    if units and len(units) != len(chosen):
        raise InputError(f"--log-units needs a unit, or a blank, for each of {', '.join(names)}")
    pairs = zip(chosen, units or [""] * len(chosen), strict=True)
    stated = [unit or written_unit(table, j) for j, unit in pairs]
    warnings = list(map(printable, remarks.warnings))
    times = clock.seconds(ticks, np.arange(len(ticks))) if clock else ticks.sum(axis=1)
    step, times = _spacing(times)
    periods = _periods(table, clock, step) if clock and step else []
    return PlantLog(values, len(inputs), names, stated, warnings, periods, times)


def _spacing(times: Floats) -> tuple[float, Floats | None]:
    """The usual step, and each row's time in such steps unless the rows are evenly spaced."""
    steps = np.diff(known := times[np.isfinite(times)])
    if not len(steps := steps[steps <= 2.5 * np.abs(steps).sum() / max(len(steps), 1)]):
        return 0.0, None
    if (step := float(np.median(steps))) <= 0:  # a coarse clock stalls in most rows
        return max(float(steps.mean()), 0.0), None
    times = (times - known[0]) / step
    return step, None if (np.abs(times - np.arange(len(times))) < EVEN).all() else times


def _periods(table: Table, clock: Clock, step: float) -> list[float]:
    """The seconds from row to row. A clock whose unit is in doubt gives one for each usual unit."""
    ticks = step * clock.rates[0]
    if unit := written_unit(table, clock.columns[0]):
        with suppress(InputError):
            return [ticks * conversion(unit, "s")[0]]
    return [ticks / 1000**k for k in range(4)] if clock.guessed else [step]


def _counter(table: Table, chosen: Sequence[int]) -> list[int]:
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

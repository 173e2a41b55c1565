"""Logs of a plant's inputs and outputs, as the lake keeps them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from data_lake.captures import DEFAULT_ENVIRONMENT, Capture, find_capture
from data_lake.store import Lake, to_table
from data_lake.store.uses import record_use
from data_lake.store.version import SHORT, Recipe, Version
from kendama_core.arrays import Floats, Ints
from kendama_core.control.plant.disturbance import pace
from kendama_core.control.plant.learned.log import Log
from kendama_core.control.plant.settings import Plant, PlantLimits
from kendama_core.errors import InputError
from kendama_core.words import counted
from pipelines.stages.plant_units import capture_factors, to_plant_units

TABLE = "plant_logs"
PERIOD_TOLERANCE = 0.05  # of the plant's period
UNEVEN = 0.5  # of the usual step of its clock, by which a row may be early or late
_REMEDY = "give the unit of each input and output with --log-units"
PACES = (0.6, 1.6)  # beyond these, a plant that states no period is asked for it


@dataclass(frozen=True, eq=False)
class PlantLog:
    values: Floats  # as written: a row for each tick, with the inputs first. NaN where missing
    inputs: int
    names: Sequence[str]
    units: Sequence[str | None]  # as the file states them
    warnings: Sequence[str]
    periods: Sequence[float] = ()  # s: a row's, in each unit that the log's clock could have
    times: Floats | None = None  # of each row, in usual steps. None: the rows are evenly spaced

    @staticmethod
    def stored(version: Version) -> "PlantLog":
        config, labels, count = version.config, version.labels, len(version.config["units"])
        values = version.read(["value"])["value"].to_numpy().reshape(config["samples"], -1)
        periods = config.get("periods", labels.get("periods", ()))
        told = labels["columns"], config["units"], labels["warnings"], periods
        times = values[:, count] if values.shape[1] > count else None
        return PlantLog(values[:, :count], config["inputs"], *told, times)

    def signals(self, plant: Plant) -> tuple[Floats, Floats]:
        """The inputs and the outputs with a row for each tick. Another period is refused."""
        u, y = self._in_units(plant, _REMEDY)
        u[self._out_of_step] = y[self._out_of_step] = np.nan
        self._require_period(plant, u, y)
        return u, y

    def timed(self, plant: Plant | PlantLimits) -> Log:
        """At whatever rate it was written. A fitted plant that states no units has the log's."""
        u, y = self._in_units(plant, _REMEDY if isinstance(plant, Plant) else None)
        steps = np.arange(len(u), dtype=float) if self.times is None else self.times
        if not (plant.period and self.periods):
            return Log(u, y, self.names, steps * (plant.period or 1.0))
        matching = (p for p in self.periods if abs(p / plant.period - 1) <= PERIOD_TOLERANCE)
        step = next(matching, self.periods[0])
        if len(self.periods) > 1 and step > (1 + PERIOD_TOLERANCE) * plant.period:
            raise InputError(
                f"the log's clock steps by {step:g} in a unit that it does not state, and the "
                f"plant's period is {plant.period:g} s. Put the unit in its header, as in time [ms]"
            )
        return Log(u, y, self.names, steps * step)

    def _in_units(self, plant: Plant | PlantLimits, remedy: str | None) -> tuple[Floats, Floats]:
        found = []
        for each, count, own in (
            ("input", plant.inputs, slice(self.inputs)),
            ("output", plant.outputs, slice(self.inputs, None)),
        ):
            if len(names := self.names[own]) != count:
                raise InputError(
                    f"the log needs one column for each {each} of the plant, so {count}; got "
                    f"{counted(len(names), 'column')}"
                )
            factors, offsets = to_plant_units(
                names, self.units[own], plant, f"{each}_units", remedy
            )
            found.append(self.values[:, own] * factors + offsets)
        return found[0], found[1]

    @property
    def _out_of_step(self) -> Ints:
        """The rows that are other than one usual step after the row before."""
        steps = np.ones(1) if self.times is None else np.diff(self.times, prepend=np.nan)
        return np.flatnonzero(np.abs(steps - 1) > UNEVEN)

    def _require_period(self, plant: Plant, inputs: Floats, outputs: Floats) -> None:
        if plant.period and self.periods:
            if np.abs(np.divide(self.periods, plant.period) - 1).min() > PERIOD_TOLERANCE:
                raise InputError(
                    f"the log's clock ticks every {self.periods[0]:.4g} s, but the plant's period "
                    f"is {plant.period:g} s. Log one row a tick, with each input held for it. "
                    "If the clock is not in seconds, put its unit in the header"
                )
        elif not PACES[0] < (ratio := pace(plant, inputs, outputs)) < PACES[1]:
            raise InputError(
                f"in one row the log moves {ratio:.2g} times as far as the model does in one tick, "
                "so it may have another period or other units. If it has neither, give the plant "
                "its period (with continuous = false), and the log a column of times"
            )

    @property
    def caveats(self) -> list[str]:
        told = list(self.warnings)
        if len(rows := self._out_of_step):
            told.append(
                f"Its clock skips or stalls before {len(rows):,} of its rows, first data row "
                f"{rows[0] + 1:,}. Those ticks were left out."
            )
        return [f"In the log that W was learned from: {warning}" for warning in told]

    def store(self, lake: Lake, name: str) -> Capture:
        """The same content is one log, whatever its name."""
        values = self.values if self.times is None else np.column_stack([self.values, self.times])
        ticks, signals = np.indices(values.shape).reshape(2, -1)
        rows = {"source_row": ticks, "signal": signals, "value": values.ravel()}
        config = {"source": "plant", "environment": DEFAULT_ENVIRONMENT}
        sizes = {"inputs": self.inputs, "units": list(self.units), "samples": len(self.values)}
        sizes["periods"] = list(self.periods)
        labels: dict[str, object] = {
            "name": name,
            "columns": list(self.names),
            "warnings": list(self.warnings),
        }
        version = lake.write(
            Recipe(TABLE, (), config | sizes), to_table(TABLE, rows), labels=labels
        )
        return StoredLog(version)


class StoredLog(Capture):
    """It is listed, renamed and retired like any capture."""

    def summary(self) -> dict[str, object]:
        return super().summary() | {"n": self.version.config["samples"]}


def stored_logs(lake: Lake) -> list[Capture]:
    """The retired ones too."""
    return [StoredLog(version) for version in lake.versions(TABLE)]


def find_log(lake: Lake, given: str) -> Capture | None:
    """By its id, or else the latest of that name."""
    logs = stored_logs(lake)[::-1]
    by_id = (log for log in logs if len(given) >= SHORT and log.version.digest.startswith(given))
    return next(by_id, None) or next((log for log in logs if log.name == given), None)


def find_capture_or_log(lake: Lake, given: str) -> Capture:
    try:
        return find_capture(lake, given)
    except InputError:
        if log := find_log(lake, given):
            return log
        raise


def put_in_force(lake: Lake, log: Capture) -> None:
    record_use(lake, log.version, {})


def logs_in_force(lake: Lake, plant: Plant | None) -> list[Version]:
    """The log from which W is learned, which needs outputs that give the whole state."""
    return latest_log(lake, plant) if plant and plant.state_is_measured else []


def latest_log(lake: Lake, plant: Plant | PlantLimits | None) -> list[Version]:
    """For a plant without a W of its own: the log of its shape that was given last, if any."""
    if plant is None or (isinstance(plant, Plant) and plant.disturbance):
        return []
    shape = plant.inputs, plant.inputs + plant.outputs
    fitting = [
        log.version
        for log in stored_logs(lake)
        if not log.retired
        and (log.version.config["inputs"], len(log.version.config["units"])) == shape
    ]
    return fitting[-1:]


def lacks_disturbance(lake: Lake, plant: Plant | None) -> bool:
    return bool(plant and not plant.disturbance and not logs_in_force(lake, plant))


def why_logs_do_not_fit(lake: Lake, plant: Plant, capture: Capture) -> str | None:
    """What is wrong with the units of the sensor's log, or the units or period of the one for W."""
    try:
        capture_factors(plant, capture)
        for log in logs_in_force(lake, plant):
            PlantLog.stored(log).signals(plant)
    except InputError as error:
        return f"The plant gets no tube, because {error}."
    return None


def log_lineage(log: Capture) -> dict[str, object]:
    named = {"log": log.id, "name": log.name, "digest": log.version.digest}
    return named | {"n": log.version.config["samples"], "columns": log.version.labels["columns"]}

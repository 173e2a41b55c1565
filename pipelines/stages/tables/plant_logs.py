"""Logs of a plant's inputs and outputs, from which W is learned, as the lake keeps them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from data_lake.captures import DEFAULT_ENVIRONMENT, Capture, find_capture
from data_lake.store import Lake, to_table
from data_lake.store.uses import record_use
from data_lake.store.version import SHORT, Recipe, Version
from kendama_core.arrays import Floats
from kendama_core.control.plant.disturbance import pace
from kendama_core.control.plant.settings import Plant
from kendama_core.errors import InputError
from kendama_core.words import counted
from pipelines.stages.plant_units import capture_factors, to_plant_units

TABLE = "plant_logs"
PERIOD_TOLERANCE = 0.05  # of the plant's period
PACES = (0.6, 1.6)  # beyond these, a plant that states no period is asked for it


@dataclass(frozen=True, eq=False)
class PlantLog:
    values: Floats  # as written: a row for each tick, with the inputs first. NaN where missing
    inputs: int
    names: Sequence[str]
    units: Sequence[str | None]  # as the file states them
    warnings: Sequence[str]
    periods: Sequence[float] = ()  # s: a row's, in each unit that the log's clock could have

    @staticmethod
    def stored(version: Version) -> "PlantLog":
        config, labels = version.config, version.labels
        values = version.read(["value"])["value"].to_numpy().reshape(-1, len(config["units"]))
        told = labels["columns"], config["units"], labels["warnings"], labels.get("periods", ())
        return PlantLog(values, config["inputs"], *told)

    def signals(self, plant: Plant) -> tuple[Floats, Floats]:
        """The inputs and the outputs in the plant's units. A log of another period is refused."""
        found, remedy = [], "give the unit of each input and output with --log-units"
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
        self._require_period(plant, *found)
        return found[0], found[1]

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
        return [f"In the log that W was learned from: {warning}" for warning in self.warnings]

    def store(self, lake: Lake, name: str) -> Capture:
        """The same content is one log, whatever its name."""
        ticks, signals = np.indices(self.values.shape).reshape(2, -1)
        rows = {"source_row": ticks, "signal": signals, "value": self.values.ravel()}
        config = {"source": "plant", "environment": DEFAULT_ENVIRONMENT}
        sizes = {"inputs": self.inputs, "units": list(self.units), "samples": len(self.values)}
        labels: dict[str, object] = {
            "name": name,
            "columns": list(self.names),
            "warnings": list(self.warnings),
        }
        labels["periods"] = list(self.periods)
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
    """For a plant without a W of its own: the log of its shape that was given last, if any."""
    if (
        plant is None
        or plant.disturbance
        or np.linalg.matrix_rank(np.array(plant.C)) < len(plant.A)
    ):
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

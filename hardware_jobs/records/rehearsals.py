"""How far and how fast the last rehearsed plan went, and whether another goes clearly beyond it."""

from collections.abc import Mapping

import numpy as np

from data_lake.store import Lake, to_table
from data_lake.store.version import Recipe, Version
from hardware_jobs.records.cells import Place, records_at
from kendama_core.arrays import Floats

Measures = Mapping[str, tuple[float, str]]  # by name: the most that a plan asks, and its unit

TABLE = "robot_rehearsals"
# What a plan may add and still look like its rehearsal: an amount, and a share.
_ROOM = {"m": (0.03, 0.0), "°": (5.0, 0.0), "m/s": (0.0, 0.25), "°/s": (0.0, 0.25)}


def cup_measures(path: Floats, axes: str, period: float) -> Measures:
    """Of the cup's path (ticks, axes) from home."""
    speed = np.linalg.norm(np.diff(path, axis=0), axis=1).max() / period
    return {"the cup's speed": (float(speed), "m/s")} | {
        f"the cup's travel along {sign}{axis}": (float((side * along).max()), "m")
        for axis, along in zip(axes, path.T, strict=True)
        for sign, side in (("+", 1), ("-", -1))
    }


def store_rehearsal(lake: Lake, place: Place, measures: Measures, run_id: str | None) -> Version:
    rows = [
        {"name": name, "value": value, "unit": unit} for name, (value, unit) in measures.items()
    ]
    return lake.write(Recipe(TABLE, config=place), to_table(TABLE, rows), run_id=run_id)


def unrehearsed(lake: Lake, place: Place, measures: Measures) -> str | None:
    """What a person should be told before this plan is thrown, if anything."""
    if not (rehearsals := records_at(lake, TABLE, place)):
        return "No plan has been rehearsed on this robot"
    before, beyond = {row["name"]: row["value"] for row in rehearsals[-1].records()}, []
    for name, (value, unit) in measures.items():
        (amount, share), seen = _ROOM[unit], before.get(name, 0.0)
        if value > (1 + share) * seen + amount:
            beyond.append(f"{name} is {value:.3g} {unit}, and was {seen:.3g}")
    return f"This plan goes beyond the last one rehearsed: {'; '.join(beyond)}" if beyond else None

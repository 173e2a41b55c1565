"""A stored throw as a pandas DataFrame."""

from pathlib import Path

import pandas as pd

from pipelines.report.throws.stored import Throws, find_runs
from pipelines.settings.home import Home


def read_throw(
    result: str | None,
    throw: int,
    *,
    controller: str | None = None,
    n: int | None = None,
    home: Path | str | None = None,
) -> pd.DataFrame:
    """A row for each tick of this throw, in SI units. `attrs` has its verdict, cause and advice.

    `result` is the id of a result or of its rollouts, or None for the latest. The default is the
    built-in controller at the largest n. A simulated throw is played again from its seed.
    """
    place = Home(Path(home).expanduser().resolve()) if home else Home.from_environment()
    throws = Throws(place, lake := place.lake(), find_runs(place, lake, result))
    trace = throws.trace(row := throws.pick(controller, n, throw))
    trace.ticks.attrs = {**row, **trace.told}
    return trace.ticks

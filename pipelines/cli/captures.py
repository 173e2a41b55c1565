"""Reading a user's file for a command, and telling what was taken from it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from data_lake.captures import printable
from data_lake.readers import Reading
from pipelines.cli.output import note, warn
from pipelines.stages.intake import axes_note, read_noise
from pipelines.stages.origins import alignment_of


def read_and_tell(path: Path | Sequence[Path], for_game: bool, **options: Any) -> Reading:
    reading = read_noise(path, **options)
    for line in reading.notes:
        note(printable(line))
    if for_game and reading.is_position and (layout := axes_note(reading.axes)):
        note(layout)
    if for_game and reading.units_assumed:
        note("A game assumes that those values are metres.")
    warn(reading.warnings)
    return reading


def what_was_taken(reading: Reading) -> dict[str, Any]:
    """The keys that a command's JSON has about its file."""
    told = ("dropped", "dropouts", "axes", "units", "target", "first_sample", "truth_columns")
    found = {key: getattr(reading, key) for key in told} | {"alignment": alignment_of(reading)}
    return found | {"units": None if reading.units_assumed else reading.units}

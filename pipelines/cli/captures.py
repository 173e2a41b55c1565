"""Reading a user's file for a command, and telling what was taken from it."""

from pathlib import Path
from typing import Any

from data_lake.readers import Reading, read_capture
from pipelines.cli.output import note, warn
from pipelines.stages.intake import axes_note


def read_and_tell(path: Path, for_game: bool, **options: Any) -> Reading:
    reading = read_capture(path, **options)
    for line in reading.notes:
        note(line)
    if for_game and (layout := axes_note(reading.axes)):
        note(layout)
    warn(reading.warnings)
    return reading

"""What reading a capture gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from kendama_core.arrays import Floats, Ints
from kendama_core.noise.alignment import Alignment


@dataclass(frozen=True)
class Source:
    """One file behind a capture. Its data row 0 is the capture's source row `first_row`."""

    path: Path
    role: Literal["sensor", "reference"]
    samples: int
    first_row: int = 0
    truth: tuple[float, ...] | None = None


class Stated(NamedTuple):
    """What the file and its options say of the samples' units. Nothing here is a guess."""

    units: tuple[str | None, ...] = ()  # of each axis; None if nobody stated it
    raw: bool = False  # the user asked for the values as written
    bare_truth: bool = False  # a truth other than zero was given without a unit


@dataclass(frozen=True, eq=False)
class Reading:
    """The valid rows of a capture.

    `samples` is (n, axes) in metres, less `truth` or `truth_columns` if one was given.
    `source_rows` holds each sample's position, from 0, among the file's data rows or the topic's
    messages. `units` are those of the file. `dropped` counts the target's dropouts in all of it,
    and `dropouts` counts them by cause. `first_sample` is in metres, before any truth is taken off.

    `not_noise` says why the samples do not measure noise, if the target plainly moves, the
    values look like pixels or the truth is in another frame. The commands refuse such a reading.

    `is_position` is false for the log of a plant's sensor, whose values may be in any unit.

    `truths` has each sample's own truth, where that changes from row to row. `period` is the usual
    time between samples, in seconds, if the file tells it. A capture from several files lists them
    in `sources`, and one that took its truth from a reference has an `alignment` and `times`.
    """

    samples: Floats
    source_rows: Ints
    axes: tuple[str, ...]
    units: str
    truth: tuple[float, ...] | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    target: str | None = None
    truth_columns: tuple[str, ...] | None = None
    dropouts: Mapping[str, int] = field(default_factory=dict)
    first_sample: tuple[float, ...] = ()
    not_noise: str | None = None
    is_position: bool = True
    truths: Floats | None = None
    period: float | None = None
    times: Floats | None = None
    units_assumed: bool = False
    sources: tuple[Source, ...] = ()
    alignment: Alignment | None = None
    stated: Stated = field(default_factory=Stated)

    @property
    def dropped(self) -> int:
        return sum(self.dropouts.values())

    @property
    def truth_known(self) -> bool:
        """Whether the samples are errors, bias and all."""
        return self.truth is not None or self.truth_columns is not None or self.truths is not None

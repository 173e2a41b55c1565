"""One capture from two logs of a moving target: the sensor's, and a reference's."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from data_lake.readers.capture import read_capture
from data_lake.readers.meaning.units import UNITS, per_metre
from data_lake.readers.reading import Reading, Source
from data_lake.readers.request import ChoiceError, Timing
from kendama_core.arrays import Ints
from kendama_core.errors import InputError
from kendama_core.noise.alignment import Alignment, align, as_aligned
from kendama_core.noise.track import Track, spread_bursts
from kendama_core.noise.truths import held_then_caught_up

REFERENCE_OPTIONS = ("columns", "units", "topic", "target", "where", "time", "rate")
_OWN_FLAG = re.compile(rf"--(?=(?:{'|'.join(REFERENCE_OPTIONS)})\b)")
_MOST_UNTIMED = 0.2  # of the rows
_ABSORBED = (
    "The transform and the clocks' offset were fitted to the sensor's own readings, so they take "
    "up any constant bias and delay. The error is bounded only where they are applied."
)


def read_pair(
    path: str | Path,
    reference: str | Path,
    reference_options: Mapping[str, Any] | None = None,
    aligned: bool = False,
    **options: Any,
) -> Reading:
    """The errors of `path` on its own axes, against a log with its own unit, frame, rate and clock.

    The `options` are those of `read_capture`, with `time` (a column) and `rate` (its ticks a
    second, or else the rows'). `reference_options` are any of REFERENCE_OPTIONS for the other log.
    Logs that are `aligned` share their frame and clock, so nothing is fitted and a bias is learned.
    """
    if options.get("truth") or options.get("truth_columns"):
        raise InputError("--reference gives the truth, so leave out --truth and --truth-columns")
    sensor = _timed(path, **options)
    raw: dict[str, Any] = {"units": "raw"} if options.get("units") == "raw" else {}
    asked = {key: value for key, value in (reference_options or {}).items() if value is not None}
    try:
        other = _timed(reference, outputs=options.get("outputs"), **raw | asked)
    except ChoiceError as error:
        choices = (c._replace(option=f"reference_{c.option}") for c in error.choices)
        raise ChoiceError(_of_reference(error.problem), choices) from None
    except InputError as error:
        raise InputError(_of_reference(str(error))) from None
    if len(sensor.axes) != len(other.axes):
        raise InputError(
            f"{path} has {', '.join(sensor.axes)}, but {reference} has {', '.join(other.axes)}; "
            "choose as many of each with --columns and --reference-columns"
        )

    (own, timed), (theirs, _) = _track(path, sensor, ""), _track(reference, other, "reference-")
    fresh = ~held_then_caught_up(theirs.positions)
    tracks = own, Track(theirs.times[fresh], theirs.positions[fresh])
    scales = [1 / per_metre(unit) for unit in (UNITS if other.units_assumed else ["m"])]
    if aligned and sensor.stated.units != other.stated.units:
        raise InputError("--aligned needs the unit of both logs; see --units and --reference-units")
    try:
        found, truths = (None, as_aligned(*tracks)) if aligned else align(*tracks, scales)
    except InputError as error:
        raise InputError(f"cannot align {path} with {reference}: {error}") from None
    if np.array_equal(tracks[0].positions, tracks[1].positions):
        raise InputError(f"{path} and {reference} give the same readings; choose another reference")
    known = np.isfinite(truths[:, 0])
    kept = timed[known]
    lost = {
        "without a time": len(sensor.samples) - len(timed),
        "without a truth": int((~known).sum()),
    }

    told = [note for note in other.notes if not (other.units_assumed and note.startswith("Units"))]
    warnings = [*sensor.warnings, *(f"Reference: {_of_reference(w)}" for w in other.warnings)]
    if len(kept) < (rows := len(sensor.samples)):
        warnings.append(
            f"Left out {rows - len(kept):,} of {rows:,} readings, at times that the reference does "
            "not cover or that do not advance."
        )
    fitted = _describe(found) if found else []
    if found:
        told += [f"Scaled by {found.scale:g}, by the size of the motion."] * other.units_assumed
        warnings.append(_ABSORBED)
    return replace(
        sensor,
        samples=sensor.samples[kept] - truths[known],
        source_rows=sensor.source_rows[kept],
        truths=truths[known],
        times=tracks[0].times[known],
        dropouts=dict(Counter(sensor.dropouts) + Counter(lost)),
        notes=(*sensor.notes, f"Reference: {_of_reference(' '.join(told))}", *fitted),
        warnings=tuple(warnings),
        alignment=found,
        sources=(
            Source(Path(path), "sensor", len(kept)),
            Source(Path(reference), "reference", len(tracks[1].times)),
        ),
    )


def _timed(
    path: str | Path, time: str | int | None = None, rate: float | None = None, **options: Any
) -> Reading:
    if rate is not None and not 0 < rate < np.inf:
        raise InputError(f"--rate must be a positive number; got {rate}")
    return read_capture(path, timing=Timing(None if time is None else str(time), rate), **options)


def _of_reference(message: str) -> str:
    return _OWN_FLAG.sub("--reference-", message)


def _track(path: str | Path, reading: Reading, whose: str) -> tuple[Track, Ints]:
    """Of the rows whose time is later than that of every row before, and which those are."""
    assert reading.times is not None
    rows = np.flatnonzero(np.abs(reading.times) < 1e30)
    times = spread_bursts(reading.times[rows], reading.samples[rows])
    rising = times > np.maximum.accumulate(np.r_[-np.inf, times[:-1]])
    if (share := rising.sum() / len(reading.times)) < 1 - _MOST_UNTIMED:
        first = np.setdiff1d(np.arange(len(reading.times)), rows[rising])[0]
        raise InputError(
            f"cannot use {path}: its time stands still or goes back in {1 - share:.0%} of its "
            f"rows, first in data row {reading.source_rows[first] + 1:,}. Name a finer clock with "
            f"--{whose}time, or give its rows a second with --{whose}rate"
        )
    return Track(times[rising], reading.samples[rows[rising]]), rows[rising]


def _describe(found: Alignment) -> list[str]:
    def listed(values: np.ndarray) -> str:
        return "[" + ", ".join(f"{x:.4f}" for x in values.round(4) + 0) + "]"

    side = "behind" if found.offset < 0 else "ahead"
    gain = f", and gains {1e6 * found.drift:.3g} µs a second" if found.drift else ""
    return [
        f"Clocks: the sensor's is {abs(found.offset):.4f} s {side}"
        f" (standard error {1000 * found.offset_sd:.2g} ms){gain}.",
        f"Frames: sensor = R reference + t, with R = [{', '.join(map(listed, found.rotation))}] "
        f"and t = {listed(found.translation)}.",
    ]

"""From a file to its valid positions in metres, with an account of what was taken."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from data_lake.readers.formats.detect import open_table
from data_lake.readers.meaning.dropouts import FEWEST_ROWS, LARGEST_VALUE, find_dropouts
from data_lake.readers.meaning.lookup import look_up_all
from data_lake.readers.meaning.motion import describe_motion
from data_lake.readers.meaning.pixels import describe_pixels, refuse_pixels_beside_depth
from data_lake.readers.meaning.rows import select_rows
from data_lake.readers.meaning.signals import (
    RAW,
    find_outputs,
    judge_signals,
    names_a_position,
    signal_units,
    subtract_signal_truth,
)
from data_lake.readers.meaning.targets import find_position
from data_lake.readers.meaning.truth import subtract_reference, subtract_truth
from data_lake.readers.meaning.units import (
    FARTHEST,
    UNITS,
    choose_units,
    describe_units,
    distance,
    stated_unit,
    warn_if_implausible,
)
from data_lake.readers.names import PER_METRE
from data_lake.readers.request import ChoiceError, Request, Where, conditions
from data_lake.readers.table import Remarks, Table
from kendama_core.arrays import Floats, Ints
from kendama_core.errors import InputError


@dataclass(frozen=True, eq=False)
class Reading:
    """The valid rows of a capture.

    `samples` is (n, axes) in metres, less `truth` or `truth_columns` if one was given.
    `source_rows` holds each sample's position, from 0, among the file's data rows or the topic's
    messages. `units` are those of the file. `dropped` counts the target's dropouts in all of it,
    and `dropouts` counts them by cause. `first_sample` is in metres, before any truth is taken off.

    `not_noise` says why the samples do not measure noise, if the target plainly moves or the
    values look like pixels. The commands refuse such a reading.

    `is_position` is false for the log of a plant's sensor, whose values may be in any unit.
    """

    samples: Floats
    source_rows: Ints
    axes: tuple[str, ...]
    units: str
    dropped: int
    truth: tuple[float, ...] | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    target: str | None = None
    truth_columns: tuple[str, ...] | None = None
    dropouts: Mapping[str, int] = field(default_factory=dict)
    first_sample: tuple[float, ...] = ()
    not_noise: str | None = None
    is_position: bool = True

    @property
    def truth_known(self) -> bool:
        """Whether the samples are errors, bias and all."""
        return self.truth is not None or self.truth_columns is not None


def read_capture(
    path: str | Path,
    *,
    columns: Sequence[str] | None = None,
    units: str | None = None,
    truth: Sequence[float] | None = None,
    first: int | None = None,
    topic: str | None = None,
    target: str | int | None = None,
    where: Where | None = None,
    truth_columns: Sequence[str] | None = None,
    outputs: int | None = None,
) -> Reading:
    """Read the positions of one target, or raise an InputError that names the file and the fix.

    `columns` are names or positions from 0, `truth` is the target's true position in metres, and
    `first` keeps only that many valid rows. `topic`, `target` and `where` ("COLUMN=VALUE", several
    of those, or a mapping) pick one of several targets. `truth_columns` hold a moving truth.

    With `units="raw"` the values are any sensor's, and are taken as written. With `outputs`, the
    count of a plant's, so are those of that many columns that are not named as a position.
    """
    if units is not None and units not in (*UNITS, RAW):
        raise InputError(f"--units must be one of {', '.join(UNITS)}, {RAW}; got {units!r}")
    if first is not None and first < FEWEST_ROWS:
        raise InputError(f"--first must be at least {FEWEST_ROWS}; got {first}")
    if truth is not None and not np.all(np.abs(truth) < LARGEST_VALUE):
        raise InputError(f"--truth must be finite; got {','.join(map(str, truth))}")
    if truth is not None and truth_columns is not None:
        raise InputError("give --truth for a still target or --truth-columns, not both")
    named = None if target is None else str(target).strip()
    request = Request(_names(columns), topic, named, conditions(where), _names(truth_columns))
    known = None if truth is None else tuple(map(float, truth))
    try:
        return _read(Path(path), request, units, known, first, outputs)
    except ChoiceError as error:
        raise ChoiceError(f"cannot read {path}: {error.problem}", error.choices) from None
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None


def _names(columns: Sequence[str] | None) -> tuple[str, ...] | None:
    if isinstance(columns, str) and "," in columns:
        columns = columns.split(",")
    return None if columns is None else tuple(map(str, columns))


def _read(
    path: Path,
    request: Request,
    units: str | None,
    truth: tuple[float, ...] | None,
    first: int | None,
    outputs: int | None,
) -> Reading:
    remarks = Remarks()
    table = open_table(path, request, remarks)
    reference = _reference(table, request)
    if units == RAW or (units is None and outputs):
        position = find_outputs(table, request, reference, outputs, remarks)
    else:
        position = find_position(table, request, reference, remarks)
    chosen = position.entries[0]
    fits_plant = units is None and len(chosen) == outputs
    is_position = units != RAW and (not fits_plant or names_a_position(table, chosen))
    axes = tuple(table.names[j] for j in chosen)
    remarks.notes.append(f"Columns: {', '.join(axes)} (of {len(table.names)} in the file).")
    _require_truth_for_each(axes, chosen, truth, reference)
    if units is None and is_position:
        refuse_pixels_beside_depth(table, chosen)
    axis_units = (choose_units if is_position else signal_units)(table, chosen, units, remarks)
    per_metre = np.array([PER_METRE.get(unit, 1.0) for unit in axis_units])

    rows = select_rows(table, position, request, reference, remarks)
    remarks.notes.append(f"Target: {rows.target or 'the only one, which has no name'}.")
    valid, dropouts = find_dropouts(rows, axes, per_metre if is_position else None, remarks)
    kept = np.flatnonzero(valid)
    if first is not None:
        if first > len(kept):
            raise InputError(f"it has {len(kept):,} valid rows, fewer than --first {first}")
        remarks.notes.append(f"Took the first {first:,} of {len(kept):,} valid rows.")
        kept = kept[:first]

    samples, unit = rows.values[kept], describe_units(axis_units)
    samples /= per_metre
    first_sample = tuple(samples[0].tolist())
    shown = ", ".join(f"{x:.6g}" for x in first_sample) + " m" * is_position
    remarks.notes.append(f"First sample: {shown}, in data row {rows.places[kept[0]] + 1:,}.")
    assumed = units is None and not stated_unit(table, chosen[0])
    not_noise = (
        _judge(samples, axes, unit, assumed, bool(reference), remarks) if is_position else None
    )
    if not is_position:
        scale = [PER_METRE.get(u, 1.0) for u in signal_units(table, reference, units, Remarks())]
        subtract_signal_truth(
            samples, rows.reference[kept] / scale if reference else truth, remarks
        )
        not_noise = judge_signals(samples, axes, remarks)
    elif reference:
        truth_per_metre = _reference_scale(table, reference, units, remarks)
        subtract_reference(samples, rows.reference[kept] / truth_per_metre, remarks)
    else:
        subtract_truth(samples, truth, remarks)
    return Reading(
        samples,
        rows.places[kept],
        axes,
        unit,
        sum(dropouts.values()),
        truth,
        tuple(dict.fromkeys(remarks.notes)),
        tuple(dict.fromkeys(remarks.warnings)),
        rows.target,
        tuple(table.names[j] for j in reference) or None,
        dropouts,
        first_sample,
        not_noise,
        is_position,
    )


def _reference(table: Table, request: Request) -> list[int]:
    if request.truth_columns is None:
        return []
    return look_up_all(table, request.truth_columns, range(len(table.names)), "--truth-columns")


def _require_truth_for_each(
    axes: Sequence[str], chosen: list[int], truth: Sequence[float] | None, reference: list[int]
) -> None:
    for flag, what, given in (
        ("--truth", "value", truth),
        ("--truth-columns", "column", reference or None),
    ):
        if given is not None and len(given) != len(axes):
            raise InputError(
                f"{flag} needs one {what} for each of {', '.join(axes)}, and has {len(given)}; "
                f"change it or --columns"
            )
    if set(reference) & set(chosen):
        raise InputError("--columns and --truth-columns must not share a column")


def _reference_scale(
    table: Table, reference: list[int], units: str | None, remarks: Remarks
) -> list[float]:
    """The truth's own unit holds. --units stands in where it names none."""
    stated = any(stated_unit(table, j) for j in reference)
    found = choose_units(table, reference, None if stated else units, Remarks())
    names = ", ".join(table.names[j] for j in reference)
    remarks.notes.append(f"Subtracted the truth in {names} ({describe_units(found)}).")
    return [PER_METRE[unit] for unit in found]


def _judge(
    positions: Floats,
    axes: Sequence[str],
    unit: str,
    assumed: bool,
    may_move: bool,
    remarks: Remarks,
) -> str | None:
    """Warn of positions that no camera gives of a still target. Returns why they are not noise."""
    if assumed and (pixels := describe_pixels(positions, axes)):
        reason = (
            f"{pixels} look like pixels, not lengths. Deproject them into metres first; or, if "
            f"they are lengths, state their unit with --units"
        )
    else:
        # Positions too far off for metres are most likely millimetres, and get that warning.
        in_mm = assumed and distance(positions) > FARTHEST
        motion = None if may_move else describe_motion(positions, axes, 1e-3 if in_mm else 1.0)
        warn_if_implausible(positions, unit, not (may_move or motion), remarks)
        if motion is None:
            return None
        reason = (
            f"the target moves ({motion}), so a bound would measure its path and not the camera's "
            f"noise. Record it standing still, or name a reference with --truth-columns"
        )
    remarks.warnings.append(f"This is no capture of noise: {reason}.")
    return reason

"""From a file to its valid positions in metres, with an account of what was taken."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from data_lake.readers.formats.detect import open_table
from data_lake.readers.meaning.clock import find_clock, require_clock
from data_lake.readers.meaning.dropouts import FEWEST_ROWS, LARGEST_VALUE, find_dropouts
from data_lake.readers.meaning.lookup import look_up_all
from data_lake.readers.meaning.motion import describe_motion
from data_lake.readers.meaning.pixels import describe_pixels, refuse_pixels_beside_depth
from data_lake.readers.meaning.rows import select_rows
from data_lake.readers.meaning.signals import (
    find_outputs,
    judge_signals,
    names_a_position,
    signal_units,
)
from data_lake.readers.meaning.targets import find_position
from data_lake.readers.meaning.truth import fixed_truth, subtract_reference, subtract_truth
from data_lake.readers.meaning.units import (
    FARTHEST,
    RAW,
    UNITS,
    choose_units,
    describe_units,
    distance,
    per_metre,
    stated_unit,
    warn_if_implausible,
    written_unit,
)
from data_lake.readers.names import LENGTHS
from data_lake.readers.reading import Reading, Stated
from data_lake.readers.request import ChoiceError, Request, Timing, Where, conditions
from data_lake.readers.table import Remarks, Table
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.noise.truths import is_in_another_unit
from kendama_core.units import convert, split_quantity


def read_capture(
    path: str | Path,
    *,
    columns: Sequence[str] | None = None,
    units: str | None = None,
    truth: Sequence[float | str] | None = None,
    first: int | None = None,
    topic: str | None = None,
    target: str | int | None = None,
    where: Where | None = None,
    truth_columns: Sequence[str] | None = None,
    outputs: int | None = None,
    timing: Timing | None = None,
) -> Reading:
    """Read the positions of one target, or raise an InputError that names the file and the fix.

    `columns` are names or positions from 0, `truth` is the target's true position, in metres or
    as "0.2mm", and `first` keeps only that many valid rows. `topic`, `target` and `where`
    ("COLUMN=VALUE", a list or a mapping) pick a target. `truth_columns` hold a moving truth.

    With `units="raw"` the values are any sensor's, and are taken as written. With `outputs`, the
    count of a plant's, so are those of that many columns that are not named as a position.
    With a `timing` the log is one of a pair: its target may move, and its `times` are read too.
    """
    if units is not None and units not in (*UNITS, RAW):
        raise InputError(f"--units must be one of {', '.join(UNITS)}, {RAW}; got {units!r}")
    if first is not None and first < FEWEST_ROWS:
        raise InputError(f"--first must be at least {FEWEST_ROWS}; got {first}")
    if truth is not None and not all(abs(split_quantity(x)[0]) < LARGEST_VALUE for x in truth):
        raise InputError(f"--truth must be finite; got {','.join(map(str, truth))}")
    if truth is not None and truth_columns is not None:
        raise InputError("give --truth for a still target or --truth-columns, not both")
    named = None if target is None else str(target).strip()
    part = _names(columns), topic, named, conditions(where), _names(truth_columns)
    try:
        return _read(Path(path), Request(*part, timing, units, truth, first, outputs))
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


def _read(path: Path, request: Request) -> Reading:
    units, truth, first, outputs = request.units, request.truth, request.first, request.outputs
    remarks = Remarks()
    table = open_table(path, request, remarks)
    _require_names_that_fit(table, request)
    reference = _reference(table, request)
    if units == RAW or (units is None and outputs):
        position = find_outputs(table, request, reference, remarks)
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
    scale = np.array([per_metre(unit) for unit in axis_units])
    assumed = units is None and is_position and not stated_unit(table, chosen[0])
    stated = tuple(
        None if assumed else "m" if unit in LENGTHS else written_unit(table, j)
        for j, unit in zip(chosen, axis_units, strict=True)
    )
    truth_scale = _reference_scale(table, reference, units, is_position, remarks)
    clock = require_clock(table, request.timing) if request.timing else find_clock(table)
    ticks = clock.columns if clock and request.timing else ()

    rows = select_rows(
        table, position, request, reference, scale / (truth_scale or 1.0), ticks, remarks
    )
    remarks.notes.append(f"Target: {rows.target or 'the only one, which has no name'}.")
    valid, dropouts = find_dropouts(table, chosen, rows, scale if is_position else None, remarks)
    kept = np.flatnonzero(valid)
    if first is not None:
        if first > len(kept):
            raise InputError(f"it has {len(kept):,} valid rows, fewer than --first {first}")
        remarks.notes.append(f"Took the first {first:,} of {len(kept):,} valid rows.")
        kept = kept[:first]

    samples, unit = rows.values[kept], describe_units(axis_units)
    samples /= scale
    first_sample = tuple(samples[0].tolist())
    metres = " m" if is_position and not assumed else ""
    shown = ", ".join(f"{x:.6g}" for x in first_sample) + metres
    remarks.notes.append(f"First sample: {shown}, in data row {rows.places[kept[0]] + 1:,}.")
    may_move = bool(reference or request.timing)
    not_noise = _judge(samples, axes, unit, assumed, may_move, remarks) if is_position else None
    truths, times, fixed, bare = None, None, None, False
    if reference:
        truths = _in_units(table, reference, rows.reference[kept] / truth_scale, samples, stated)
    elif truth is not None:
        fixed, bare = fixed_truth(truth, samples, stated, scale)
    if clock and request.timing:
        remarks.notes.append(f"Clock: {clock.describe(table)}.")
        times = clock.seconds(rows.ticks[kept], rows.places[kept])
    elif truths is not None and is_position:
        not_noise = subtract_reference(samples, truths, remarks) or not_noise
    elif truths is not None:
        samples -= truths
    else:
        subtract_truth(samples, fixed, metres, remarks)
    if not (is_position or request.timing):
        not_noise = judge_signals(samples, axes)
    period = clock.period(table) if clock else None
    return Reading(
        samples,
        rows.places[kept],
        axes,
        unit,
        None if fixed is None else tuple(fixed.tolist()),
        tuple(dict.fromkeys(remarks.notes)),
        tuple(dict.fromkeys(remarks.warnings)),
        rows.target,
        tuple(table.names[j] for j in reference) or None,
        dropouts,
        first_sample,
        not_noise,
        is_position,
        truths,
        period and period * float(np.ptp(rows.places[kept])) / (len(kept) - 1),
        times,
        assumed,
        stated=Stated(stated, units == RAW, bare),
    )


def _require_names_that_fit(table: Table, request: Request) -> None:
    """Names that do not line up with the fields may all be one column out, so none is used."""
    if table.misfit and not (request.units and request.columns):
        raise InputError(
            f"{table.misfit}, so the names cannot be matched to the columns. Give each column one "
            "name (with decimal commas, put semicolons between the columns); or choose them by "
            "position from 0 with --columns, and give their unit with --units"
        )


def _reference(table: Table, request: Request) -> list[int]:
    if request.truth_columns is None:
        return []
    return look_up_all(table, request.truth_columns, range(len(table.names)), "--truth-columns")


def _require_truth_for_each(
    axes: Sequence[str], chosen: list[int], truth: Sequence[object] | None, reference: list[int]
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
    table: Table, reference: list[int], units: str | None, is_position: bool, remarks: Remarks
) -> list[float]:
    """The truth's own unit holds. --units stands in where it names none."""
    if not reference:
        return []
    own = is_position and any(stated_unit(table, j) for j in reference)
    choose = choose_units if is_position else signal_units
    found = choose(table, reference, None if own else units, Remarks())
    remarks.notes.append(f"Subtracted the truth in {', '.join(table.names[j] for j in reference)}.")
    return [per_metre(unit) for unit in found]


def _in_units(
    table: Table, reference: list[int], truths: Floats, samples: Floats, units: Sequence[str | None]
) -> Floats:
    """The truth's columns, whose lengths are converted already, in the samples' units."""
    written = [written_unit(table, j) for j in reference]
    for i, (own, wanted) in enumerate(zip(written, units, strict=True)):
        if own and wanted and not (own in LENGTHS and wanted == "m") and own != wanted:
            truths[:, i] = convert(truths[:, i], own, wanted)
    if None in (*written, *units) and is_in_another_unit(samples, truths, np.ones(len(units))):
        raise InputError(
            "the readings and --truth-columns seem to be in different units; put the unit of each "
            "in the header, as in `tape [mm]`"
        )
    return truths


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
        return (
            f"{pixels} look like pixels, not lengths. Deproject them into metres first; or, if "
            f"they are lengths, state their unit with --units"
        )
    # Positions too far off for metres are most likely millimetres, and get that warning.
    in_mm = assumed and distance(positions) > FARTHEST
    motion = None if may_move else describe_motion(positions, axes, 1e-3 if in_mm else 1.0)
    warn_if_implausible(positions, unit, not (may_move or motion), remarks)
    return motion and (
        f"the target moves ({motion}), so a bound would measure its path and not the camera's "
        f"noise. Record it standing still, or give its true path with --truth-columns, or to "
        "`kendama support` or `ingest` with --reference"
    )

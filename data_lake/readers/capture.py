"""From a file to its valid positions in metres, with an account of what was taken."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from data_lake.readers.formats.detect import open_table
from data_lake.readers.meaning.columns import choose_columns
from data_lake.readers.meaning.units import (
    PER_METRE,
    UNITS,
    choose_units,
    describe_units,
    warn_if_implausible,
)
from data_lake.readers.table import Remarks, require_rows_within_limit
from kendama_core.arrays import Floats, Ints
from kendama_core.errors import InputError

FEWEST_ROWS = 2
LARGEST_VALUE = 1e30  # loggers write the largest float for "no reading", as they do infinity
SUSPECT_BIAS = 0.25  # m: more likely a truth in another frame or unit than a camera's bias


@dataclass(frozen=True, eq=False)
class Reading:
    """The valid rows of a capture.

    `samples` is (n, axes) in metres, less `truth` if one was given. `source_rows` holds each
    sample's position, from 0, among the file's data rows. `units` are those of the file, and
    `dropped` counts the dropouts in all of it.
    """

    samples: Floats
    source_rows: Ints
    axes: tuple[str, ...]
    units: str
    dropped: int
    truth: tuple[float, ...] | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_capture(
    path: str | Path,
    *,
    columns: Sequence[str] | None = None,
    units: str | None = None,
    truth: Sequence[float] | None = None,
    first: int | None = None,
) -> Reading:
    """Read positions of a still target, or raise an InputError that names the file and the fix.

    `columns` are names or positions from 0, `truth` is the target's true position in metres, and
    `first` keeps only that many valid rows.
    """
    if units is not None and units not in UNITS:
        raise InputError(f"--units must be one of {', '.join(UNITS)}; got {units!r}")
    if first is not None and first < FEWEST_ROWS:
        raise InputError(f"--first must be at least {FEWEST_ROWS}; got {first}")
    if truth is not None and not np.all(np.abs(truth) < LARGEST_VALUE):
        raise InputError(f"--truth must be finite; got {','.join(map(str, truth))}")
    try:
        return _read(Path(path), columns, units, truth, first)
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None


def _read(
    path: Path,
    columns: Sequence[str] | None,
    units: str | None,
    truth: Sequence[float] | None,
    first: int | None,
) -> Reading:
    remarks = Remarks()
    table = open_table(path, remarks)
    chosen = choose_columns(table, columns, remarks)
    axes = tuple(table.names[j] for j in chosen)
    remarks.notes.append(f"Columns: {', '.join(axes)} (of {len(table.names)} in the file).")
    axis_units = choose_units(axes, units, remarks)
    if truth is not None and len(truth) != len(axes):
        raise InputError(
            f"--truth needs one value for each of {', '.join(axes)}, and has {len(truth)}; "
            f"change it or --columns"
        )

    values = table.load(chosen)
    require_rows_within_limit(len(values))
    rows = _valid_rows(values, axes, remarks)
    dropped = len(values) - len(rows)
    if first is not None:
        if first > len(rows):
            raise InputError(f"it has {len(rows):,} valid rows, fewer than --first {first}")
        remarks.notes.append(f"Took the first {first:,} of {len(rows):,} valid rows.")
        rows = rows[:first]

    samples = values[rows]
    samples /= [PER_METRE[unit] for unit in axis_units]
    unit = describe_units(axis_units)
    warn_if_implausible(samples, unit, remarks)
    known = None if truth is None else tuple(map(float, truth))
    _subtract_truth(samples, known, remarks)
    return Reading(
        samples, rows, axes, unit, dropped, known, _once(remarks.notes), _once(remarks.warnings)
    )


def _once(remarks: list[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(remarks))


def _valid_rows(values: Floats, axes: tuple[str, ...], remarks: Remarks) -> Ints:
    """Positions of the rows that are not dropouts."""
    if (infinite := np.argwhere(np.abs(values) > LARGEST_VALUE)).size:
        row, axis = infinite[0]
        raise InputError(
            f"{axes[axis]} is infinite or nearly so ({values[row, axis]}) in data row {row + 1}; "
            f"write a dropout as a blank or NaN"
        )
    gaps, zeros = np.isnan(values).any(axis=1), ~values.any(axis=1)
    rows = np.flatnonzero(~(gaps | zeros))
    counts = f"{np.count_nonzero(gaps):,} blank or NaN, {np.count_nonzero(zeros):,} all zero"
    if len(rows) < FEWEST_ROWS:
        raise InputError(
            f"it has {'only one' if len(rows) else 'no'} valid row in {', '.join(axes)} "
            f"(dropouts: {counts}); a capture needs at least {FEWEST_ROWS}"
        )
    dropped = len(values) - len(rows)
    remarks.notes.append(f"Dropouts: {dropped:,} of {len(values):,} rows ({counts}).")
    if dropped:
        remarks.warnings.append(
            f"Left out {dropped:,} of {len(values):,} rows as dropouts ({counts})."
        )
    if zeros.any() and np.all((values[rows].min(axis=0) <= 0) & (values[rows].max(axis=0) >= 0)):
        remarks.warnings.append(
            "Zero lies among the readings, so the all-zero rows may be true readings and not "
            "dropouts. Leaving them out tends to widen the support."
        )
    return rows


def _subtract_truth(samples: Floats, truth: tuple[float, ...] | None, remarks: Remarks) -> None:
    if truth is None:
        remarks.warnings.append(
            "Without the target's true position (--truth) the camera's bias cannot be learned: "
            "the result bounds only the scatter of the readings."
        )
        return
    samples -= truth
    remarks.notes.append(f"Subtracted the true position {', '.join(f'{x:g}' for x in truth)} m.")
    if (bias := np.abs(samples.mean(axis=0)).max()) > SUSPECT_BIAS:
        remarks.warnings.append(
            f"The readings lie {bias:.3g} m from --truth. Check that it is in metres and in the "
            f"same frame as the file."
        )

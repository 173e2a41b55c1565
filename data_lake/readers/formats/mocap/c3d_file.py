"""C3D, the binary format of motion capture."""

from array import array
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from data_lake.readers.formats.libraries import decoding, optional_library
from data_lake.readers.formats.mocap.exports import marker_columns
from data_lake.readers.names import length_unit
from data_lake.readers.table import (
    PREVIEW_ROWS,
    Labeller,
    Loaded,
    Remarks,
    Table,
    require_fields_within_limit,
    require_rows_within_limit,
)
from kendama_core.arrays import Floats
from kendama_core.errors import InputError


def c3d_table(path: Path, remarks: Remarks) -> Table:
    c3d = optional_library("c3d", "a C3D file")
    with decoding("C3D file"), path.open("rb") as file:
        reader = c3d.Reader(file)
        count, frames = int(reader.point_used), int(reader.frame_count)
        if not count:
            raise InputError("it is a C3D file without markers")
        require_fields_within_limit(count)
        require_rows_within_limit(frames)
        labels = [str(label).strip() for label in np.ravel(reader.point_labels)] + [""] * count
        stated = reader.get("POINT:UNITS")
        unit = stated and length_unit(stated.string_value.strip("\0"))

    def read(chosen: Sequence[int], most: int | None = None) -> Floats:
        values, picked = array("d"), np.array(chosen)
        with decoding("C3D file"), path.open("rb") as file, np.errstate(all="ignore"):
            for _, points, _ in islice(c3d.Reader(file).read_frames(copy=False), most):
                seen = points[:, 3:4] >= 0  # a negative residual marks a hidden marker
                values.extend(np.where(seen, points[:, :3], np.nan).ravel()[picked].tolist())
        return np.frombuffer(values).reshape(-1, len(chosen))

    def load(chosen: Sequence[int], labelled: Sequence[int]) -> Loaded:
        values = read([*chosen, *labelled])
        if len(values) < frames:
            remarks.warnings.append(f"The file ends after {len(values):,} of {frames:,} frames.")
        labellers = [Labeller() for _ in labelled]
        for labeller, column in zip(labellers, values.T[len(chosen) :], strict=True):
            labeller.extend(column)
        return Loaded(values[:, : len(chosen)], [labeller.labels() for labeller in labellers])

    targets = marker_columns([(labels[i], 3 * i) for i in range(count)])
    names = tuple(f"{target} {axis}" for target in targets for axis in "XYZ")
    units = dict.fromkeys(range(len(names)), unit) if unit else {}
    remarks.notes.append("Format: C3D.")
    preview = read(range(len(names)), PREVIEW_ROWS)
    return Table(names, (False,) * len(names), preview, load, units, targets)

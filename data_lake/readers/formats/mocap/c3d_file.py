"""C3D, the binary format of motion capture."""

import mmap
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, Literal

import numpy as np

from data_lake.readers.formats.libraries import decoding, optional_library
from data_lake.readers.formats.mocap.exports import marker_columns
from data_lake.readers.names import length_unit
from data_lake.readers.table import (
    PREVIEW_ROWS,
    Loaded,
    Remarks,
    Table,
    labels_of,
    require_fields_within_limit,
    require_rows_within_limit,
)
from kendama_core.arrays import Floats
from kendama_core.errors import InputError

_MIPS = 86  # the one kind of processor whose numbers are big-endian


def c3d_table(path: Path, remarks: Remarks) -> Table:
    with _markers(path) as reader:
        rate = float(reader.header.frame_rate)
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
        with _markers(path) as reader, np.errstate(all="ignore"):
            for _, points, _ in islice(reader.read_frames(copy=False), most):
                seen = points[:, 3:4] >= 0  # a negative residual marks a hidden marker
                values.extend(np.where(seen, points[:, :3], np.nan).ravel()[picked].tolist())
        return np.frombuffer(values).reshape(-1, len(chosen))

    def load(chosen: Sequence[int], labelled: Sequence[int]) -> Loaded:
        values = read([*chosen, *labelled])
        if len(values) < frames:
            remarks.warnings.append(f"The file ends after {len(values):,} of {frames:,} frames.")
        return Loaded(values[:, : len(chosen)], list(map(labels_of, values.T[len(chosen) :])))

    targets = marker_columns([(labels[i], 3 * i) for i in range(count)])
    names = tuple(f"{target} {axis}" for target in targets for axis in "XYZ")
    units = dict.fromkeys(range(len(names)), unit) if unit else {}
    remarks.notes.append("Format: C3D.")
    preview = read(range(len(names)), PREVIEW_ROWS)
    return Table(names, (False,) * len(names), preview, load, units, targets, rate=rate)


@contextmanager
def _markers(path: Path) -> Iterator[Any]:
    """The library's reader, blind to all but the markers, so that nothing else can stop it."""
    c3d = optional_library("c3d", "a C3D file")

    class Reader(c3d.Reader):  # type: ignore[name-defined]
        # The header alone says how many analog values to step over in each frame.
        analog_used = property(lambda self: int(self.header.analog_count))
        analog_per_frame = 1

        def _check_metadata(self) -> None:
            if (self.header.point_count, self.header.scale_factor < 0) != (
                self.point_used,
                self.point_scale < 0,
            ):
                raise ValueError("its header and its parameters disagree about the markers")

        def get_analog_transform(self) -> tuple[float, float]:
            return 1.0, 0.0

    with (
        decoding("C3D file"),
        path.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY) as copy,
    ):
        _rename_repeats(copy)
        yield Reader(copy)


def _rename_repeats(copy: mmap.mmap) -> None:
    """The library refuses a parameter that comes twice, so the later one gets another name."""
    start, seen = 512 * (copy[0] - 1), set[tuple[int, bytes]]()
    order: Literal["big", "little"] = "big" if copy[start + 3] == _MIPS else "little"
    at, end = start + 4, start + 512 * copy[start + 2]
    while at < end and copy[at] and copy[at + 1]:
        name = slice(at + 2, at + 2 + min(copy[at], 256 - copy[at]))  # negative if it is locked
        if (key := (copy[at + 1], copy[name].upper())) in seen:
            copy[name] = f"{len(seen):0>{len(key[1])}}"[-len(key[1]) :].encode()
        seen.add((copy[at + 1], copy[name].upper()))
        at = name.stop + (int.from_bytes(copy[name.stop : name.stop + 2], order) or end)

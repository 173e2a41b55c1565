"""One capture from several files, each of a target that stood at a known place."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from data_lake.readers.capture import read_capture
from data_lake.readers.reading import Reading, Source
from kendama_core.errors import InputError
from kendama_core.words import counted


def read_series(
    paths: Sequence[str | Path], truths: Sequence[Sequence[float | str]] = (), **options: Any
) -> Reading:
    """The errors of each file in turn, against its own entry of `truths` or its `truth_columns`.

    The `options` are those of `read_capture`, and apply to every file. Rows are numbered on from
    one file to the next, and `sources` says where each begins.
    """
    files = list(map(Path, paths))
    if len(truths) != len(files) and (
        truths or (len(files) > 1 and not options.get("truth_columns"))
    ):
        raise InputError(
            f"got {counted(len(files), 'file')} and {len(truths)} --truth; give one "
            "--truth for each file in turn, or name the files' own with --truth-columns"
        )
    if not files or len({file.resolve() for file in files}) < len(files):
        raise InputError("name one or more files, each once")
    parts = [
        read_capture(file, truth=truths[i] if truths else None, **options)
        for i, file in enumerate(files)
    ]
    first = parts[0]
    if len(parts) == 1:
        return first
    for file, part in zip(files, parts, strict=True):
        shared = set(part.axes) & set(first.axes)
        moved = any(part.axes.index(name) != first.axes.index(name) for name in shared)
        if moved or (len(part.axes), part.is_position) != (len(first.axes), first.is_position):
            raise InputError(
                f"{file} has {', '.join(part.axes)}, but {files[0]} has {', '.join(first.axes)}; "
                "the files must be of one sensor. Choose the same columns with --columns"
            )
        if part.stated.units != first.stated.units:
            raise InputError(f"state the unit of both {file} and {files[0]}, or give --units")

    starts = np.cumsum([0, *(part.source_rows[-1] + 1 for part in parts[:-1])])
    named = list(zip(files, parts, strict=True))
    periods = [part.period for part in parts if part.period]
    return replace(
        first,
        samples=np.vstack([part.samples for part in parts]),
        source_rows=np.hstack([p.source_rows + at for p, at in zip(parts, starts, strict=True)]),
        units=",".join(dict.fromkeys(part.units for part in parts)),
        dropouts=dict(sum((Counter(part.dropouts) for part in parts), Counter[str]())),
        truth=None,
        stated=first.stated._replace(bare_truth=any(p.stated.bare_truth for p in parts)),
        truths=np.vstack([_truths(part) for part in parts]),
        notes=tuple(f"{file.name}: {' '.join(part.notes)}" for file, part in named),
        warnings=tuple(f"{file.name}: {text}" for file, part in named for text in part.warnings),
        not_noise=next((f"in {f.name}, {p.not_noise}" for f, p in named if p.not_noise), None),
        period=float(np.median(periods)) if len(periods) == len(parts) else None,
        sources=tuple(
            Source(file, "sensor", len(part.samples), int(at), part.truth)
            for (file, part), at in zip(named, starts, strict=True)
        ),
    )


def _truths(part: Reading) -> np.ndarray:
    own = part.truths if part.truth is None else part.truth
    return np.broadcast_to(np.asarray(own), part.samples.shape)

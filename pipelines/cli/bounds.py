"""The noise that `kendama tube` designs for: given as a bound, or learned from a whole capture."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from data_lake.captures import printable
from data_lake.store.digest import file_digest
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.noise import ConfidenceSupport
from kendama_core.noise.profile import fit_profile
from kendama_core.noise.ranges import range_support
from kendama_core.sets.box import Box
from kendama_core.words import counted
from pipelines.audit.exports import capture_lineage
from pipelines.cli.captures import read_and_tell
from pipelines.settings import Settings
from pipelines.settings.home import Home
from pipelines.stages.caveats import NO_TRUE_VALUE, reader_warnings
from pipelines.stages.intake import require_plausible_metres, stored_capture
from pipelines.stages.origins import stored_truths
from pipelines.stages.plant_units import noise_factors, stated_of
from pipelines.stages.sensor import (
    require_position,
    scaled,
    sensor_noise,
    shows_bias,
    stored_doubt,
    unseen_offset,
)
from pipelines.stages.tables.noise import method_for


@dataclass(frozen=True, eq=False)
class Noise:
    box: Box
    lineage: dict[str, Any]
    learned: ConfidenceSupport | None = None
    samples: Floats | None = None
    caveats: list[str] = field(default_factory=list)
    bias_known: bool = True
    printed: Sequence[str] = ()  # the warnings that reading the file has already given


def given_noise(bound: list[float], settings: Settings) -> Noise:
    if not settings.plant and len(bound) != 2:
        raise InputError(
            f"--bound takes two finite numbers, for x and z; got {len(bound)}. For a plant of "
            "your own, give a config with a [plant] section"
        )
    return Noise(Box.symmetric(bound), {"bound": bound})


def learned_noise(home: Home, settings: Settings, given: str, options: dict[str, Any]) -> Noise:
    """For the plant, on every axis. For the game, on the first and the last."""
    plant, wanted = settings.plant, settings.support
    printed: Sequence[str] = ()
    doubt = None
    if not os.path.exists(given) and (capture := stored_capture(home.lake(), given)):
        if any(options.values()):
            raise InputError(f"{given} is a stored capture, so it takes no options for a file")
        samples = sensor_noise(capture)
        truth_known, doubt = capture.truth_known, stored_doubt(capture)
        method = method_for(capture, wanted)
        is_position, warnings = capture.is_position, capture.version.labels.get("warnings", ())
        stated, bias_known = (
            stated_of(capture.version.labels, samples.shape[1]),
            shows_bias(capture),
        )
        axes = capture.version.labels.get("columns") or list("xyz"[: samples.shape[1]])
        rows = capture.version.read(["source_row"])["source_row"].to_numpy()
        truths, period = stored_truths(capture), capture.version.labels.get("period")
        lineage = capture_lineage(capture, 0, len(samples)) | {"digest": capture.version.digest}
        lineage |= {"files": capture.version.labels.get("files", [])}
    elif not (path := Path(given)).exists():
        raise InputError(f"--capture {given}: there is no such file, and no capture has that id")
    else:
        reading = read_and_tell(path, not plant, outputs=settings.plant_outputs, **options)
        samples, truth_known, method = reading.samples, reading.truth_known, wanted.method or "auto"
        is_position, warnings = reading.is_position, reading.warnings
        printed = warnings
        stated, bias_known = reading.stated, truth_known
        if not plant:
            require_plausible_metres(reading)
        axes, rows = list(reading.axes), reading.source_rows
        truths, period = reading.truths, reading.period
        lineage = {"name": printable(path.name), "n": len(samples), "columns": axes}
        lineage |= {"sha256": file_digest(path)} if path.is_file() else {}
    if plant and len(axes) != plant.outputs:
        raise InputError(
            f"the plant has {counted(plant.outputs, 'output')} (rows of C), but "
            f"the capture has {len(axes)}: {printable(', '.join(axes))}. Choose with --columns"
        )
    if not plant:
        require_position(is_position)
        if truths is None and doubt is None:  # a distance needs every axis
            samples = samples[:, [0, -1][: samples.shape[1]]]
    samples = samples - unseen_offset(samples, truth_known)
    support = range_support(
        *(
            samples,
            None if truths is None else fit_profile(samples, truths),
            wanted.epsilon,
            method,
        ),
        unit=" m" * (set(stated.units) == {"m"}),
        doubt=doubt,
        share=wanted.share,
        row_numbers=rows + 1,
        period=period,
    )
    if plant:
        factors = noise_factors(plant, axes, stated)
        support, samples = scaled(support, factors), samples * factors
    else:
        support = replace(support, lower=support.lower[[0, -1]], upper=support.upper[[0, -1]])
    caveats = [*[NO_TRUE_VALUE] * (not truth_known), *reader_warnings(warnings)]
    return Noise(support.box, lineage, support, samples, caveats, bias_known, printed)

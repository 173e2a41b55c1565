"""How captures get into the lake: from a file, or from the simulated camera."""

import json
import os
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from data_lake.captures import (
    Capture,
    check_name,
    find_capture,
    matching_captures,
    printable,
    rename_capture,
    require_in_use,
    store_capture,
)
from data_lake.readers import Reading, read_pair, read_series
from data_lake.readers.meaning.units import FARTHEST, spread
from data_lake.readers.pair import REFERENCE_OPTIONS
from data_lake.readers.reading import Stated
from data_lake.store import Lake
from kendama_core.errors import InputError
from kendama_core.games import Game
from kendama_core.rates.windows import HELD_OUT_SHARE, plan_windows
from pipelines.settings import Settings
from pipelines.settings.schema import rules_of
from pipelines.stages.game import game_stages
from pipelines.stages.origins import origin_labels
from pipelines.stages.plant_units import stated_of
from pipelines.stages.workers import Workers

MOST_SIMULATED_ROWS = 6_000_000
LOUDEST_UNSTATED = 0.04  # m, as an sd: a log without a unit that is noisier may well be in mm


def read_noise(path: Path | Sequence[Path], **options: Any) -> Reading:
    """Read one file, several or a pair, but refuse a target that moves and values in pixels.

    The options are the command line's. `truth` is one position, or a list with one for each file.
    """
    paths = [path] if isinstance(path, Path) else path
    truths: Any = options.pop("truth", None) or []
    if truths and np.ndim(truths[0]) == 0:
        truths = [truths]
    reference = options.pop("reference", None)
    own = {name: options.pop(name, None) for name in ("time", "rate")}
    other = {name: options.pop(f"reference_{name}", None) for name in REFERENCE_OPTIONS}
    aligned = options.pop("aligned", False)
    if reference is None:
        if aligned or any(value not in (None, ()) for value in (*own.values(), *other.values())):
            raise InputError(
                "--time, --rate, --aligned and the --reference-... options need --reference FILE"
            )
        reading = read_series(paths, truths, **options)
    elif len(paths) > 1:
        raise InputError(f"--reference goes with one log of the sensor; got {len(paths)}")
    else:
        reading = read_pair(
            paths[0], reference, other, aligned, truth=truths or None, **own, **options
        )
    if reading.not_noise:
        raise InputError(f"cannot use {', '.join(map(str, paths))}: {reading.not_noise}")
    return reading


def require_plausible_metres(reading: Reading) -> None:
    """A game needs metres. A log that states no unit is taken so only if a camera could give it."""
    if not reading.units_assumed:
        return
    away, noise = np.abs(reading.first_sample).max(), spread(reading.samples)
    if noise > LOUDEST_UNSTATED or away > FARTHEST:
        raise InputError(
            f"the file states no unit, and its values, at {away:.3g} with an sd of {noise:.2g}, "
            "need not be metres. Give --units m, --units cm or --units mm; or --units raw for a "
            "plant's sensor"
        )


def store_reading(
    lake: Lake, path: Path, reading: Reading, environment: str | None, name: str | None = None
) -> Capture:
    """Without a `name` a new capture takes the file's, and a known one keeps its own."""
    require_plausible_metres(reading)
    if name is not None:
        check_name(lake, name, lambda other: _holds(other, reading, environment))
    labels: dict[str, Any] = {
        "columns": list(reading.axes),
        "units": reading.units,
        "stated": reading.stated._asdict(),
        "dropped": reading.dropped,
        "truth": reading.truth,
        "truth_columns": reading.truth_columns,
        "target": reading.target,
        "dropouts": dict(reading.dropouts),
        "notes": list(reading.notes),
    } | origin_labels(path, reading)
    names = [file["name"] for file in labels["files"]]
    store = partial(
        store_capture,
        lake,
        reading.samples,
        source="file" if reading.is_position else "sensor",
        name=" + ".join(names if len(names) < 4 else [names[0], f"{len(names) - 1} more"]),
        truth_known=reading.truth_known,
        environment=environment and printable(environment),
        source_rows=reading.source_rows,
        labels=labels,
    )
    capture = store()
    if _says_more(reading.stated, stated_of(capture.version.labels, len(reading.axes))):
        capture = store(details={"stated": json.dumps(reading.stated)})
    if name is not None:
        rename_capture(lake, capture, name)
    return capture


def _says_more(new: Stated, stored: Stated) -> bool:
    """The same numbers are another capture once more is said of their units."""
    units = any(own not in (None, old) for own, old in zip(new.units, stored.units, strict=True))
    return units or new.raw > stored.raw or new.bare_truth < stored.bare_truth


def _holds(capture: Capture, reading: Reading, environment: str | None) -> bool:
    """Whether this is the capture that the reading was stored as before."""
    if environment not in (None, capture.environment) or capture.version.rows != len(
        reading.samples
    ):
        return False
    return bool(np.array_equal(capture.version.read(["x"])["x"], reading.samples[:, 0]))


def stored_capture(lake: Lake, given: str) -> Capture | None:
    """The capture with this id or name, unless `given` names a file or no capture at all."""
    if os.path.exists(given) or not matching_captures(lake, given):
        return None
    return require_in_use(find_capture(lake, given))


def require_enough(rows: int, settings: Settings) -> None:
    """Refuse a capture that is too short for every n."""
    plan_windows(rows, settings.campaign.n, settings.campaign.windows)


def require_game(own: Game | None, settings: Settings) -> None:
    """Refuse a capture of the one game for another."""
    if own not in (None, settings.game):
        raise InputError(
            f"this capture is the {own and own.name} game's, so the {settings.rig.name} rig cannot "
            f"play it. {rules_of(settings.game).OWN_CAPTURE}"
        )


def axes_note(axes: tuple[str, ...]) -> str | None:
    """How a capture that does not have two axes is laid on the plane of the game."""
    if len(axes) == 1:
        return f"The capture has one axis ({axes[0]}); the same noise is assumed in x and z."
    if len(axes) == 3:
        return f"The game uses {axes[0]} as x and {axes[2]} as z; choose others with --columns."
    return None


def simulated_capture(lake: Lake, settings: Settings) -> Capture:
    campaign = settings.campaign
    needed = round(max(campaign.n) * campaign.windows / (1 - HELD_OUT_SHARE))
    if needed > MOST_SIMULATED_ROWS:
        raise InputError(
            f"{campaign.windows} windows of n={max(campaign.n)} need a capture of {needed:,} rows, "
            f"above the limit of {MOST_SIMULATED_ROWS:,}; lower campaign.windows"
        )
    with closing(Workers(settings.compute)) as workers:
        return game_stages(settings.game).simulate_capture(lake, settings, needed, workers)

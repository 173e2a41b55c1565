"""Noise captures in the lake, whether read from a file, filmed or simulated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from data_lake.store import Lake, to_table
from data_lake.store.digest import RowsDigest
from data_lake.store.version import Recipe, Version
from kendama_core.arrays import Floats, Ints
from kendama_core.errors import InputError

TABLE = "noise_captures"
DEFAULT_ENVIRONMENT = "default"
Source = Literal["file", "camera", "twin", "simulated"]
_AXES = {1: "x", 2: "xz", 3: "xyz"}


@dataclass(frozen=True)
class Capture:
    """A version of `noise_captures`, read as noise in the plane of the game."""

    version: Version

    @property
    def id(self) -> str:
        return self.version.id

    @property
    def name(self) -> str:
        """Text chosen by a user: escape it wherever it is shown."""
        return str(self.version.labels["name"])

    @property
    def environment(self) -> str:
        """Text chosen by a user, like `name`."""
        return str(self.version.config["environment"])

    @property
    def source(self) -> str:
        return str(self.version.config["source"])

    @property
    def truth_known(self) -> bool:
        return bool(self.version.config["truth_known"])

    @property
    def axes(self) -> str:
        """The axes of `noise`: "xz", or "x" for a capture whose one axis stands for both."""
        return "x" if self.version.config["axes"] == 1 else "xz"

    @cached_property
    def noise(self) -> Floats:
        """(rows, len(axes)) in m. Without a known truth, the capture's own mean stands in."""
        rows = self.version.read(list(self.axes))
        values = np.column_stack([column.to_numpy() for column in rows.columns])
        return values if self.truth_known else values - values.mean(axis=0)


def in_plane(values: Floats) -> Floats:
    """(x, z) along the last axis, from values on a capture's axes."""
    return values[..., [0, -1]]


def store_capture(
    lake: Lake,
    samples: Floats,
    *,
    source: Source,
    name: str,
    truth_known: bool,
    environment: str | None = None,
    source_rows: Ints | None = None,
    details: Mapping[str, Any] | None = None,
    seed: int | None = None,
    parents: Sequence[Version] = (),
    labels: Mapping[str, Any] | None = None,
    run_id: str | None = None,
) -> Capture:
    """Store samples of shape (rows, 1 to 3): x; x and z; or x, y and z.

    The same content is one capture whatever its name, unless another environment is asked for.
    `details` are part of the capture's identity, and `labels` are not.
    """
    if samples.ndim != 2 or samples.shape[1] not in _AXES:
        raise InputError(f"a capture has 1 to 3 axes, not {samples.shape[-1]}; use --columns")
    if len(samples) < 2 or not np.isfinite(samples).all():
        raise InputError("a capture needs at least 2 rows, all of them finite")
    columns = dict(zip(_AXES[samples.shape[1]], np.ascontiguousarray(samples.T), strict=True))
    positions = np.arange(len(samples)) if source_rows is None else source_rows
    rows = to_table(TABLE, {"source_row": positions, **columns})
    config = {"source": source, "axes": samples.shape[1], "truth_known": truth_known}
    config |= details or {}
    if environment is None:
        digest = RowsDigest()
        digest.update(rows)
        content = digest.hexdigest()
        for known in lake.versions(TABLE):
            if known.rows_digest == content and config.items() <= known.config.items():
                return Capture(known)
    config["environment"] = environment or DEFAULT_ENVIRONMENT
    recipe = Recipe(TABLE, [parent.ref for parent in parents], config, seed)
    return Capture(lake.write(recipe, rows, labels={"name": name, **(labels or {})}, run_id=run_id))


def list_captures(lake: Lake) -> list[Capture]:
    return [Capture(version) for version in lake.versions(TABLE)]


def find_capture(lake: Lake, prefix: str) -> Capture:
    return Capture(lake.resolve(TABLE, prefix))

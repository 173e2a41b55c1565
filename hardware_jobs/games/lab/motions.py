"""Where the arm had the ball in each frame of a capture. It is stored as that capture's parent."""

from typing import Any

import numpy as np

from data_lake.captures import Capture
from data_lake.store import Lake, to_table
from data_lake.store.version import Recipe
from data_lake.tables.schemas import SCHEMAS
from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.fits import RigValues
from kendama_core.games.lab.rig.identify import recalibrated
from kendama_core.games.lab.rig.setup import Setup

_TABLE = "capture_motions"


def store_motions(lake: Lake, samples: Floats, rig: RigValues) -> dict[str, Any]:
    """For `residuals` against this fit. Gives the arguments with which to store their capture."""
    columns = dict(zip(SCHEMAS[_TABLE].names, np.ascontiguousarray(samples.T[3:]), strict=True))
    facts = {"rig": rig.model_dump(mode="json")}
    motions = lake.write(Recipe(_TABLE), to_table(_TABLE, columns), facts=facts)
    return {"samples": samples[:, :3], "parents": [motions]}


def stored_samples(capture: Capture, setup: Setup, rig: RigValues) -> Floats:
    """As `residuals` against this fit. Without motions, the ball is taken to have stood at home."""
    for parent in Lake(capture.version.folder.parents[1]).parents(capture.version):
        if parent.table == _TABLE:
            samples = np.column_stack([capture.noise, *parent.read().columns])
            return recalibrated(setup, samples, RigValues.model_validate(parent.facts["rig"]), rig)
    return np.hstack([capture.noise, np.tile([*setup.home, 0, 0, 0], (len(capture.noise), 1))])

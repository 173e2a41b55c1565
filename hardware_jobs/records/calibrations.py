"""The camera's calibrations in the lake."""

import numpy as np
from scipy.spatial.transform import Rotation

from data_lake.store import Lake, to_table
from data_lake.store.version import Recipe, Version
from hardware_jobs.camera.calibration import Calibration
from hardware_jobs.camera.images import Transform
from hardware_jobs.errors import Cause, HardwareError

TABLE = "camera_calibrations"
_COLUMNS = [f"{name}_{axis}" for name in ("rotation", "position") for axis in "xyz"]


def store_calibration(
    lake: Lake, calibration: Calibration, source: str, seed: int | None, run_id: str | None
) -> Version:
    mount = calibration.camera_to_base
    values = [*Rotation.from_matrix(mount.rotation).as_rotvec(), *mount.translation]
    row = dict(zip(_COLUMNS, values, strict=True)) | {"residual": calibration.residual}
    recipe = Recipe(TABLE, config={"source": source}, seed=seed)
    return lake.write(recipe, to_table(TABLE, [row]), run_id=run_id)


def latest_calibration(lake: Lake, source: str) -> Version | None:
    """`source` is "twin" or "hardware"."""
    return next((v for v in reversed(lake.versions(TABLE)) if v.config["source"] == source), None)


def require_calibration(lake: Lake, source: str) -> Version:
    if version := latest_calibration(lake, source):
        return version
    raise HardwareError(
        Cause.REFUSED, "the camera has not been calibrated; run `kendama camera calibrate` first"
    )


def stored_mount(version: Version) -> Transform:
    """Camera to base."""
    row = version.records()[0]
    rotation, position = np.reshape([row[name] for name in _COLUMNS], (2, 3))
    return Transform(Rotation.from_rotvec(rotation).as_matrix(), position)

"""The throws on an arm that a stage learns from."""

from data_lake.store.version import Version
from hardware_jobs.records.cells import place_of_capture, records_at, set_aside
from pipelines.stages.stage import Measured, Scope, Stage
from pipelines.stages.tables.disturbance import measure_w, runs_that_widen


def arm_runs(chain: Scope) -> list[Version]:
    """Those of the capture's own robot and camera, oldest first, unless they are set aside."""
    place = chain.capture and place_of_capture(chain.lake, chain.capture)
    if not place or chain.settings.rig.name == "ideal":
        return []
    runs = records_at(chain.lake, "hardware_rollouts", place)
    return [run for run in runs if set_aside(run) is None]


def disturbance_stage(floor: float) -> Stage:
    """Residuals under `floor`, in m a tick, are not worth a new W. Nor are those of a controller
    that has practised, which learns the arm's errors for itself.
    """
    measured = Measured(
        lambda chain: runs_that_widen(
            [r for r in arm_runs(chain) if not r.labels.get("practised")], floor
        ),
        "W has been measured again on the arm",
    )
    return Stage("tracking_disturbance", (), {"tube": {"disturbance"}}, measure_w, measured)

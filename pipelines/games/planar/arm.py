"""The planar game in the hardware jobs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from data_lake.store.version import Version
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.games.planar.game import PlanarGame
from hardware_jobs.games.planar.plane import Plane
from hardware_jobs.games.planar.player import PlanarPlayer
from hardware_jobs.games.planar.preflight import check_swing, preflight, swing_rehearsal
from hardware_jobs.jobs.interface import Row
from hardware_jobs.jobs.rehearse import Rehearsal
from hardware_jobs.jobs.unattended import Unattended
from hardware_jobs.records.calibrations import stored_mount
from kendama_core.games.planar.control.spec import ControllerSpec
from pipelines.defs.hardware.game import Approval
from pipelines.games.planar.stages.swing_rows import stored_plan
from pipelines.settings import Settings
from pipelines.settings.arm import driver_settings
from pipelines.stages.chain import Chain

if TYPE_CHECKING:
    from pipelines.defs.hardware.workbench import Workbench

WARNING: str | None = (
    "the planar game assumes a flat world and an arm without dead time, and a real lab has "
    "neither. The lab game (--rig lab) allows for both"
)
AXES = "x, z"
_SET_ELSEWHERE = {
    "camera.fps": "rig.frame_rate",
    "robot.max_speed": "rig.max_speed",
    "robot.max_acceleration": "rig.max_acceleration",
    "robot.max_travel": "rig.workspace",
}


def arm_game(settings: Settings) -> PlanarGame:
    return PlanarGame.of(driver_settings(settings, _SET_ELSEWHERE), settings.scene, settings.rig)


def check_before_measuring(settings: Settings) -> None: ...


def approve(chain: Chain, calibration: Version, configs: Sequence[Row]) -> Approval:
    hardware, plan = arm_game(chain.settings).settings, stored_plan(chain.require("swing_up_plan"))
    specs = [ControllerSpec.model_validate_json(config["spec"]) for config in configs]
    # They differ only in their supports, and the widest stands for the most noise.
    preflight(max(specs, key=lambda s: s.support.to_set().bounds.half_widths.max()), plan, hardware)
    plane, mount = Plane.of(hardware.robot), stored_mount(calibration)
    return Approval([PlanarPlayer(s, plan, plane, mount) for s in specs], [swing_rehearsal(plan)])


def rehearsal(bench: Workbench) -> Rehearsal:
    built = Chain(bench.lake, bench.settings).build("swing_up_plan", bench.run_id)
    check_swing(plan := stored_plan(built.version), arm_game(bench.settings).settings)
    return swing_rehearsal(plan)


def unattended(settings: Settings, throws: int) -> Unattended:
    raise HardwareError(Cause.REFUSED, "only in the lab game can the arm ready the ball by itself")


def prepare_twin(bench: Workbench, filmed: bool) -> None: ...


def after_run(chain: Chain, run: Version) -> None: ...


def summary(chain: Chain, run: Version) -> Row:
    return {}

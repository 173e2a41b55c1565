"""The code location that Dagster loads."""

import dagster as dg

from kendama_core.games import GAMES
from pipelines.defs.arm_throws import ARM_THROWS
from pipelines.defs.assets import ASSETS, CAMPAIGN_JOB
from pipelines.defs.automation.catalogue import CAPTURE_LIST, REJECTED_FILES
from pipelines.defs.automation.inbox_sensor import inbox_sensor
from pipelines.defs.automation.refit_sensor import refit_sensor, refits_can_run
from pipelines.defs.automation.schedule import campaign_schedule
from pipelines.defs.hardware.checkup import doctor
from pipelines.defs.hardware.devices import Devices
from pipelines.defs.hardware.jobs import HARDWARE_ASSETS, HARDWARE_JOBS
from pipelines.defs.plant_assets import FITTING_JOB, PLANT_ASSETS
from pipelines.defs.resources import Campaign
from pipelines.defs.results import ARM_RATES_JOB, REPORTING_JOB, RESULT_ASSETS

_SHARED = dg.Definitions(
    assets=[
        *ASSETS,
        *PLANT_ASSETS,
        *HARDWARE_ASSETS,
        *RESULT_ASSETS,
        ARM_THROWS,
        CAPTURE_LIST,
        REJECTED_FILES,
    ],
    asset_checks=[refits_can_run],
    jobs=[CAMPAIGN_JOB, ARM_RATES_JOB, REPORTING_JOB, FITTING_JOB, doctor, *HARDWARE_JOBS],
    sensors=[inbox_sensor, refit_sensor],
    schedules=[campaign_schedule()],
    resources={"campaign": Campaign(), "devices": Devices()},
    # A step takes milliseconds, and a process for each would take seconds.
    executor=dg.in_process_executor,
)
defs = dg.Definitions.merge(
    _SHARED, *(game.part("pipelines", "defs").DEFS for game in GAMES.values())
)
del _SHARED  # Dagster wants one set of definitions in a module

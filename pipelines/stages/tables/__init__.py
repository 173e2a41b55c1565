"""How each table is made from its parents. The assets and the audit both run these."""

from pipelines.stages.tables.controllers import CONTROLLER_CONFIGS
from pipelines.stages.tables.disturbance import TRACKING_DISTURBANCE
from pipelines.stages.tables.noise import CONFIDENCE_SUPPORTS, NOISE_FITS
from pipelines.stages.tables.plans import GAME_PLANS
from pipelines.stages.tables.plant import PLANT_TUBES
from pipelines.stages.tables.rates import CATCH_RATES
from pipelines.stages.tables.rig import RIG_FITS
from pipelines.stages.tables.rollouts import SIM_ROLLOUTS
from pipelines.stages.tables.sets import RPI_SETS
from pipelines.stages.tables.swing import SWING_UP_PLAN

# Each comes after its parents.
STAGES = {
    stage.table: stage
    for stage in (
        NOISE_FITS,
        CONFIDENCE_SUPPORTS,
        PLANT_TUBES,
        TRACKING_DISTURBANCE,
        SWING_UP_PLAN,
        RPI_SETS,
        RIG_FITS,
        GAME_PLANS,
        CONTROLLER_CONFIGS,
        SIM_ROLLOUTS,
        CATCH_RATES,
    )
}

"""The swing-up plan, and the releases that it really gives in MuJoCo."""

import numpy as np

from data_lake.store import to_table
from data_lake.version import Version
from kendama_core.control.spec import SwingPlan
from kendama_core.parameters import Release
from pipelines.stages.stage import Inputs, Product, Stage

_STATE = ("cup_x", "cup_z", "angle", "cup_velocity_x", "cup_velocity_z", "rate")
_INPUT = ("command_x", "command_z", "tension")


def _plan(inputs: Inputs) -> Product:
    from kendama_core.control.swing_up import plan_swing_up  # CasADi is slow to import
    from kendama_core.simulation.trial_swings import release_ranges, trial_releases

    scene, rig, swing = inputs.settings.scene, inputs.settings.rig, inputs.settings.swing
    plan = plan_swing_up(scene, rig, swing)
    releases = trial_releases(scene, rig, plan, swing.trial_swings)
    held = np.vstack([np.column_stack([plan.commands, plan.tension]), np.full(3, np.nan)])
    columns = dict(zip(_STATE + _INPUT, np.hstack([plan.states, held]).T, strict=True))
    time = np.arange(-len(plan.commands), 1) * plan.period
    facts = {
        "release": release_ranges(releases).model_dump(mode="json"),
        "trial_releases": releases.round(6).tolist(),
    }
    return Product(to_table("swing_up_plan", {"time": time, **columns}), facts)


def stored_plan(version: Version) -> SwingPlan:
    rows = version.read()
    states, held = (
        np.column_stack([rows[name].to_numpy() for name in names]) for names in (_STATE, _INPUT)
    )
    return SwingPlan(version.config["scene"]["period"], held[:-1, :2], states, held[:-1, 2])


def stored_release(version: Version) -> Release:
    """E_tr, with the ball's velocities there."""
    return Release.model_validate(version.facts["release"])


SWING_UP_PLAN = Stage(
    "swing_up_plan",
    (),
    {"scene": True, "rig": True, "swing": True},
    (
        "kendama_core/control/swing_up.py",
        "kendama_core/control/spec.py",
        "kendama_core/simulation",
        "pipelines/stages/swing.py",
    ),
    _plan,
)

"""What is known of a lab's rig: as `robot identify` measured it, and as throws have refined it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from data_lake.store import Lake, to_table
from data_lake.store.version import Recipe, Version
from hardware_jobs.records.cells import Place, set_aside
from kendama_core.games.lab.planned.spec import Knowledge
from kendama_core.games.lab.rig.fits import RigFit, RigValues

TABLE = "rig_surveys"
_DELAYS = ("dead_time", "lag")
_TOO_SMALL = 0.001  # s: a change below this is not worth a new plan
_DEVIATIONS = 3.0


def store_survey(
    lake: Lake,
    calibration: Version,
    place: Place,
    fit: RigFit,
    seed: int | None,
    run_id: str | None,
) -> Version:
    return _write(lake, Recipe(TABLE, [calibration.ref], place, seed), fit, {}, run_id)


def latest_survey(lake: Lake, calibration: str) -> Version | None:
    """Of a calibration, given by its reference."""
    aside = {run.digest for run in lake.versions("hardware_rollouts") if set_aside(run) is not None}
    own = (v for v in reversed(lake.versions(TABLE)) if calibration in v.recipe.parents)
    return next((survey for survey in own if survey.facts.get("by") not in aside), None)


def drift(known: Knowledge, throws: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """Both delays as these throws showed them, if either is not the fit's. Else nothing.

    A change must exceed what the fit's own error and the scatter between throws explain.
    """
    shown = [[throw[name] for name in _DELAYS] for throw in throws if throw.get("lag") is not None]
    if not shown:
        return {}
    found = dict(zip(_DELAYS, np.median(shown, axis=0).tolist(), strict=True))
    scatter = known.setup.lab.dead_time_jitter * min(2 / math.sqrt(len(shown)), 1)
    for name, value in found.items():
        allowed = _TOO_SMALL + scatter + _DEVIATIONS * getattr(known.fit.sd, name)
        if abs(value - getattr(known.fit.value, name)) > allowed:
            return found
    return {}


def describe_drift(fitted: RigValues, found: Mapping[str, float]) -> str:
    now, before = ([1000 * values[name] for name in _DELAYS] for values in (found, fitted.flat()))
    return (
        "the arm has changed: its dead time and lag are {:.1f} and {:.1f} ms, and were fitted as "
        "{:.1f} and {:.1f} ms"
    ).format(*now, *before)


def refine_survey(lake: Lake, survey: Version, known: Knowledge, run: Version) -> None:
    """If the run shows that the arm has changed, store its delays as a new survey."""
    throws = run.records()
    if not (found := drift(known, throws)):
        return
    fit, counted = known.fit, sum(throw["lag"] is not None for throw in throws)
    sd = max(fit.sd.dead_time, known.setup.lab.dead_time_jitter / math.sqrt(counted))
    changes = {
        "value": fit.value.model_copy(update=found),
        "sd": fit.sd.model_copy(update={"dead_time": sd}),
    }
    # The run is no parent, or every later result's lineage would hold the controllers before it.
    facts = {
        "refined_from": survey.digest,
        "by": run.digest,
        "change": describe_drift(fit.value, found),
    }
    _write(
        lake, replace(survey.recipe, seed=None), fit.model_copy(update=changes), facts, run.run_id
    )


def _write(
    lake: Lake, recipe: Recipe, fit: RigFit, facts: dict[str, Any], run_id: str | None
) -> Version:
    facts = facts | {"fit": fit.model_dump(mode="json")}
    return lake.write(recipe, to_table(TABLE, fit.rows()), facts=facts, run_id=run_id)

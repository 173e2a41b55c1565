"""One plan of the lab game for each n, with room for the feedback that its supports need."""

import itertools
from typing import Any

import numpy as np

from data_lake.store import to_table
from kendama_core.control.planned.plan import STEP
from kendama_core.control.planned.spec import Knowledge
from kendama_core.errors import InputError
from pipelines.stages.stage import Inputs, Product, Stage
from pipelines.stages.tables.plan_rows import LEARNED_FROM, knowledge


def _plan(inputs: Inputs) -> Product:
    from kendama_core.control.planned.planner import Planner  # CasADi is slow to import

    windows = knowledge(inputs, inputs.settings.planned)
    first = windows[0][1]
    planner, rows = Planner(first.setup, first.fit.value, first.settings), []
    for n, own in itertools.groupby(windows, lambda window: window[0]["n"]):
        row: dict[str, Any] = {"n": n}
        try:
            plan = planner.plan(_widest([known for _, known in own]))
        except InputError as error:
            row["refusal"] = str(error)
        else:
            row["plan"], row["impact"] = plan.model_dump_json(), plan.impact
            row["duration"] = STEP * (len(plan.points) - 3)
        rows.append(row)
    if not any("plan" in row for row in rows):
        raise InputError(rows[-1]["refusal"])
    return Product(to_table("game_plans", rows))


def _widest(windows: list[Knowledge]) -> Knowledge:
    """A plan that leaves room for this noise serves every one of the windows."""
    noises = [known.noise for known in windows]
    widest = {
        "half_widths": tuple(np.max([noise.half_widths for noise in noises], axis=0).tolist()),
        "correlation": max(noise.correlation for noise in noises),
    }
    return windows[0].model_copy(update={"noise": noises[0].model_copy(update=widest)})


GAME_PLANS = Stage("game_plans", LEARNED_FROM, {"planned": True}, _plan)

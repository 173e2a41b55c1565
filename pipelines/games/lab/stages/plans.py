"""One plan of the lab game for each n, with room for the feedback that its supports need."""

import itertools
from functools import partial
from typing import Any

import numpy as np

from data_lake.store import to_table
from kendama_core.errors import InputError
from kendama_core.games.lab.planned.plan import STEP
from kendama_core.games.lab.planned.spec import Knowledge
from pipelines.games.lab.stages.controllers import LEARNED_FROM, knowledge
from pipelines.stages.stage import Inputs, Product, Stage


def _plan(inputs: Inputs) -> Product:
    from kendama_core.games.lab.planned.planner import plan_or_refusal  # CasADi is slow to import

    windows = itertools.groupby(knowledge(inputs, inputs.settings.planned), lambda w: w[0]["n"])
    widest = {n: _widest([known for _, known in own]) for n, own in windows}
    tasks, rows = [partial(plan_or_refusal, known) for known in widest.values()], []
    for n, plan in zip(widest, inputs.workers.run(tasks, len(tasks) > 2), strict=True):
        row: dict[str, Any] = {"n": n}
        if isinstance(plan, str):
            row["refusal"] = plan
        else:
            row["plan"], row["impact"] = plan.model_dump_json(), plan.impact
            row["duration"] = STEP * (len(plan.points) - 3)
        rows.append(row)
        inputs.progress(len(rows), len(tasks))
    if not any("plan" in row for row in rows):
        raise InputError(rows[-1]["refusal"])
    return Product(to_table("game_plans", rows))


def _widest(windows: list[Knowledge]) -> Knowledge:
    """A plan that leaves room for this noise serves every one of the windows."""
    noises = [known.noise for known in windows]
    widest = {
        "half_widths": tuple(np.max([noise.half_widths for noise in noises], axis=0).tolist()),
        "scatter": tuple(np.max([noise.scatter for noise in noises], axis=0).tolist()),
        "correlation": max(noise.correlation for noise in noises),
    }
    return windows[0].model_copy(update={"noise": noises[0].model_copy(update=widest)})


GAME_PLANS = Stage("game_plans", LEARNED_FROM, {"planned": True}, _plan)

"""Practice in a simulated lab: for each n, by the controller of its first window."""

import json
from functools import partial

import pyarrow as pa

from data_lake.store import to_table
from kendama_core.games.lab.simulation.practice import practise_in
from pipelines.games.lab.stages.controllers import LEARNED_FROM, knowledge
from pipelines.games.lab.stages.rig import lab_world
from pipelines.stages.stage import Inputs, Product, Stage


def _throw(inputs: Inputs) -> Product:
    world = lab_world(inputs.capture, inputs.one("rig_fits"))
    count = inputs.settings.campaign.practice
    planned = {row["n"] for row in inputs.one("game_plans").records() if row["plan"]}
    firsts = {
        support["n"]: partial(practise_in, world, known, count)
        for support, known in knowledge(inputs, inputs.settings.planned)
        if support["window"] == 0 and support["n"] in planned
    }
    rows, results = list[pa.Table](), inputs.workers.run(firsts.values(), len(firsts) > 1)
    for n, (throws, learned) in zip(firsts, results, strict=True):
        for (spec, log, truth), note in zip(throws, learned.rows(), strict=True):
            own = {"controller": "planned", "n": n, "window": 0, "throw": note["throw"]}
            own |= {"spec": spec.model_dump_json(), "log": log.to_json(), "note": json.dumps(note)}
            rows.append(to_table("practice_throws", vars(truth) | {k: [v] for k, v in own.items()}))
        inputs.progress(len(rows), count * len(firsts))
    return Product(pa.concat_tables(rows))


PRACTICE_THROWS = Stage(
    "practice_throws",
    ("game_plans", *LEARNED_FROM),
    {"rig": True, "planned": True, "campaign": {"practice"}},
    _throw,
    needed=lambda settings: settings.campaign.practice > 0,
)

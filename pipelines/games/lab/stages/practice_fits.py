"""What throws have taught: those of a simulated practice, or all that an arm has played."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from data_lake.store import Lake, to_table
from data_lake.store.version import Version
from hardware_jobs.games.lab.logs import stored_throws
from kendama_core.games.lab.practice.loop import Learned, Note, Played
from pipelines.stages.stage import Check, Inputs, Product, Stage, Verdict


def throws_by_n(runs: Sequence[Version]) -> dict[int, list[tuple[str, Played]]]:
    """An arm's, in the order in which they were played, each with the id of its run."""
    found = defaultdict(list)
    for run in runs:
        for n, played in stored_throws(run):
            found[n].append((run.id, played))
    return dict(sorted(found.items()))


def _simulated(throws: Version) -> Iterator[Note]:
    """They were learned as they were played. The columns that hold the truth are not read."""
    for row in throws.records(["n", "note"]):
        yield json.loads(row["note"]) | {"n": row["n"], "run": throws.id}


def _on_the_arm(inputs: Inputs) -> Iterator[Note]:
    """Its throws count up to the last that changed anything, so that its controller stays."""
    by_n = throws_by_n(runs := inputs.all("hardware_rollouts"))
    learn = partial(Learned.from_stored, practising=any(run.config.get("practice") for run in runs))
    tasks = [partial(learn, [played for _, played in own]) for own in by_n.values()]
    for n, learned in zip(by_n, inputs.workers.run(tasks, False) if tasks else (), strict=True):
        for note in learned.rows() if learned else ():
            yield note | {"n": n, "run": by_n[n][note["throw"]][0]}


def _learn(inputs: Inputs) -> Product:
    simulated = inputs.all("practice_throws")
    rows = list(_simulated(simulated[0]) if simulated else _on_the_arm(inputs))
    found = [f"at n = {row['n']}, {how}" for row in rows if (how := row.pop("contradicted", None))]
    on = {"on": "simulation" if simulated else "arm"} if rows else {}
    return Product(to_table("practice_fits", rows), on | {"contradicted": found})


def _is_borne_out(lake: Lake, fits: Version) -> Verdict:
    if found := fits.facts["contradicted"]:
        return Verdict(
            False,
            f"The throws have contradicted the controller: {'; '.join(found)}. It has learned from "
            "them, and its bound is the model's until further throws have earned one.",
        )
    return Verdict(True, "No measured landings contradict the controller or its bound.")


PRACTICE_FITS = Stage(
    "practice_fits",
    ("noise_captures", "practice_throws"),
    {},
    _learn,
    checks=[Check("throws_bear_out_the_controller", "As the camera saw them land.", _is_borne_out)],
    stays_put=True,
)

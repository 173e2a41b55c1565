"""Any stored simulated throw, played again from its seed and drawn."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc

from data_lake.store import Lake
from data_lake.version import Version
from kendama_core.errors import InputError
from kendama_core.simulation.outcomes import score
from pipelines.audit.results import audit_lake
from pipelines.home import Home
from pipelines.plots.animation import throw_gif
from pipelines.stages.rollouts import stored_throw


@dataclass(frozen=True)
class Replay:
    row: Mapping[str, Any]  # as stored
    gif: bytes
    faithful: bool  # today's code played it as it was stored


def find_rollouts(home: Home, lake: Lake, prefix: str | None) -> Version:
    """By their id, or the first behind the result that was asked for last."""
    if prefix:
        on_arm = any(v.digest.startswith(prefix) for v in lake.versions("hardware_rollouts"))
        return lake.resolve("hardware_rollouts" if on_arm else "sim_rollouts", prefix)
    results = audit_lake(home, lake).results
    if not results:
        raise InputError("no throws are stored yet; run `kendama campaign` first")
    return results[0].rollouts[0]


def pick_throw(
    rollouts: Version, controller: str | None = None, n: int | None = None, throw: int | None = None
) -> dict[str, Any]:
    """The first throw played that fits, preferring `soft` and the largest n where not told."""
    wanted = {"controller": controller, "n": n, "throw": throw}
    wanted = {name: value for name, value in wanted.items() if value is not None}
    order = [("controller", "descending"), ("n", "descending"), ("throw", "ascending")]
    found, unplayed = [], False
    for chunk in rollouts.chunks():
        for name, value in wanted.items():
            chunk = chunk.filter(pc.equal(chunk[name], value))
        unplayed |= len(chunk) > 0
        played = chunk.filter(pc.is_valid(chunk["peak_speed"]))
        found += played.sort_by(order).slice(0, 1).to_pylist()
    if not found:
        asked = ", ".join(f"{name} = {value}" for name, value in wanted.items())
        why = "its tightened sets are empty" if unplayed else "the campaign had no such throw"
        raise InputError(
            f"rollouts {rollouts.id} hold nothing to replay for {asked or 'any n'}: {why}"
        )
    return max(found, key=lambda row: (row["controller"], row["n"], -row["throw"]))


def replay(lake: Lake, rollouts: Version, row: Mapping[str, Any]) -> Replay:
    batch = stored_throw(lake, rollouts, row["controller"], row["n"], row["throw"])
    run = batch.simulate(end_early=False)
    again = score(batch.spec, run)
    stored_error = np.nan if row["landing_error"] is None else row["landing_error"]
    faithful = again.caught[0] == row["caught"] and np.allclose(
        again.landing_error[0], stored_error, atol=1e-6, equal_nan=True
    )
    outcome = "caught" if again.caught[0] else again.miss_reason[0].replace("_", " ")
    title = (
        f"{row['controller']}, {batch.spec.rig.name} rig, n = {row['n']}, "
        f"throw {row['throw']}: {outcome} (simulation)"
    )
    return Replay(row, throw_gif(batch.spec.scene, run, title), bool(faithful))

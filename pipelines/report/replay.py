"""Any stored throw as a GIF: played again from its seed, or taken from the arm's log."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow.compute as pc

from data_lake.store import Lake
from data_lake.store.version import Version
from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.parameters import Scene
from kendama_core.simulation.batch import Batch
from kendama_core.simulation.lab import outcomes as lab_outcomes
from kendama_core.simulation.lab import scene as lab_scene
from kendama_core.simulation.lab.batch import LabBatch
from kendama_core.simulation.outcomes import Outcomes, score
from kendama_core.simulation.scene import BALL, CUP
from pipelines.audit.standing import audit_lake
from pipelines.report.plots.animation import Film, throw_gif
from pipelines.report.plots.arm_animation import ArmFilm, arm_gif
from pipelines.settings import resolve
from pipelines.settings.home import Home
from pipelines.stages.stage import Inputs
from pipelines.stages.tables.rig_rows import stored_fit, stored_setup
from pipelines.stages.tables.rollouts import ThrowPlan

Drawing = Callable[[str], bytes]  # from a title to a GIF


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
    source = rollouts.config.get("source", "simulation")
    play = _simulated if source == "simulation" else _logged
    draw, faithful = play(lake, rollouts, row)
    outcome = "caught" if row["caught"] else row["miss_reason"].replace("_", " ")
    title = f"{row['controller']}, n = {row['n']}, throw {row['throw']} ({source}): {outcome}"
    if not faithful:
        title += " as stored, not as shown"
    return Replay(row, draw(title), faithful)


def stored_throw(
    lake: Lake, rollouts: Version, controller: str, n: int, throw: int
) -> Batch | LabBatch:
    """The batch of one that plays a stored throw again."""
    campaign = ThrowPlan(Inputs(resolve(rollouts.config), lake.parents(rollouts)))
    for config in campaign.configs:
        if (config["controller"], config["n"]) == (controller, n) and throw in campaign.numbers(
            config
        ):
            if not config["spec"]:
                raise InputError(f"throw {throw} was never played: its tightened sets are empty")
            return campaign.batch(config, [throw])
    raise InputError(f"rollouts {rollouts.id} have no throw {throw} by {controller} at n={n}")


def first_throw(rollouts: Version) -> bytes:
    """As a GIF; empty if no throw was played, or today's code would play it otherwise."""
    try:
        played = replay(Lake(rollouts.folder.parents[1]), rollouts, pick_throw(rollouts))
    except InputError:
        return b""
    return played.gif if played.faithful else b""


def _simulated(lake: Lake, rollouts: Version, row: Mapping[str, Any]) -> tuple[Drawing, bool]:
    batch = stored_throw(lake, rollouts, row["controller"], row["n"], row["throw"])
    drawing, again = _in_lab(batch) if isinstance(batch, LabBatch) else _in_plane(batch)
    stored_error = np.nan if row["landing_error"] is None else row["landing_error"]
    faithful = again.caught[0] == row["caught"] and np.allclose(
        again.landing_error[0], stored_error, atol=1e-6, equal_nan=True
    )
    return drawing, bool(faithful)


def _in_plane(batch: Batch) -> tuple[Drawing, Outcomes]:
    run, scene = batch.simulate(end_early=False), batch.spec.scene
    states, stamps = run.states[0], run.throws.stamps
    times = run.throws.start + scene.timestep * np.arange(len(states))
    measured = _resample(times, states[:, BALL], stamps) + run.throws.noise[0]
    film = Film(times, states[:, CUP], states[:, BALL], stamps, measured)
    return partial(throw_gif, scene, film), score(batch.spec, run)


def _in_lab(batch: LabBatch) -> tuple[Drawing, Outcomes]:
    """Frames are drawn where the controller's calibration puts them."""
    run, setup = batch.simulate(end_early=False), batch.world.setup
    states, start = run.states[0], run.start_time - run.throws.dead_times[0]
    film = ArmFilm(
        times=start + lab_scene.TIMESTEP * np.arange(len(states)),
        joints=states[:, lab_scene.JOINTS],
        ball=states[:, lab_scene.BALL],
        stamps=start + run.throws.exposures[: run.frames.shape[1]],
        measured=batch.spec.fit.value.to_base(setup, run.frames[0]),
    )
    return partial(arm_gif, setup, film), lab_outcomes.score(setup, batch.spec, run)


def _logged(lake: Lake, rollouts: Version, row: Mapping[str, Any]) -> tuple[Drawing, bool]:
    """On an arm nobody knows where the ball truly was, so it is drawn where the camera saw it."""
    parents = {parent.table: parent for parent in lake.parents(rollouts)}

    ticks, frames = (
        parents[table].read().filter(pc.field("throw") == row["throw"]).to_pandas()
        for table in ("hardware_ticks", "hardware_frames")
    )
    times, stamps, seen = (
        ticks["time"].to_numpy(),
        frames["stamp"].to_numpy(),
        frames["ball_x"].notna().to_numpy(),
    )
    if not len(times) or not seen.any():
        raise InputError(f"throw {row['throw']} ended before the ball was seen in motion")
    configs = parents["controller_configs"]
    if row["controller"] == "planned":
        fits = lake.get(configs.recipe.parent("rig_fits"))
        setup, rig = stored_setup(fits), stored_fit(fits).value
        measured = rig.to_base(setup, frames[["ball_x", "ball_y", "ball_z"]].to_numpy())
        times, stamps = times - rig.dead_time, stamps - rig.dead_time - rig.stamp_delay
        joints, ball = (
            ticks.filter(like="joint_").to_numpy(),
            _resample(stamps[seen], measured[seen], times),
        )
        return partial(arm_gif, setup, ArmFilm(times, joints, ball, stamps, measured)), True
    cup, measured = (
        ticks[["cup_position_x", "cup_position_z"]].to_numpy(),
        frames[["ball_x", "ball_z"]].to_numpy(),
    )
    film = Film(times, cup, _resample(stamps[seen], measured[seen], times), stamps, measured)
    return partial(throw_gif, Scene.model_validate(configs.config["scene"]), film), True


def _resample(times: Floats, points: Floats, wanted: Floats) -> Floats:
    return np.column_stack([np.interp(wanted, times, axis) for axis in points.T])

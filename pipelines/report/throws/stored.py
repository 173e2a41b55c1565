"""Finds stored throws, and plays one again from its seed or takes it from the arm's log."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from data_lake.store import Lake
from data_lake.store.version import Version
from hardware_jobs.records.ticks import stored_ticks
from kendama_core.control.stepping import to_end
from kendama_core.errors import InputError
from kendama_core.games import CONTROLLERS, game_with
from pipelines.audit.standing import audit_lake
from pipelines.report.blocks import Row
from pipelines.report.throws.causes import Diagnosis, Spread, Tolerances, diagnose
from pipelines.report.throws.game import Replays
from pipelines.report.throws.trace import Log, Tick, Trace
from pipelines.settings import resolve
from pipelines.settings.home import Home
from pipelines.stages.game import game_stages
from pipelines.stages.stage import Inputs
from pipelines.stages.workers import Workers

_RUNS = ("sim_rollouts", "hardware_rollouts")


def find_runs(home: Home, lake: Lake, prefix: str | None) -> list[Version]:
    """By their own id or their result's, or else those of the result that was asked for last."""
    for table in _RUNS:
        if prefix and any(version.digest.startswith(prefix) for version in lake.versions(table)):
            return [lake.resolve(table, prefix)]
    if prefix:
        return lake.parents(lake.resolve("catch_rates", prefix))[1:]
    if not (results := audit_lake(home, lake).results):
        raise InputError("no throws are stored yet; run `kendama campaign` first")
    return results[0].rollouts


def stored_inputs(lake: Lake, rollouts: Version, named: Sequence[str] = ()) -> Inputs:
    settings = resolve(rollouts.config)
    return Inputs(settings, lake.parents(rollouts), Workers(settings.compute), named=named)


@dataclass(frozen=True)
class Throws:
    """Those of one version of the controllers. Each row names the run that holds it."""

    home: Home
    lake: Lake
    runs: Sequence[Version]

    @cached_property
    def configs(self) -> Version:
        return self.lake.get(self.runs[0].recipe.parent("controller_configs"))

    @cached_property
    def played(self) -> list[tuple[str, int]]:
        """Each controller and n that threw. The last is the usual one: ours, at the largest n."""
        rows = pd.concat(
            run.read(["controller", "n"]).to_pandas().drop_duplicates() for run in self.runs
        )
        found = set(zip(rows["controller"], rows["n"].tolist(), strict=True))
        return sorted(found, key=lambda each: (each[0] in CONTROLLERS, *each))

    def usual(self, controller: str | None = None, n: int | None = None) -> tuple[str, int]:
        fitting = [
            each for each in self.played if controller in (None, each[0]) and n in (None, each[1])
        ]
        if not fitting:
            known = ", ".join(f"{name} at n = {size}" for name, size in self.played)
            raise InputError(f"this result has no such throw; it has those of {known}")
        return fitting[-1]

    def table(self, **wanted: Any) -> pd.DataFrame:
        """Those whose columns have these values. None takes any."""
        parts = []
        for run in self.runs:
            for chunk in run.chunks():
                for name, value in wanted.items():
                    chunk = chunk if value is None else chunk.filter(pc.equal(chunk[name], value))
                parts.append(chunk.to_pandas().assign(rollouts=run.id, seed=run.recipe.seed))
        found = pd.concat(parts, ignore_index=True)
        return found.sort_values(["controller", "n", "throw"], kind="stable")

    def rows(self, **wanted: Any) -> list[Row]:
        return records(self.table(**wanted))

    def pick(
        self, controller: str | None, n: int | None, throw: int | None, missed: bool = False
    ) -> Row:
        """That throw; or else the worst miss, if one is wanted; or else the first."""
        name, size = self.usual(controller, n)
        if missed:  # of the last controller and n that has a miss to show
            misses = self.table(controller=controller, n=n, throw=throw, caught=False)
            shown = misses.dropna(subset="peak_speed").groupby(["controller", "n"]).groups
            name, size = next((each for each in self.played[::-1] if each in shown), (name, size))
        found = self.table(controller=name, n=size, throw=throw, caught=False if missed else None)
        if (thrown := found[found["peak_speed"].notna()]).empty:
            absent = f"there was no such {'miss' if missed else 'throw'}"
            why = "its tightened sets are empty" if len(found) else absent
            raise InputError(f"there is nothing to replay for {name} at n = {size}: {why}")
        order = thrown["landing_error"].fillna(np.inf).argmax() if missed else 0
        return records(thrown.iloc[[order]])[0]

    def diagnosis(self, row: Row) -> Diagnosis:
        if row["caught"] or row["peak_speed"] is None:
            return diagnose(row, None)
        run = self._run(row)
        if run.table != "sim_rollouts" and not row["abort_cause"]:
            row = {**row, **self._game.sensed(self._task(row), self._ticks(run)[row["throw"]], row)}
        return diagnose(row, self._tolerances(row), self._spread(row))

    def trace(self, row: Row) -> Trace:
        run, faithful = self._run(row), True
        if run.table == "sim_rollouts":
            inputs = stored_inputs(self.lake, run, self.home.named_controllers)
            batch = game_stages(game_with(self._rig)).THROWS(inputs).again(row)
            work = partial(_play_again, self._game, batch)
            log, again = batch.own.isolated(work)[0] if batch.own else work()
            stored = np.nan if row["landing_error"] is None else row["landing_error"]
            faithful = again.caught[0] == row["caught"]
            faithful &= np.allclose(again.landing_error, stored, atol=1e-6, equal_nan=True)
        elif len(ticks := self._ticks(run)[row["throw"]]) > 2 and any(t.frames for t in ticks):
            log = self._game.logged(ticks)
        else:
            raise InputError(f"throw {row['throw']} ended before the ball was seen in motion")
        trace, source = (
            self._game.trace(self._task(row), log),
            run.config.get("source", "simulation"),
        )
        outcome = "caught" if row["caught"] else row["miss_reason"].replace("_", " ")
        title = f"{row['controller']}, n = {row['n']}, throw {row['throw']} ({source}): {outcome}"
        trace.told.update(self.diagnosis(row)._asdict(), faithful=bool(faithful), rollouts=run.id)
        trace.told["title"] = title if faithful else f"{title} as stored, not as shown"
        return trace

    @property
    def _rig(self) -> str:
        return str(self.configs.config["rig"]["name"])

    @property
    def _game(self) -> Replays:
        part: Replays = game_with(self._rig).part("pipelines", "replay")
        return part

    def _run(self, row: Row) -> Version:
        return next(run for run in self.runs if run.id == row["rollouts"])

    @cached_property
    def _known(self) -> dict[Any, Any]:
        return {}

    def _once(self, key: Any, find: Any) -> Any:
        if key not in self._known:
            self._known[key] = find()
        return self._known[key]

    def _ticks(self, run: Version) -> Any:
        return self._once(run.id, lambda: stored_ticks(self.lake, run))

    def _task(self, row: Row) -> Any:
        key = row["controller"], row["n"], row["window"]
        specs = self._once(
            "specs",
            lambda: {
                (c["controller"], c["n"], c["window"]): c["spec"] for c in self.configs.records()
            },
        )
        return self._once(key, lambda: self._game.task(self.lake, self.configs, specs[key]))

    def _tolerances(self, row: Row) -> Tolerances:
        return self._game.tolerances(self._task(row), row)

    def _spread(self, row: Row) -> Spread | None:
        """What of the landings repeats within a window's controller, and what does not."""

        def find() -> Spread | None:
            alike = self.table(controller=row["controller"], n=row["n"]).dropna(subset="landing_x")
            landings = alike[["landing_x", "landing_y"]].astype(float)
            scatter = landings.groupby(alike["window"]).var().mean().sum(skipna=False)
            bias = max((landings**2).mean().sum() - scatter, 0.0)
            return None if np.isnan(scatter) else Spread(bias**0.5, scatter**0.5)

        return self._once(("spread", row["controller"], row["n"]), find)


def records(table: pd.DataFrame) -> list[Row]:
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


class _Watched:
    """A controller, with a list of all that it is shown and answers."""

    def __init__(self, controller: Any) -> None:
        self._controller, self.ticks = controller, list[Tick]()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._controller, name)

    def step(self, seen: Any) -> Any:
        self.ticks.append((seen, (command := self._controller.step(seen))[0].copy()))
        return command


def _play_again(game: Replays, batch: Any) -> tuple[Log, Any]:
    run = to_end(batch.stepped(watched := _Watched(batch.controller()), end_early=False))
    return game.simulated(batch, run, watched.ticks), batch.score(run)

"""The Dagster runs behind a campaign: one for each point of its sweep."""

from __future__ import annotations

import json
import operator
import signal
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from data_lake.captures import Capture, find_capture
from data_lake.store.digest import json_digest
from data_lake.store.files import file_state, replace_file
from data_lake.store.lineage import lineage
from pipelines.defs.outcome import outcome
from pipelines.settings import ComputeSettings, Layer, merge
from pipelines.settings.home import PLOT_FILE, REPORT_FILE, Home
from pipelines.stages.chain import Chain
from pipelines.stages.game import stages_of
from pipelines.stages.intake import simulated_capture
from pipelines.stages.workers import Workers, cluster, room_for_processes

if TYPE_CHECKING:
    from pipelines.defs.children import Parent

Result = TypeVar("Result")
Run = tuple[Layer, str]  # a point's overrides, and the id of its run

_LAST_CAMPAIGN = "last-campaign.json"  # beside Dagster's records, with which it stands or falls


def sweep_points(
    home: Home, asked: Layer, fixed: Layer | None = None, simulated: bool = True
) -> list[Layer]:
    """The overrides of each run, all checked. What `fixed` sets is not swept."""
    swept = home.settings(asked).sweep
    ended: Layer = {
        axis: []
        for axis, section in (("sigma", "noise"), ("epsilon", "support"), ("practice", "campaign"))
        if getattr(swept, axis) and (fixed or {}).get(section, {}).get(axis) is not None
    }
    asked = merge(asked, {"sweep": ended} if ended else {})
    sweep = (merge(asked, point) for point in home.settings(asked).sweep_layers(simulated))
    return list({str(layer): layer for layer in sweep if home.settings(layer)}.values())


@dataclass(frozen=True)
class Campaigner:
    home: Home
    note: Callable[[str], None]  # tells the user what is going on
    parent: Parent | None = None  # the run that this is part of, if any
    extra_seed: int | None = None

    def play(
        self, points: Sequence[Layer], measured: Capture | None = None
    ) -> Iterator[tuple[Capture, dict[str, Any]]]:
        """The runs of different captures go side by side, and share the cores."""
        cores, runs = self._cores(points[0]), [(layer, str(uuid.uuid4())) for layer in points]
        with closing(Workers(ComputeSettings(workers=min(cores, len(points))))) as processes:
            captures = [measured] * len(points) if measured else self._film(points, processes)
            plan = list(zip(captures, runs, strict=True))
            finishing, warnings = self._run(plan, cores, processes), dict[str, list[str]]()
            for capture, (layer, run_id) in plan:
                while run_id not in warnings:
                    warnings |= next(finishing)
                if runs[1:] and run_id == runs[-1][1]:
                    warnings[run_id] += self._launch("audit_and_report", str(uuid.uuid4()))
                chain = Chain.of(self.home, self.home.lake(), capture, layer)
                if self.extra_seed is not None:
                    chain = chain.with_extra_throws(self.extra_seed)
                self.note(f"Capture {capture.id}: {capture.name}")
                yield capture, outcome(self.home, chain, run_id, warnings[run_id], self.note)

    def _cores(self, layer: Layer) -> int:
        compute = self.home.settings(layer).compute
        if not compute.scheduler:
            return Workers(compute).count
        with cluster(compute.scheduler) as client:
            self.note(f"Playing on the cluster at {compute.scheduler}.")
            return min(int(sum(client.nthreads().values())), room_for_processes())

    def _film(self, points: Sequence[Layer], processes: Workers) -> list[Capture]:
        """A partition is named after its capture's samples, so they must exist before its run."""
        tasks = [partial(_film, self.home, layer) for layer in points]
        ids = list(processes.run(tasks, worth_a_process=False))
        lake = self.home.lake()
        return [find_capture(lake, capture_id) for capture_id in ids]

    def _run(
        self, plan: Sequence[tuple[Capture, Run]], cores: int, processes: Workers
    ) -> Iterator[dict[str, list[str]]]:
        """The warnings of the runs that have ended, by their ids."""
        by_capture: dict[str, tuple[Capture, list[Run]]] = {}
        for capture, run in plan:
            by_capture.setdefault(capture.id, (capture, []))[1].append(run)
        at_once = min(cores, len(by_capture)) if not self.parent or self.parent.runs_several else 1
        tasks = [partial(self._run_in_turn, *own, cores // at_once) for own in by_capture.values()]
        if len(plan) == 1:
            yield self._run_alone(*plan[0])
        elif at_once == 1:
            yield from (self._run_in_turn(capture, [run]) for capture, run in plan)
        elif not self.parent:
            yield from processes.run([partial(_heeding_ctrl_c, task) for task in tasks], True)
        else:
            processes.close()  # the code server makes those of a parent's children
            threads = ThreadPoolExecutor(at_once)
            try:
                yield from threads.map(operator.call, tasks)
            finally:
                threads.shutdown(wait=False, cancel_futures=True)

    def _run_in_turn(
        self, capture: Capture, runs: Sequence[Run], share: int | None = None
    ) -> dict[str, list[str]]:
        """With a `share` of the cores, if others run meanwhile. The report is left for later."""
        assets = ["noise_captures", *stages_of(capture.game)]
        own = {"compute": {"workers": share}}
        return {
            run_id: self._launch("campaign", run_id, capture, merge(layer, own), assets, not share)
            for layer, run_id in runs
        }

    def _run_alone(self, capture: Capture, run: Run) -> dict[str, list[str]]:
        layer, run_id = run
        if (warnings := self._warnings_if_unchanged(capture, layer)) is None:
            warnings = self._launch("campaign", run_id, capture, layer)
            record = {"state": self._state(capture, layer), "warnings": warnings}
            replace_file(self.home.dagster / _LAST_CAMPAIGN, json.dumps(record).encode())
        return {run_id: warnings}

    def _launch(
        self,
        job: str,
        run_id: str,
        capture: Capture | None = None,
        layer: Layer | None = None,
        assets: list[str] | None = None,
        has_the_terminal: bool = True,
    ) -> list[str]:
        """What the checks that failed had to say."""
        # Dagster and the plots take longer to import than an unchanged campaign takes in all.
        from pipelines.defs.launch import failed_checks, launcher
        from pipelines.defs.resources import run_config

        bar = has_the_terminal and not self.parent
        config = run_config(layer or {}, show_progress=bar, extra_seed=self.extra_seed)
        if self.parent:
            return self.parent.launch(job, capture, config, assets, run_id)
        with launcher(self.home, capture) as dagster:
            return failed_checks(dagster.run(job, config, assets, run_id))

    def _state(self, capture: Capture, layer: Layer) -> str:
        home = self.home
        report = file_state(home.reports / REPORT_FILE), file_state(home.reports / PLOT_FILE)
        asked = [repr(home.standing), capture.id, layer, self.extra_seed]
        return json_digest([home.lake().fingerprint(), report, *asked])

    def _warnings_if_unchanged(self, capture: Capture, layer: Layer) -> list[str] | None:
        """The last campaign's, if it was this very one and nothing has happened since."""
        chain = Chain.of(self.home, self.home.lake(), capture, layer)
        try:
            record = json.loads((self.home.dagster / _LAST_CAMPAIGN).read_bytes())
            if record["state"] != self._state(capture, layer) or chain.missing():
                return None
            warnings = list(record["warnings"])
        except (OSError, ValueError, LookupError, TypeError):
            return None
        for versions in lineage(chain.lake, chain.require("catch_rates")).values():
            for version in versions:
                version.check_file()
        return warnings


def _film(home: Home, layer: Layer) -> str:
    return simulated_capture(home.lake(), home.settings(layer)).id


def _heeding_ctrl_c(task: Callable[[], Result]) -> Result:
    """A worker leaves Ctrl-C to its parent, but a run in it must record that it was interrupted."""
    ignoring = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return task()
    finally:
        signal.signal(signal.SIGINT, ignoring)

"""One look at the lake and the runs: what to start, and how each capture's results stand."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import dagster as dg

from data_lake.captures import Capture
from data_lake.store import Lake
from data_lake.store.digest import json_digest
from pipelines.audit.margins import due_margins
from pipelines.audit.plants import PlantResult
from pipelines.audit.refits import Refit, due_refits, why_no_result
from pipelines.audit.results import Point
from pipelines.audit.standing import Audit, audit_lake
from pipelines.defs.advice import in_ui_terms
from pipelines.defs.automation.retries import REFIT_TAG, Attempt, next_attempt
from pipelines.defs.instance import busy_captures
from pipelines.defs.liveness import home_tags
from pipelines.defs.partitions import capture_tags
from pipelines.defs.resources import run_config
from pipelines.defs.runs import ARM_RATES, CAMPAIGN, FITTING
from pipelines.settings.home import Home
from pipelines.stages.log_chain import LogChain

UNDER_WAY = "being refitted"
_RUNS_A_TICK = 20  # so that an upgrade of a large lake does not time the tick out


@dataclass
class Agenda:
    """A fault in one capture becomes its standing, and keeps no other from being refitted."""

    home: Home
    lake: Lake
    instance: dg.DagsterInstance
    edited: dict[str, str]  # as `edited_stages` gives it
    requests: list[dg.RunRequest] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)  # of capture_list
    troubles: list[str] = field(default_factory=list)  # what keeps results from being current
    under_way: int = 0  # pieces of work that a run has, or is about to have
    next_try: float = math.inf  # s since the epoch
    audit: Audit = field(init=False)

    def __post_init__(self) -> None:
        self.audit = audit_lake(self.home, self.lake)
        refits, due = self.home.settings().lake.refits, defaultdict(list)
        faults = dict(self.audit.faults)
        found = due_refits(self.home, self.lake, self.edited, self.audit, faults) if refits else []
        for refit in found:
            due[refit.capture.id].append(refit)
        busy = busy_captures(self.home, self.instance, list(due))
        for capture in reversed(self.audit.captures):
            hindrances = [self._ask(refit, capture.id in busy) for refit in due[capture.id]]
            trouble = next((f"the refit {why}" for why in hindrances if why), None)
            if fault := faults.get(capture.version.digest):
                trouble = f"it has a fault: {fault}"
            if trouble:
                self.troubles.append(f"Capture {capture.id} ({capture.name}): {trouble}")
            standing = trouble or (UNDER_WAY if hindrances else self._standing(capture, refits))
            self.rows.append(_row(capture, in_ui_terms(standing)))
        if refits:
            self._ask_for_margins()

    def _ask_for_margins(self) -> None:
        if not (due := due_margins(self.home, self.lake, self.audit.margins)):
            return
        chain = LogChain.of(self.home, self.lake, None, due[0])
        recipes = [stage.recipe(chain.settings, []).key for stage in chain.stages.values()]
        before = [result.use.time for result in self.audit.margins[:1]]
        key = json_digest([recipes, chain.parents("plant_models")[0].ref, before])[:32]
        tags, config = {"kendama/reason": due[1]}, run_config(due[0])
        if hindrance := self.ask(key, tags, False, job_name=FITTING, run_config=config):
            self.troubles.append(f"The plant's refit {hindrance}")

    def ask(self, key: str, tags: dict[str, str], wait: bool, **request: Any) -> str | None:
        """Request a run if it is time to, unless it must `wait`. Gives what hinders it."""
        attempt = Attempt() if wait else next_attempt(self.instance, key, retry=not self.edited)
        self.next_try = min(self.next_try, attempt.next_try)
        self.under_way += not attempt.hindrance
        if attempt.run_key and len(self.requests) < _RUNS_A_TICK:
            tags = tags | {REFIT_TAG: key} | home_tags(self.home)
            self.requests.append(dg.RunRequest(attempt.run_key, tags=tags, **request))
        return attempt.hindrance

    def _ask(self, refit: Refit, wait: bool) -> str | None:
        """Each is for a whole job: what is stored is reused, and the UI then shows no gaps."""
        return self.ask(
            refit.key,
            {"kendama/reason": refit.reason} | capture_tags(refit.capture),
            wait,
            job_name=ARM_RATES if refit.counts_arm_throws else CAMPAIGN,
            partition_key=refit.capture.id,
            run_config=run_config(refit.overrides),
        )

    def _standing(self, capture: Capture, refits: bool) -> str:
        """Of a capture for which nothing is due."""
        results, plants = self.audit.of(capture)
        points = [point for result in results for point in result.points]
        simulated = [point for point in points if point.result.source == "simulation"]
        judged: Sequence[Point | PlantResult] = simulated or points or plants
        remedy = "; only new throws on the arm can replace it" if points and not simulated else ""
        for status in ("stale", "current", "elsewhere"):
            if found := next((each for each in judged if each.status == status), None):
                return f"{status}: {found.note}{remedy}" if found.note else status
        why = why_no_result(self.home, self.lake, capture) if refits else None
        return f"none yet: {why or 'refits are left to another home'}"


def _row(capture: Capture, standing: str) -> dict[str, Any]:
    told = capture.summary()
    return {"id": capture.id, "name": capture.name, "results": standing} | {
        **{key: told[key] for key in ("environment", "source", "n")},
        "created": told["created"][:16].replace("T", " "),
    }

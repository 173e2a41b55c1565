"""The runs that a job starts. Ending one of them ends their parent, and the other way round."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dagster as dg

from data_lake.captures import Capture
from kendama_core.errors import KendamaError
from pipelines.defs.automation.retries import why_failed
from pipelines.defs.internals import (
    begin_to_cancel,
    checks_of_run,
    has_code_server,
    log_links,
    start_beside,
)
from pipelines.defs.launch import complaints, launcher, resolve_job
from pipelines.defs.liveness import home_tags
from pipelines.defs.partitions import PARTITION_TAG, add_partitions, capture_tags
from pipelines.defs.runs import PARENT_TAG
from pipelines.settings.home import Home

_POLL = 0.5  # s
_Status = dg.DagsterRunStatus


@dataclass(frozen=True)
class Parent:
    home: Home
    instance: dg.DagsterInstance
    run: dg.DagsterRun

    @property
    def runs_several(self) -> bool:
        """Without Dagster's code server, its children take turns in its own process."""
        return has_code_server(self.run)

    def launch(
        self,
        job: str,
        capture: Capture | None,
        config: Mapping[str, Any],
        assets: Sequence[str] | None,
        run_id: str,
    ) -> list[str]:
        """Wait for the run. Gives what its checks that failed had to say."""
        if not self._goes_on():
            raise KendamaError("the run has been ended")
        tags, name = {PARENT_TAG: self.run.run_id}, f"{job} for {capture.name}" if capture else job
        log_links(
            self.instance,
            self.run,
            f"Starting {name}.",
            {"run": dg.MetadataValue.dagster_run(run_id)},
        )
        try:
            if self.runs_several:
                if capture:
                    add_partitions(self.instance, [capture])
                    tags |= {PARTITION_TAG: capture.id} | capture_tags(capture)
                tags |= home_tags(self.home)
                fields = {"run_id": run_id, "run_config": config, "tags": tags}
                start_beside(self.instance, self.run, resolve_job(job), assets, **fields)
                self._await(run_id, name)
            else:
                with launcher(self.home, capture, self.instance) as dagster:
                    dagster.run(job, config, assets, run_id, tags)
        finally:
            child = self.instance.get_run_by_id(run_id)
            if child and child.status in (_Status.CANCELING, _Status.CANCELED):
                begin_to_cancel(self.instance, self.run.run_id, f"The {name} was cancelled.")
        return complaints(checks_of_run(self.instance, run_id))

    def _goes_on(self) -> bool:
        own = self.instance.get_run_by_id(self.run.run_id)
        return own is not None and own.status == _Status.STARTED

    def _await(self, run_id: str, name: str) -> None:
        """A child sees for itself that its parent has been ended."""
        while (child := self.instance.get_run_by_id(run_id)) and not child.is_finished:
            if not self._goes_on():
                break
            time.sleep(_POLL)
        if not (child and child.is_success):
            how = f"failed: {why_failed(child)}" if child and child.is_failure else "was ended"
            raise KendamaError(f"the {name} {how}")

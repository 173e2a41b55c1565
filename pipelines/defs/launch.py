"""Runs the Dagster jobs inside a `kendama` command, on the instance that the UI shows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import dagster as dg

from data_lake.captures import Capture
from kendama_core.errors import KendamaError
from pipelines.defs.instance import open_instance
from pipelines.defs.liveness import end_abandoned_runs
from pipelines.defs.partitions import add_partitions, capture_tags
from pipelines.defs.runs import COMMAND_TAG
from pipelines.settings.home import Home

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def resolve_job(name: str) -> dg.JobDefinition:
    from pipelines.definitions import defs  # one of whose jobs launches others

    return defs.resolve_job_def(name)


@dataclass(frozen=True)
class Launcher:
    instance: dg.DagsterInstance
    capture: Capture | None

    def run(
        self,
        job: str,
        config: Mapping[str, Any],
        assets: Sequence[str] | None = None,
        run_id: str | None = None,
        tags: Mapping[str, str] | None = None,
    ) -> dg.ExecuteInProcessResult:
        """Run a job, or some of its assets. A step's error is raised here as it was there."""
        own = {COMMAND_TAG: job} | (capture_tags(self.capture) if self.capture else {})
        try:
            return resolve_job(job).execute_in_process(
                run_config={**config, **_QUIET},
                instance=self.instance,
                run_id=run_id,
                partition_key=self.capture.id if self.capture else None,
                asset_selection=[dg.AssetKey(name) for name in assets] if assets else None,
                tags={**own, **(tags or {})},
            )
        except dg.DagsterExecutionInterruptedError as error:
            raise KeyboardInterrupt from error
        except dg.DagsterError as error:  # such as a blocking check that failed
            if error.__cause__:
                raise
            said = " ".join(str(error).split())
            raise KendamaError(f"{said}. `kendama ui` shows the details") from None


@contextmanager
def launcher(
    home: Home, capture: Capture | None = None, instance: dg.DagsterInstance | None = None
) -> Iterator[Launcher]:
    """While this is open, the sensors and other commands leave the capture alone."""
    opened = nullcontext(instance) if instance else open_instance(home)
    with home.lock(capture.id if capture else "no-capture"), opened as own:
        if capture:
            add_partitions(own, [capture])
        end_abandoned_runs(home, own)
        yield Launcher(own, capture)


def failed_checks(result: dg.ExecuteInProcessResult) -> list[str]:
    return complaints(result.get_asset_check_evaluations())


def complaints(checks: Iterable[dg.AssetCheckEvaluation]) -> list[str]:
    """What each check that did not pass had to say."""
    return [check.description or check.check_name for check in checks if not check.passed]

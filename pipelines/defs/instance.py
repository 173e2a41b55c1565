"""The Dagster instance under KENDAMA_HOME, shared by the UI and the command line."""

import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from filelock import Timeout

from data_lake.store.files import writing
from pipelines.defs.partitions import partition_keys
from pipelines.settings.home import Home

COMMAND_TAG = "kendama/command"  # on runs inside a `kendama` process, which locks their capture
START_VARIABLE = "KENDAMA_UI_STARTED"
_PARTITION_TAG = "dagster/partition"
_STARTED = [dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
_UNFINISHED = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.NOT_STARTED, *_STARTED]


@contextmanager
def open_instance(home: Home) -> Iterator[dg.DagsterInstance]:
    """Dagster cannot create its databases from two processes at once, nor resume if killed."""
    with home.lock("instance"), writing(home.dagster):
        if not home.dagster.exists():
            draft = home.root / ".dagster-draft"
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            shutil.copy(Path(__file__).with_name("dagster.yaml"), draft)
            with dg.DagsterInstance.from_config(str(draft)) as fresh:
                _touch_storage(fresh)
            draft.rename(home.dagster)
        home.inbox.mkdir(exist_ok=True)
        instance = dg.DagsterInstance.from_config(str(home.dagster))
        _touch_storage(instance)
    with instance:
        yield instance


def _touch_storage(instance: dg.DagsterInstance) -> None:
    instance.get_runs(limit=1)
    partition_keys(instance)
    instance.all_instigator_state()


def fail_abandoned_runs(instance: dg.DagsterInstance, capture_id: str | None = None) -> None:
    """Mark as failed what a killed process left running, or it would hold up the queue for ever.

    With a capture (whose lock the caller holds): its commands' runs. Without: the UI's own runs.
    """
    for run in instance.get_runs(dg.RunsFilter(statuses=_UNFINISHED)):
        if capture_id is None:
            abandoned = COMMAND_TAG not in run.tags and run.status in _STARTED
        else:
            abandoned = COMMAND_TAG in run.tags and run.tags.get(_PARTITION_TAG) == capture_id
        if abandoned:
            instance.report_run_failed(run, "The process that ran this has ended.")


def busy_captures(home: Home, instance: dg.DagsterInstance, wanted: Collection[str]) -> set[str]:
    """Captures that a command or a run is at work on: all with a run, and any of `wanted`."""
    runs = instance.get_runs(dg.RunsFilter(statuses=_UNFINISHED))
    busy = {run.tags.get(_PARTITION_TAG, "") for run in runs if COMMAND_TAG not in run.tags}
    commanded = {run.tags.get(_PARTITION_TAG, "") for run in runs if COMMAND_TAG in run.tags}
    for capture_id in (commanded | set(wanted)) - {""}:
        try:
            with home.lock(capture_id).acquire(blocking=False):
                if capture_id in commanded:
                    fail_abandoned_runs(instance, capture_id)
        except Timeout:
            busy.add(capture_id)
    return busy

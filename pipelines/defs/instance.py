"""The Dagster instance under KENDAMA_HOME, shared by the UI and the command line."""

import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from filelock import Timeout

from data_lake.store.files import is_shared, make_folder, share, writing
from pipelines.defs.internals import instance_in
from pipelines.defs.liveness import runs_that_are
from pipelines.defs.partitions import PARTITION_TAG
from pipelines.defs.runs import in_command
from pipelines.settings.home import Home

_STARTED = [
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
    dg.DagsterRunStatus.CANCELING,
]
_UNFINISHED = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.NOT_STARTED, *_STARTED]
# In a home that a group shares, whoever first needed one of these would make it theirs alone.
_LATER_FOLDERS = ("ingested", "rejected", "journals", "logs", "permits", "dagster/storage")


@contextmanager
def open_instance(home: Home) -> Iterator[dg.DagsterInstance]:
    """Dagster cannot create its databases from two processes at once, nor resume if killed."""
    with home.lock("instance"), writing(home.dagster):
        if not home.dagster.exists():
            draft = home.root / ".dagster-draft"
            shutil.rmtree(draft, ignore_errors=True)
            make_folder(draft)
            shutil.copy(Path(__file__).with_name("dagster.yaml"), draft)
            with instance_in(draft):
                pass
            for path in sorted(draft.rglob("*")):
                share(path)
            draft.rename(home.dagster)
        for name in ("inbox", *(_LATER_FOLDERS if is_shared(home.root) else ())):
            make_folder(home.root / name)
        instance = instance_in(home.dagster)
    with instance:
        yield instance


def unfinished_runs(instance: dg.DagsterInstance) -> list[dg.DagsterRun]:
    return runs_that_are(instance, _UNFINISHED)


def busy_captures(home: Home, instance: dg.DagsterInstance, wanted: Collection[str]) -> set[str]:
    """Those of `wanted` that a command or a run is at work on."""
    runs = unfinished_runs(instance)
    busy = {run.tags.get(PARTITION_TAG, "") for run in runs if not in_command(run)}
    for capture_id in set(wanted) - busy:
        try:
            home.lock(capture_id).acquire(blocking=False).lock.release()
        except Timeout:
            busy.add(capture_id)
    return busy

"""Keeps Dagster's record of a run true to the process that executes it, and the other way round.

Dagster can reach only the runs that its own launcher started, and cannot tell whether others live.
"""

import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
from filelock import Timeout

from data_lake.store.files import share
from pipelines.defs.internals import (
    begin_to_cancel,
    fail_run,
    last_event_time,
    sqlite_folder,
    tag_run,
)
from pipelines.defs.runs import PARENT_TAG, in_command, may_move
from pipelines.defs.ui.serve import ui_started
from pipelines.settings.home import Home

_HOME_TAG, _HOST_TAG, _ID_TAG = "kendama/home", "kendama/host", "kendama/home_id"
_Status = dg.DagsterRunStatus
_ENDED_BY_OTHERS = (_Status.CANCELING, _Status.CANCELED, _Status.FAILURE)
_NOT_YET = (_Status.NOT_STARTED, _Status.STARTING)
_POLL, _POLL_IN_SIMULATION = 0.2, 2.0  # s; each look costs the run some milliseconds
_LAUNCHERS_TURN = 0.6  # s for Dagster to interrupt a run of its own, before we do
_UNATTENDED = 60.0  # s from its last event, for which a run without a lock is taken to live
_TO_START = 180.0  # s for a run's process to load the code, on a busy machine
_ARM_STOPS_WITHIN = 2.0  # s after its run's process has died


@contextmanager
def attending(home: Home, instance: dg.DagsterInstance, run: dg.DagsterRun) -> Iterator[None]:
    """Show that the run lives, and interrupt it as Ctrl-C would once it is terminated in the UI."""
    over, parent = threading.Event(), _parent_of(instance, run)

    def watch() -> None:
        while not over.wait(_POLL if may_move(run) else _POLL_IN_SIMULATION):
            if parent and _was_ended(instance, parent):
                begin_to_cancel(instance, run.run_id, "The run that started this one was ended.")
            if _was_ended(instance, run.run_id):
                if not over.wait(0 if in_command(run) else _LAUNCHERS_TURN):
                    signal.pthread_kill(executor, signal.SIGINT)
                return

    executor, watcher = threading.get_ident(), threading.Thread(target=watch, daemon=True)
    with home.lock(f"run-{run.run_id}") as lock:
        tag_run(instance, run.run_id, home_tags(home))
        # SQLite lets only the owner write, but any user of the home may have to end the run.
        for database in home.dagster.glob(f"history/runs/{run.run_id}.db*"):
            share(database)
        watcher.start()
        try:
            yield
        finally:
            over.set()
            watcher.join()
            Path(lock.lock_file).unlink(missing_ok=True)


def _parent_of(instance: dg.DagsterInstance, run: dg.DagsterRun) -> str | None:
    """A run that is launched again inherits the tag, but its parent had ended before it began."""
    if not (parent := run.tags.get(PARENT_TAG)):
        return None
    found = instance.get_run_records(dg.RunsFilter(run_ids=[parent, run.run_id]), ascending=True)
    began = found[-1].create_timestamp.timestamp()
    return parent if found[1:] and (found[0].end_time or began) >= began else None


def _was_ended(instance: dg.DagsterInstance, run_id: str) -> bool:
    record = instance.get_run_by_id(run_id)
    return record is None or record.status in _ENDED_BY_OTHERS


def home_tags(home: Home) -> dict[str, str]:
    """For a run, so that this home knows it for its own."""
    return _place(home) | {_ID_TAG: home.origin.sign()["id"]}


def runs_that_are(
    instance: dg.DagsterInstance, statuses: list[dg.DagsterRunStatus], **filters: Any
) -> list[dg.DagsterRun]:
    records = instance.get_run_records(dg.RunsFilter(statuses=statuses, **filters))
    return [record.dagster_run for record in records]


def end_abandoned_runs(home: Home, instance: dg.DagsterInstance) -> None:
    """Close the record of each run whose process has died, or it would hold up the queue."""
    dead = [
        run
        for run in runs_that_are(instance, [*_NOT_YET, _Status.STARTED, _Status.CANCELING])
        if is_ours(home, instance, run) and not _lives(home, instance, run)
    ]
    if any(map(may_move, dead)):
        time.sleep(_ARM_STOPS_WITHIN)
    for run in dead:
        record = instance.get_run_by_id(run.run_id)  # it may just have ended by itself
        if record and not record.is_finished:
            fail_run(instance, record, "The process that ran this has ended.")


def arm_may_be_moving(home: Home, instance: dg.DagsterInstance) -> bool:
    runs = runs_that_are(instance, [_Status.STARTED, _Status.CANCELING])
    return any(may_move(run) and is_ours(home, instance, run) for run in runs)


def is_ours(home: Home, instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    """Any database but the home's own may hold the runs of other homes, and of other projects.

    Their locks are out of sight, so they would all look dead. Two machines' homes may have the same
    path, and a copy of a home has its id. The runs of earlier releases name only the path.
    """
    if run.tags.get(_ID_TAG, home.origin.id) != home.origin.id:
        return False
    place = {_HOST_TAG: socket.gethostname(), **run.tags}
    return _place(home).items() <= place.items() or sqlite_folder(instance) == home.dagster


def _place(home: Home) -> dict[str, str]:
    return {_HOME_TAG: str(home.root), _HOST_TAG: socket.gethostname()}


def _lives(home: Home, instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    """A process that is killed leaves its lock's file. Without one, a run may be about to take
    the lock, or to record its success.
    """
    lock = home.lock(f"run-{run.run_id}")
    if not Path(lock.lock_file).exists():
        (record,) = instance.get_run_records(dg.RunsFilter(run_ids=[run.run_id]))
        last = last_event_time(instance, run.run_id) or record.create_timestamp.timestamp()
        if last < ui_started() and not in_command(run):  # it went with the UI before this one
            return False
        return time.time() - last < (_TO_START if run.status in _NOT_YET else _UNATTENDED)
    try:
        with lock.acquire(blocking=False):
            Path(lock.lock_file).unlink(missing_ok=True)
    except Timeout:
        return True
    return False

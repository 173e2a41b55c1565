"""When work that is still due is asked for again. Dagster's own runs are the memory."""

import math
import time
from dataclasses import dataclass

import dagster as dg

from kendama_core.errors import InputError, cause_of
from pipelines.defs.internals import tag_run
from pipelines.defs.ui.serve import ui_started

REFIT_TAG, FAILURE_TAG, _REFUSED_TAG = "kendama/refit", "kendama/failure", "kendama/refused"
_FIRST_WAIT, _LONGEST_WAIT = 15.0, 3600.0  # s; the wait doubles with each failure
_COUNTED = 9  # failures, after which the wait is at its longest
_LONGEST_TAG = 1000  # characters


@dg.failure_hook
def note_failure(context: dg.HookContext) -> None:
    """A tag says why the run failed. Trying again cannot mend one that failed on its input."""
    if error := context.op_exception:
        tag = _REFUSED_TAG if isinstance(error, InputError) else FAILURE_TAG
        tag_run(context.instance, context.run_id, {tag: cause_of(error)[:_LONGEST_TAG]})


def why_failed(run: dg.DagsterRun) -> str:
    unsaid = f"run {run.run_id[:8]} ended without a result; its log says why"
    return run.tags.get(_REFUSED_TAG) or run.tags.get(FAILURE_TAG) or unsaid


@dataclass(frozen=True)
class Attempt:
    """Where some work stands. With neither a key nor a hindrance, a run is at it."""

    run_key: str | None = None  # if it is time to ask
    hindrance: str | None = None  # completes the words "the refit"
    next_try: float = math.inf  # s since the epoch


def next_attempt(instance: dg.DagsterInstance, key: str, retry: bool) -> Attempt:
    """A run that was cancelled or refused waits for a change of the work, or for a restart."""
    records = instance.get_run_records(dg.RunsFilter(tags={REFIT_TAG: key}), limit=_COUNTED)
    if not records:
        return Attempt(key)
    last = records[0].dagster_run
    if not last.is_finished:
        return Attempt()
    ended = records[0].end_time or records[0].update_timestamp.timestamp()
    again = Attempt(f"{key}:{last.run_id}")
    if ended < ui_started():
        return again
    if _REFUSED_TAG in last.tags:
        return Attempt(hindrance=f"waits for a change: {why_failed(last)}")
    if last.status == dg.DagsterRunStatus.CANCELED:
        return Attempt(hindrance="was cancelled, and waits for a change or a restart of the UI")
    if not retry:
        return Attempt(hindrance="waits for the definitions to be reloaded")
    when = ended + min(_FIRST_WAIT * 2 ** (len(records) - 1), _LONGEST_WAIT)
    if time.time() > when:
        return again
    return Attempt(hindrance=f"failed, and will be tried again: {why_failed(last)}", next_try=when)

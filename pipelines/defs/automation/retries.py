"""When a refit that is still due is asked for again. Dagster's own runs are the memory."""

import os
import time

import dagster as dg

REFIT_TAG = "kendama/refit"
START_VARIABLE = "KENDAMA_UI_STARTED"  # s since the epoch, under `kendama ui`
_FIRST_WAIT, _LONGEST_WAIT = 15.0, 3600.0  # s; the wait doubles with each failure
_COUNTED = 9  # failures, after which the wait is at its longest


def next_attempt(instance: dg.DagsterInstance, key: str, retry: bool) -> str | None:
    """A run key, if it is time to ask. A run that a person cancelled waits for a restart."""
    records = instance.get_run_records(dg.RunsFilter(tags={REFIT_TAG: key}), limit=_COUNTED)
    if not records:
        return key
    last = records[0]
    ended = last.end_time or last.update_timestamp.timestamp()
    wait = min(_FIRST_WAIT * 2 ** (len(records) - 1), _LONGEST_WAIT)
    failed = last.dagster_run.status == dg.DagsterRunStatus.FAILURE
    restarted = ended < float(os.environ.get(START_VARIABLE) or 0)
    if last.dagster_run.is_finished and (
        restarted or (retry and failed and time.time() > ended + wait)
    ):
        return f"{key}:{last.dagster_run.run_id}"
    return None

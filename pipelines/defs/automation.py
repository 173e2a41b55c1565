"""The sensors and the schedule. None of them can start a job that moves a robot."""

import json
import os
from collections.abc import Iterator

import dagster as dg

from data_lake.captures import find_capture, list_captures
from kendama_core.errors import KendamaError
from pipelines.audit.edits import edited_stages
from pipelines.audit.refits import due_refits
from pipelines.defs.assets import CAMPAIGN_JOB
from pipelines.defs.inbox import empty_inbox
from pipelines.defs.instance import START_VARIABLE, busy_captures
from pipelines.defs.liveness import end_abandoned_runs
from pipelines.defs.partitions import CAPTURES, add_partitions, partition_keys
from pipelines.defs.resources import run_config
from pipelines.settings import ScheduleSettings
from pipelines.settings.home import Home
from pipelines.stages.intake import simulated_capture

TICK = 4  # s; a file must also stay unchanged for this long


@dg.sensor(minimum_interval_seconds=TICK, default_status=dg.DefaultSensorStatus.RUNNING)
def inbox_sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult:
    """Turns files in the inbox into captures, and sets bad ones aside in `rejected`."""
    home = Home.from_environment()
    home.settings()  # a broken config is no reason to refuse anyone's file
    delivery = empty_inbox(home, json.loads(context.cursor or "{}"))
    news = [
        f"Stored capture {capture.id}. {taken}"
        for capture, taken in zip(delivery.captures, delivery.taken, strict=True)
    ]
    news += [f"Set aside: {reason}" for reason in delivery.refused]
    return dg.SensorResult(
        skip_reason=" ".join(news) or f"{len(delivery.waiting)} files are still arriving.",
        cursor=json.dumps(delivery.waiting),
    )


@dg.sensor(
    job=CAMPAIGN_JOB, minimum_interval_seconds=TICK, default_status=dg.DefaultSensorStatus.RUNNING
)
def refit_sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult:
    """Runs what is due after a new capture, new throws on the arm, or a change of config or code.

    It asks only for the assets that are missing. A run that fails is tried again at the next
    change, or when the UI is restarted.
    """
    home = Home.from_environment()
    lake = home.lake()
    end_abandoned_runs(home, context.instance)
    edited, started = edited_stages(), os.environ.get(START_VARIABLE, "")
    due = {f"{refit.key}:{started}": refit for refit in due_refits(home, lake, edited)}
    asked = due.keys() & json.loads(context.cursor or "[]")
    waiting = {key: refit for key, refit in due.items() if key not in asked}
    busy = busy_captures(home, context.instance, {refit.capture.id for refit in waiting.values()})
    requests = [
        dg.RunRequest(
            run_key=key,
            partition_key=refit.capture.id,
            asset_selection=[dg.AssetKey(name) for name in refit.assets],
            run_config=run_config(refit.overrides),
            tags={"kendama/reason": refit.reason},
        )
        for key, refit in waiting.items()
        if refit.capture.id not in busy
    ]
    news = (
        "Nothing is due." if not due else "What is due has been asked for, or is waiting its turn."
    )
    if edited:
        news = (
            f"A reload is needed: the code of {', '.join(edited)} has changed since it was loaded. "
            "Press Reload definitions, or restart `kendama ui`."
        )
        context.log.warning(news)
    known = partition_keys(context.instance)
    new = [capture.id for capture in list_captures(lake) if capture.id not in known]
    return dg.SensorResult(
        run_requests=requests,
        skip_reason=None if requests else news,
        cursor=json.dumps(sorted([*asked, *(str(request.run_key) for request in requests)])),
        dynamic_partitions_requests=[CAPTURES.build_add_request(new)] if new else [],
    )


def _more_throws(context: dg.ScheduleEvaluationContext) -> Iterator[dg.RunRequest]:
    home = Home.from_environment()
    lake, settings = home.lake(), home.settings()
    named = [find_capture(lake, name) for name in settings.schedule.captures]
    seed = int(context.scheduled_execution_time.timestamp())  # no two ticks share one
    for point in settings.sweep_layers(with_sigma=not named):
        for capture in named or [simulated_capture(lake, home.settings(point))]:
            add_partitions(context.instance, [capture])
            key = f"{seed}:{capture.id}:{json.dumps(point)}"
            yield dg.RunRequest(key, run_config(point, extra_seed=seed), partition_key=capture.id)


def campaign_schedule() -> dg.ScheduleDefinition:
    try:
        wanted = Home.from_environment().settings().schedule
    except KendamaError:
        wanted = ScheduleSettings()  # the UI still loads, and the sensors show what is wrong
    status = dg.DefaultScheduleStatus
    return dg.ScheduleDefinition(
        name="campaign_schedule",
        description="Adds simulated throws on a fresh seed, which narrows the intervals.",
        job=CAMPAIGN_JOB,
        cron_schedule=wanted.cron,
        execution_timezone="UTC",
        execution_fn=_more_throws,
        default_status=status.RUNNING if wanted.enabled else status.STOPPED,
    )

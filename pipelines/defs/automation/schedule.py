"""The schedule, which adds simulated throws."""

import json
from collections.abc import Iterator

import dagster as dg

from data_lake.captures import find_capture, require_in_use
from kendama_core.errors import InputError, KendamaError
from pipelines.defs.assets import CAMPAIGN_JOB
from pipelines.defs.liveness import home_tags
from pipelines.defs.partitions import add_partitions, capture_tags
from pipelines.defs.resources import run_config
from pipelines.settings import ScheduleSettings
from pipelines.settings.home import Home
from pipelines.stages.intake import simulated_capture


def _more_throws(context: dg.ScheduleEvaluationContext) -> Iterator[dg.RunRequest]:
    home = Home.from_environment()
    lake, settings = home.lake(), home.settings()
    named, in_use = settings.schedule.captures, []
    for name in named:
        try:
            in_use.append(require_in_use(find_capture(lake, name)))
        except InputError as error:  # it may have been renamed; the others still get their throws
            context.log.warning(f"schedule.captures: {error}")
    seed = fresh_seed(context)
    sweeps = [(c, home.settings(game=c.game).sweep_layers(simulated=False)) for c in in_use]
    if not named:
        sweeps = [(simulated_capture(lake, home.settings(p)), [p]) for p in settings.sweep_layers()]
    for capture, points in sweeps:
        for point in points:
            add_partitions(context.instance, [capture])
            key = f"{seed}:{capture.id}:{json.dumps(point)}"
            config = run_config(point, extra_seed=seed, as_fitted=True)
            tags = capture_tags(capture) | home_tags(home)
            yield dg.RunRequest(key, config, tags=tags, partition_key=capture.id)


def fresh_seed(context: dg.ScheduleEvaluationContext) -> int:
    return int(context.scheduled_execution_time.timestamp())  # no two ticks share one


def schedule_settings() -> ScheduleSettings:
    try:
        return Home.from_environment().settings().schedule
    except KendamaError:
        return ScheduleSettings()  # the UI still loads, and the sensors show what is wrong


def campaign_schedule() -> dg.ScheduleDefinition:
    wanted = schedule_settings()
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

"""What kind of run this is: who started it, and whether it may move an arm."""

import dagster as dg

from pipelines.defs.internals import came_by_request

COMMAND_TAG = "kendama/command"  # on runs inside a `kendama` process, which locks their capture
PARENT_TAG = "kendama/parent"  # the id of the run that started this one
CAMPAIGN, ARM_RATES, REPORTING = "campaign", "count_arm_throws", "audit_and_report"  # jobs
FITTING = "fit_plant"
_AUTOMATIC_TAGS = (
    "dagster/sensor_name",
    "dagster/schedule_name",
    "dagster/auto_materialize",
    "dagster/from_automation_condition",
)


def in_command(run: dg.DagsterRun) -> bool:
    return COMMAND_TAG in run.tags and not came_by_request(run)


def is_automatic(run: dg.DagsterRun) -> bool:
    return any(tag in run.tags for tag in _AUTOMATIC_TAGS)


def by_hand(run: dg.DagsterRun) -> bool:
    """Whether a person wrote this run's config, as in the launchpad."""
    return not (in_command(run) or is_automatic(run) or PARENT_TAG in run.tags)


def may_move(run: dg.DagsterRun) -> bool:
    return not run.job_name.endswith((CAMPAIGN, ARM_RATES, REPORTING, FITTING))

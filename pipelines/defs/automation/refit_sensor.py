"""The sensor that keeps results, and what the UI says of them, in step with the lake."""

import json
import time
import traceback
from typing import Any

import dagster as dg

from data_lake.captures import list_captures
from data_lake.store.digest import json_digest
from kendama_core.errors import KendamaError, cause_of
from pipelines.audit.edits import edited_stages
from pipelines.audit.standing import verdict
from pipelines.defs.arm_throws import announce_throws
from pipelines.defs.assets import CAMPAIGN_JOB
from pipelines.defs.automation.agenda import Agenda
from pipelines.defs.automation.catalogue import CAPTURE_LIST, listing, recalled
from pipelines.defs.automation.inbox_sensor import TICK
from pipelines.defs.automation.syncing import syncer
from pipelines.defs.checks import CURRENT, CURRENT_CHECK
from pipelines.defs.instance import unfinished_runs
from pipelines.defs.internals import report_check
from pipelines.defs.liveness import arm_may_be_moving, end_abandoned_runs
from pipelines.defs.metadata import latest_event
from pipelines.defs.partitions import add_partitions, partition_keys
from pipelines.defs.plant_assets import FITTING_JOB
from pipelines.defs.resources import Campaign
from pipelines.defs.results import ARM_RATES_JOB, REPORTING_JOB
from pipelines.defs.runs import REPORTING
from pipelines.defs.ui.serve import ui_started
from pipelines.settings.home import Home
from pipelines.stages.game import every_stage

HEALTH_CHECK, _HEALTHY = "nothing_holds_up_refits", "Every refit that is due can run."
_RELOAD = (
    "A reload is needed: the code of {} has changed since it was loaded. "
    "Press Reload definitions, or restart the UI"
)
_TOLD, _TROUBLES_KEPT = 3, 20  # problems in a tick's message, and in the check's
_FULL_LOOK = 600  # s; an edit inside a version's folder leaves the lake's fingerprint as it was

Memory = dict[str, Any]  # the sensor's cursor


@dg.sensor(
    jobs=[CAMPAIGN_JOB, ARM_RATES_JOB, REPORTING_JOB, FITTING_JOB],
    minimum_interval_seconds=TICK,
    default_status=dg.DefaultSensorStatus.RUNNING,
    description="Runs what is due after a new capture, new throws on the arm, or a change of "
    "config or code. The asset capture_list says how each capture stands, and its check fails "
    "while anything holds up a refit. If the home has a remote, the sensor first syncs the lake, "
    "except while this home's arm may be moving.",
)
def refit_sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult:
    memory, agenda = recalled(context.cursor), None
    try:
        news, agenda = _look(Home.from_environment(), context.instance, memory)
    except Exception as error:  # noqa: BLE001 (a failed tick is shown on the sensor's page alone)
        news = f"Nothing can be refitted: {cause_of(error)}"
        memory |= {"troubles": [news], "idle": None}
        if not isinstance(error, KendamaError):
            context.log.error(traceback.format_exc())
    troubles = [*memory.get("troubles", ()), *memory.get("sync", ())]
    if memory.get("told") != json_digest(troubles):
        if troubles:
            context.log.warning(_sentences(troubles))
        _report(context.instance, CAPTURE_LIST.key, HEALTH_CHECK, _sentences(troubles), _HEALTHY)
        memory["told"] = json_digest(troubles)
    requests = agenda.requests if agenda else []
    said = _sentences(list(dict.fromkeys([news, *troubles[:_TOLD]])))
    return dg.SensorResult(
        run_requests=requests,
        skip_reason=None if requests else said,
        asset_events=list(listing(CAPTURE_LIST, agenda.rows, memory)) if agenda else [],
        cursor=json.dumps(memory),
    )


@dg.asset_check(asset=CAPTURE_LIST.key, name=HEALTH_CHECK)
def refits_can_run(
    context: dg.AssetCheckExecutionContext, campaign: Campaign
) -> dg.AssetCheckResult:
    """No fault in the config, the code, a capture or the report keeps a result from being current.

    The refit sensor keeps this check up to date.
    """
    agenda = Agenda(campaign.home, campaign.home.lake(), context.instance, {})
    said, warning = _sentences(agenda.troubles), dg.AssetCheckSeverity.WARN
    return dg.AssetCheckResult(passed=not said, description=said or _HEALTHY, severity=warning)


def _look(home: Home, instance: dg.DagsterInstance, memory: Memory) -> tuple[str, Agenda | None]:
    """The tick's message, and its agenda unless nothing has changed since the last."""
    end_abandoned_runs(home, instance)
    if home.remote and not arm_may_be_moving(home, instance):
        sync = syncer(home.root, home.remote)
        if not sync.keep_up(home):  # what seems due now may be about to arrive
            return "The lake is being synced", None
        memory["sync"] = [f"Warning: {problem}" for problem in sync.problems[:_TOLD]]
    elif not home.remote:
        memory["sync"] = []
    lake, edited = home.lake(), edited_stages()
    refits = home.settings().lake.refits
    idle = "Nothing is due" if refits else "Refits are left to another home"
    code = [*(stage.code_version for stage in every_stage()), home.controllers_state()]
    state = json_digest([lake.fingerprint(), repr(home.standing), code, edited, ui_started()])
    if memory.get("idle") == state and 0 < memory["until"] - time.time() <= _FULL_LOOK:
        return "Nothing can be started" if memory.get("troubles") else idle, None

    known = partition_keys(instance)
    add_partitions(instance, [c for c in list_captures(lake) if c.id not in known])
    announce_throws(instance, lake)
    agenda = Agenda(home, lake, instance, edited)
    if edited:  # this process's verdicts would not be a run's
        agenda.troubles.insert(0, _RELOAD.format(", ".join(edited)))
    else:
        _report_verdicts(agenda, memory)
        _ask_for_report(agenda, memory)
    memory["troubles"] = agenda.troubles[:_TROUBLES_KEPT]
    memory["idle"] = None if agenda.under_way else state
    memory["until"] = min(time.time() + _FULL_LOOK, agenda.next_try)
    if agenda.under_way:
        return f"Runs that are under way, or wait their turn: {agenda.under_way}", agenda
    return "Nothing can be started" if agenda.troubles else idle, agenda


def _ask_for_report(agenda: Agenda, memory: Memory) -> None:
    """A new name, say, changes the audit and the report, and calls for no refit."""
    events = [latest_event(agenda.instance, dg.AssetKey(name)) for name in ("audit", "report")]
    shown = {event and (event.tags or {}).get("dagster/data_version") for event in events}
    wanted = agenda.audit.digest(agenda.lake)
    if shown == {wanted} or (shown == {None} and not agenda.audit.summary()):
        memory["report"] = None
        return
    if (memory.get("report") or [None])[0] != wanted:
        memory["report"] = [wanted, time.time()]  # the same state may come about again
    wait = bool(agenda.under_way or unfinished_runs(agenda.instance))  # most runs end with both
    key, reason = json_digest(memory["report"])[:32], {"kendama/reason": "the audit has changed"}
    if hindrance := agenda.ask(key, reason, wait, job_name=REPORTING):
        agenda.troubles.append(f"The report's run {hindrance}")


def _report_verdicts(agenda: Agenda, memory: Memory) -> None:
    """The audit's verdict on each capture for which it is news. Dagster cannot see the config."""
    before, memory["stale"] = memory.get("stale", {}), {}
    for capture in agenda.audit.captures:
        if why := verdict(agenda.audit.of(capture)[0]):
            memory["stale"][capture.id] = json_digest(why)[:8]
        if memory["stale"].get(capture.id) != before.get(capture.id):
            key = dg.AssetKey("catch_rates")
            _report(agenda.instance, key, CURRENT_CHECK, why, CURRENT, capture.id)


def _report(
    instance: dg.DagsterInstance,
    asset: dg.AssetKey,
    check: str,
    fault: str | None,
    otherwise: str,
    partition: str | None = None,
) -> None:
    evaluation = dg.AssetCheckEvaluation(
        asset_key=asset,
        check_name=check,
        passed=not fault,
        severity=dg.AssetCheckSeverity.WARN,
        description=fault or otherwise,
        partition=partition,
    )
    report_check(instance, evaluation)


def _sentences(texts: list[str]) -> str:
    return " ".join(f"{text.rstrip('.')}." for text in texts)

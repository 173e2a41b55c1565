"""A stage's checks as Dagster's. Those that block stop the run; the others warn."""

from collections.abc import Iterator
from warnings import catch_warnings, simplefilter

import dagster as dg

from data_lake.captures import find_capture
from data_lake.store import Lake
from data_lake.store.version import Version
from pipelines.audit.standing import audit_lake
from pipelines.audit.standing import verdict as audit_verdict
from pipelines.defs.advice import for_run
from pipelines.defs.partitions import CAPTURES
from pipelines.settings.home import Home
from pipelines.stages.game import every_stage
from pipelines.stages.stage import Check, Verdict

CURRENT_CHECK, CURRENT = "results_are_current", "Asking again today would give the same results."


def _is_current(lake: Lake, rates: Version) -> Verdict:
    capture = find_capture(lake, str(rates.capture))
    why = audit_verdict(audit_lake(Home.from_environment(), lake, capture).results)
    return Verdict(why is None, why or CURRENT)


def _checks(table: str) -> list[Check]:
    own = [check for stage in every_stage() if stage.table == table for check in stage.checks]
    current = Check(
        CURRENT_CHECK, "By the audit, no simulated result of the capture is stale.", _is_current
    )
    return [current, *own] if table == "catch_rates" else own


def check_specs(table: str) -> list[dg.AssetCheckSpec]:
    with catch_warnings():
        simplefilter("ignore", dg.PreviewWarning)  # one result for each capture is a preview
        return [
            dg.AssetCheckSpec(
                check.name,
                asset=table,
                description=check.description,
                blocking=check.blocking,
                partitions_def=CAPTURES,
            )
            for check in _checks(table)
        ]


def run_checks(
    lake: Lake, version: Version, run: dg.DagsterRun | None = None
) -> Iterator[dg.AssetCheckResult]:
    for check in _checks(version.table):
        verdict = check.judge(lake, version)
        blocks = check.blocking and verdict is not None
        verdict = verdict or Verdict(False, f"Not run, for lack of an extra: {check.description}")
        yield dg.AssetCheckResult(
            check_name=check.name,
            passed=bool(verdict.passed),
            description=for_run(run, verdict.message) if run else verdict.message,
            severity=dg.AssetCheckSeverity.ERROR if blocks else dg.AssetCheckSeverity.WARN,
        )


def nothing_to_check(table: str, why: str) -> Iterator[dg.AssetCheckResult]:
    """Dagster wants a result for every check, even of an asset that this game does not use."""
    for check in _checks(table):
        yield dg.AssetCheckResult(check_name=check.name, passed=True, description=why)

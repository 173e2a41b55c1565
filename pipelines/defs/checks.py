"""Asset checks. Those that block stop the run; the others warn."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from warnings import catch_warnings, simplefilter

import dagster as dg

from data_lake.captures import Capture, find_capture
from data_lake.store import Lake
from data_lake.store.version import Version
from kendama_core.control.plant.model import proves_itself
from kendama_core.noise import DIAGNOSES
from kendama_core.sets.second_proof import pytope_available
from pipelines.audit.standing import audit_lake
from pipelines.audit.standing import verdict as audit_verdict
from pipelines.defs.partitions import CAPTURES
from pipelines.settings.home import Home
from pipelines.stages import claims
from pipelines.stages.claims import Verdict
from pipelines.stages.tables.plant import plant_finding, typical_tubes
from pipelines.stages.tables.sets import stored_tubes


@dataclass(frozen=True)
class Check:
    description: str
    blocking: bool = False


_NOT_RUN = "The second proof of the sets was not run: pytope (the `proof` extra) is not installed."
CURRENT_CHECK, CURRENT = "results_are_current", "Asking again today would give the same results."
CHECKS: Mapping[str, Mapping[str, Check]] = {
    "noise_fits": {
        f"no_{name}": Check(f"The capture shows no sign of: {name.replace('_', ' ')}.")
        for name in DIAGNOSES
    },
    "confidence_supports": {
        "support_holds_its_samples": Check("Each box holds the rows it was fitted on.", True),
        "support_holds_held_out_rows": Check("Rows that no fit saw bear out the promises."),
        "camera_is_unchanged": Check("Captures of one camera agree in location and scale."),
    },
    "rpi_sets": {
        "error_sets_are_invariant": Check("One step keeps both errors in their sets.", True),
        "tube_lies_within_constraints": Check("Tightened set plus tube is within E and U.", True),
        "pytope_proves_both_again": Check("A second library finds the same.", True),
    },
    "plant_tubes": {
        "plant_tubes_prove_themselves": Check(
            "For each n, the median window's errors stay in their sets, and those in the limits.",
            True,
        ),
        "plant_has_a_controller": Check("At the largest n, the median window leaves room."),
    },
    "catch_rates": {
        CURRENT_CHECK: Check("The audit's verdict: no result of the capture is stale.")
    },
}


def check_specs(table: str) -> list[dg.AssetCheckSpec]:
    with catch_warnings():
        simplefilter("ignore", dg.PreviewWarning)  # one result for each capture is a preview
        return [
            dg.AssetCheckSpec(
                name,
                asset=table,
                description=check.description,
                blocking=check.blocking,
                partitions_def=CAPTURES,
            )
            for name, check in CHECKS.get(table, {}).items()
        ]


def run_checks(lake: Lake, version: Version) -> Iterator[dg.AssetCheckResult]:
    checks = CHECKS.get(version.table, {})
    for (name, check), verdict in zip(checks.items(), _verdicts(lake, version), strict=True):
        blocks = check.blocking and verdict is not None
        verdict = verdict or Verdict(False, _NOT_RUN)
        yield dg.AssetCheckResult(
            check_name=name,
            passed=bool(verdict.passed),
            description=verdict.message,
            severity=dg.AssetCheckSeverity.ERROR if blocks else dg.AssetCheckSeverity.WARN,
        )


def nothing_to_check(table: str, why: str) -> Iterator[dg.AssetCheckResult]:
    """Dagster wants a result for every check, even of an asset that this game does not use."""
    for name in CHECKS.get(table, {}):
        yield dg.AssetCheckResult(check_name=name, passed=True, description=why)


def _verdicts(lake: Lake, version: Version) -> Iterator[Verdict | None]:
    """In the order of CHECKS; None for a check that cannot be run here."""
    if version.table == "noise_fits":
        findings = {finding["name"]: finding for finding in version.facts["findings"]}
        for name in DIAGNOSES:
            yield Verdict(not findings[name]["flagged"], findings[name]["message"])
    elif version.table == "confidence_supports":
        stored_capture, fits = lake.parents(version)
        capture = Capture(stored_capture)
        yield claims.supports_hold_their_samples(capture, version)
        yield claims.supports_hold_held_out_rows(capture, fits, version)
        yield claims.camera_is_unchanged(lake, capture)
    elif version.table == "rpi_sets":
        tubes = stored_tubes(version)
        yield claims.sets_are_invariant(tubes)
        yield claims.tubes_lie_within_constraints(tubes)
        yield claims.pytope_agrees(tubes) if pytope_available() else None
    elif version.table == "plant_tubes":
        typical = typical_tubes(version)
        sound = sum(proves_itself(tube) for _, tube in typical)
        yield Verdict(sound == len(typical), f"{sound} of {len(typical)} tubes prove themselves.")
        yield Verdict(typical[-1][0]["feasible"], plant_finding(version))
    elif version.table == "catch_rates":
        capture = find_capture(lake, str(version.capture))
        why = audit_verdict(audit_lake(Home.from_environment(), lake, capture).results)
        yield Verdict(why is None, why or CURRENT)

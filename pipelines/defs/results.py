"""The assets that speak of results: an arm's catch rates, the audit and the report."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from data_lake.store import Lake
from data_lake.store.version import Version
from pipelines.audit.results import Point
from pipelines.audit.runs import arm_runs
from pipelines.audit.standing import audit_lake, noting_faults
from pipelines.defs.advice import advising, in_ui_terms
from pipelines.defs.arm_throws import ARM_THROWS
from pipelines.defs.automation.retries import note_failure
from pipelines.defs.metadata import REPORT_LINK, as_table, materialized
from pipelines.defs.partitions import CAPTURES
from pipelines.defs.resources import Campaign
from pipelines.defs.runs import ARM_RATES, REPORTING
from pipelines.defs.steps import background
from pipelines.report.figures import drawn
from pipelines.report.game import by_series, series_label
from pipelines.report.page import write_report
from pipelines.report.plots import rates
from pipelines.report.throws import compare, summary
from pipelines.report.throws.files import EXAMPLES, PAGES
from pipelines.report.throws.stored import Throws
from pipelines.settings.home import REPORT_FILE, Home
from pipelines.stages.tables.rates import CATCH_RATES, stored_rates

_POINTS_SHOWN = 60
# The UI warns of a parent that was never materialized, so a log stands for its margins.
_EVERY_RESULT = [*map(dg.AssetKey, ("catch_rates", "plant_tubes", "plant_logs")), ARM_THROWS.key]


def throw_details(home: Home, lake: Lake, version: Version) -> dict[str, Any]:
    """For a version of catch_rates: its misses, its controllers compared, and pages to watch."""
    throws = Throws(home, lake, lake.parents(version)[1:])
    (sentences, missed), rates = summary.misses(throws), stored_rates(version)
    told: dict[str, Any] = {
        title: dg.MetadataValue.url(f"/{PAGES}/{version.id}-{kind}.html")
        for kind, title in EXAMPLES.items()
        if any(
            row["caught"] if kind == "catch" else row["misses"].keys() - {"empty_sets"}
            for row in rates
        )
    }
    if said := [*sentences, *summary.step_times(throws)]:
        told["why throws missed"] = in_ui_terms(" ".join(said))
    if missed:
        shown = ("controller", "n", "throw", "cause", "advice")
        told["first misses"] = as_table(
            [{key: in_ui_terms(str(row[key])) for key in shown} for row in missed]
        )
    for table, verdict in map(compare.shown, compare.within(throws)):
        name, header = " against ".join(table.header[1:3]), ("measure", *table.header[1:])
        told[name] = as_table([dict(zip(header, row, strict=True)) for row in table.groups[""]])
        told[f"{name}, in words"] = verdict
    return told


def rate_numbers(version: Version) -> dict[str, Any]:
    """For a version of catch_rates. Dagster charts the numbers over time."""
    configs = version.recipe.parent("controller_configs").partition("/")[2]
    return {"controller version": configs[: len(version.id)]} | {
        f"caught: {row['controller']}, n = {row['n']}, {row['source']}": row["catch_rate"]
        for row in stored_rates(version)
    }


@dg.asset(
    deps=["hardware_rollouts"],
    partitions_def=CAPTURES,
    group_name="hardware",
    kinds={"parquet"},
    code_version=CATCH_RATES.code_version,
    output_required=False,
)
@advising
def arm_catch_rates(
    context: dg.AssetExecutionContext, campaign: Campaign
) -> Iterator[dg.MaterializeResult]:
    """What each version of a controller has caught on the arm or its twin, from all its stored
    throws. It moves nothing.
    """
    chain, counted = campaign.chain(context.partition_key), []
    for parents in chain.hardware_pools():
        labels = {"overrides": parents[-1].labels.get("overrides", {})}
        built = chain.build("catch_rates", context.run.run_id, parents=parents, labels=labels)
        counted.append(built.version)
    if not counted:
        context.log.info("No arm has thrown with this capture, other than in practice.")
        return
    rows = [
        {
            "caught": f"{row['caught']}/{row['rollouts']}",
            "played": series_label(row),
            "n": str(row["n"]),
            "controller version": rate_numbers(version)["controller version"],
            "result": version.id,
        }
        for version in reversed(counted[-_POINTS_SHOWN:])
        for row in stored_rates(version)
    ]
    latest = counted[-1]
    told = background(chain, latest) | rate_numbers(latest)
    told |= throw_details(campaign.home, chain.lake, latest) | {
        "every controller": as_table(rows),
        "stored as": dg.MetadataValue.asset(ARM_THROWS.key),
    }
    yield materialized(latest, drawn(rates.catch_rate, by_series(stored_rates(latest))), **told)


@dg.asset(
    deps=_EVERY_RESULT,
    group_name="results",
    check_specs=[dg.AssetCheckSpec("lineage_is_whole", asset="audit")],
    code_version="1",
)
@advising
def audit(context: dg.AssetExecutionContext, campaign: Campaign) -> dg.MaterializeResult:
    """Each point of catch rate against n, traced to its capture, and whether it is current."""
    home = Home.from_environment()
    found = audit_lake(home, lake := home.lake())
    statuses = [row["status"] for row in found.summary()]
    standing = [point for point in found.points if point.status != "superseded"][:_POINTS_SHOWN]
    rows, samples, caveats, problems = [], [], {}, list(found.problems)
    for point in standing:
        with noting_faults(point.result.version, problems):
            rows.append(_rate(point))
            own = {key: value for key, value in point.samples().items() if key != "status"}
            samples.append({"result": point.result.version.id, "n": str(point.row["n"]), **own})
            caveats[point.result.capture.name] = in_ui_terms(" ".join(point.result.caveats))
    return dg.MaterializeResult(
        data_version=dg.DataVersion(found.digest(lake)),
        metadata={
            **{status: statuses.count(status) for status in ("current", "stale", "superseded")},
            "caveats": as_table([{"capture": k, "caveats": v} for k, v in caveats.items() if v]),
            "latest points": as_table(rows),
            "their samples": as_table(samples),
            "runs set aside": ", ".join(run["id"] for run in arm_runs(lake, True)) or "none",
        },
        check_results=[dg.AssetCheckResult(passed=not problems, description="\n".join(problems))],
    )


def _rate(point: Point) -> dict[str, str]:
    """The columns that a reader wants most come first, since a narrow window hides the last."""
    row, result = point.row, point.result
    return {
        "status": point.status,
        "caught": f"{row['caught']}/{row['rollouts']} ({row['catch_rate']:.1%})",
        "n": str(row["n"]),
        "played": ", ".join(filter(None, (series_label(row), result.variant))),
        "capture": result.capture.name,
        "controller version": result.one("controller_configs").id,
        "result": result.version.id,
    }


@dg.asset(
    deps=_EVERY_RESULT,
    group_name="results",
    kinds={"html"},
    code_version="1",
    description="One self-contained HTML file with the plots, the findings and each point's "
    f"lineage. Under `kendama ui` you can [open the report](/{REPORT_FILE}).",
)
@advising
def report(context: dg.AssetExecutionContext, campaign: Campaign) -> dg.MaterializeResult:
    path, digest = write_report(Home.from_environment())
    metadata = {"open": REPORT_LINK, "path": dg.MetadataValue.path(path)}
    return dg.MaterializeResult(data_version=dg.DataVersion(digest), metadata=metadata)


RESULT_ASSETS = [arm_catch_rates, audit, report]
ARM_RATES_JOB = dg.define_asset_job(
    ARM_RATES,
    selection=[arm_catch_rates],
    hooks={note_failure},
    description="Catch rates from the throws that an arm has stored. It never moves a robot.",
)
REPORTING_JOB = dg.define_asset_job(
    REPORTING,
    selection=[audit, report],
    hooks={note_failure},
    description="Brings the audit and the report up to date, for example with a new name.",
)

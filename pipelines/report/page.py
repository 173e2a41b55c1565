"""Writes the report from whatever the lake holds now."""

from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from data_lake.store import Lake
from data_lake.store.files import replace_file
from pipelines.audit.results import Result
from pipelines.audit.standing import Audit, audit_lake, noting_faults
from pipelines.report import sections, tables
from pipelines.report.blocks import filled, interval_cells
from pipelines.report.figures import drawn, picture
from pipelines.report.game import tables_of
from pipelines.report.plots import rates
from pipelines.report.plots.plant import plant_tubes
from pipelines.report.plots.plant_log import stored_preview
from pipelines.report.plots.style import embed
from pipelines.report.throws import compare, summary
from pipelines.report.throws.files import PAGES, example_pages
from pipelines.report.throws.stored import Throws
from pipelines.settings.home import PLOT_FILE, REPORT_FILE, Home

IN_DETAIL = 3  # the captures used last get figures,
ON_THE_PAGE = 25  # and this many get their tables and lineage. The CSV files hold them all


def write_report(home: Home) -> tuple[Path, str]:
    """The report's path, and a digest of the results in it."""
    # The lake is read under the lock, so the last writer has seen every earlier run's results.
    with home.lock("report"):
        lake = home.lake()
        whole = audit_lake(home, lake)
        audit = _readable(whole)
        files = {
            "catch_rates.csv": tables.to_csv(tables.rate_rows(audit.points)),
            "lineage.csv": tables.to_csv(tables.lineage_rows(audit.points)),
        }
        content = _content(home, lake, audit)
        page = filled(
            "report.html.j2",
            written=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
            version=version("kendama"),
            interval_cells=interval_cells,
            downloads={name: embed(text, "text/csv") for name, text in files.items()},
            **content,
        )
        for part in content["parts"][:1]:
            files[PLOT_FILE] = drawn(rates.catch_rate, part.headline)
        files[REPORT_FILE] = page
        for name, text in files.items():
            replace_file(home.reports / name, text)
    return home.reports / REPORT_FILE, whole.digest(lake)


def _readable(audit: Audit) -> Audit:
    """Without the results whose files cannot be read, each of which becomes a problem."""
    results, problems = [], list(audit.problems)
    on_the_page = list(dict.fromkeys(r.capture.id for r in audit.results))[:ON_THE_PAGE]
    for result in audit.results:
        with noting_faults(result.version, problems):
            tables.rate_rows(result.points)
            if result.capture.id in on_the_page:
                result.points[0].samples()
            results.append(result)
    return replace(audit, results=results, problems=problems)


def _content(home: Home, lake: Lake, audit: Audit) -> dict[str, Any]:
    with_results = list(dict.fromkeys(result.capture.id for result in audit.results))
    results = [r for r in audit.results if r.capture.id in with_results[:ON_THE_PAGE]]
    shown = [point for result in results for point in result.points if point.status != "superseded"]
    captures, problems, parts = sections.by_capture(shown), list(audit.problems), []
    for section in captures[:IN_DETAIL]:
        with noting_faults(section.latest.version, problems):
            sections.describe(section, lake)
    standing = [point for point in audit.points if point.status != "superseded"]
    for game in dict.fromkeys(section.latest.game for section in captures):  # the latest first
        own = [section for section in captures if section.latest.game == game]
        with noting_faults(own[0].latest.version, problems):
            points = [point for point in standing if point.result.game == game]
            parts.append(sections.report_of(game).overview(lake, points, own))
    plants = []
    for plant in [plant for plant in audit.plants if not plant.superseded_by][:IN_DETAIL]:
        with noting_faults(plant.version, problems):
            told = plant.traced()
            title = f"The sensor “{plant.capture.name}” (tubes {plant.version.id}, {plant.status})"
            plants.append((told, picture(title, told["finding"], plant_tubes, plant.version)))
    for margin in [margin for margin in audit.margins if not margin.superseded_by][:IN_DETAIL]:
        with noting_faults(margin.version, problems):
            told, stored = margin.traced(), (margin.version, margin.lineage["plant_models"][0])
            title = (
                f"The log “{margin.capture.name}” (margins {margin.version.id}, {margin.status})"
            )
            plants.append((told, picture(title, told["finding"], stored_preview, *stored)))
    examined: list[dict[str, Any]] = []
    for result in list({point.result.version.id: point.result for point in shown}.values())[
        :ON_THE_PAGE
    ]:
        with noting_faults(result.version, problems):
            examined.append(_examined(Throws(home, lake, result.rollouts), result, not examined))
    linked = {address for each in examined for address in each["pages"].values()}
    for path in (home.reports / PAGES).glob("*.html"):
        if f"{PAGES}/{path.name}" not in linked:
            path.unlink(missing_ok=True)
    known = {*with_results, *(plant.capture.id for plant in audit.plants)}
    return {
        "sources": sorted({result.source for result in audit.results}),
        "parts": parts,
        "examined": examined,
        "legend": list(dict.fromkeys(n for p in shown for n in tables_of(p.row).NOTES)),
        "older": len(with_results[ON_THE_PAGE:]),
        "sections": captures,
        "plants": plants,
        "results": results,
        "waiting": [capture for capture in audit.captures if capture.id not in known],
        "problems": list(dict.fromkeys(problems)),
    }


def _examined(throws: Throws, result: Result, is_latest: bool) -> dict[str, Any]:
    """Today's code would play an outdated simulated throw otherwise, so that gets no new page."""
    sentences, missed = summary.misses(throws)
    playable = not result.outdated or result.source != "simulation"
    return {
        "result": result,
        "label": sections.point_label(result.points[-1]),
        "sentences": [*sentences, *summary.step_times(throws)],
        "misses": summary.as_table(missed),
        "compared": [compare.shown(each) for each in compare.within(throws)] if is_latest else [],
        "pages": example_pages(throws, result.version, playable),
    }

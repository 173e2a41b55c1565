"""Writes the report from whatever the lake holds now."""

from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from data_lake.captures import list_captures
from data_lake.store.digest import json_digest
from data_lake.store.files import replace_file
from data_lake.store.version import DamageError
from pipelines.audit.results import audit_lake
from pipelines.report import promises, sections, tables
from pipelines.report.plots import rates
from pipelines.report.plots.style import embed, render
from pipelines.settings.home import PLOT_FILE, REPORT_FILE, Home

IN_DETAIL = 3  # the latest captures get figures; all get their tables and lineage


def write_report(home: Home) -> tuple[Path, str]:
    """The report's path, and a digest of the results in it."""
    # The lake is read under the lock, so the last writer has seen every earlier run's results.
    with home.lock("report"):
        lake = home.lake()
        audit = audit_lake(home, lake)
        shown = [point for point in audit.points if point.status != "superseded"]
        captures, problems = sections.by_capture(shown), list(audit.problems)
        game = []
        for place, section in enumerate(captures[:IN_DETAIL]):
            try:
                sections.describe(section, lake)
                if place == 0:
                    game = list(sections.game_pictures(lake, section.latest))
            except DamageError as damage:
                problems.append(str(damage))
        files = {
            "catch_rates.csv": tables.to_csv(tables.rate_rows(audit.points)),
            "lineage.csv": tables.to_csv(tables.lineage_rows(audit.points)),
        }
        with_results = {section.capture.id for section in captures}
        environment = Environment(
            loader=PackageLoader("pipelines.report", "templates"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        page = environment.get_template("report.html.j2").render(
            written=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
            version=version("kendama"),
            sources=sorted({point.row["source"] for point in shown}),
            sections=captures,
            promises=promises,
            variants=sections.variants(shown),
            game=game,
            sweeps=list(sections.sweep_pictures(shown)),
            results=audit.results,
            waiting=[c for c in list_captures(lake) if c.id not in with_results],
            problems=problems,
            downloads={name: embed(content, "text/csv") for name, content in files.items()},
        )
        if captures:
            files[PLOT_FILE] = render(rates.catch_rate(captures[0].rows), "png")
        for name, content in (files | {REPORT_FILE: page.encode()}).items():
            replace_file(home.reports / name, content)
    return home.reports / REPORT_FILE, json_digest([point.summary() for point in audit.points])

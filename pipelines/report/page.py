"""Writes the report from whatever the lake holds now."""

from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import Timeout
from jinja2 import Environment, PackageLoader, StrictUndefined

from data_lake.captures import list_captures
from data_lake.store import Lake
from data_lake.store.digest import json_digest
from data_lake.store.files import replace_file
from data_lake.store.version import DamageError
from pipelines.audit.standing import Audit, audit_lake
from pipelines.report import labs, overview, promises, sections, tables
from pipelines.report.figures import drawn
from pipelines.report.plots import rates
from pipelines.report.plots.plant import plant_tubes
from pipelines.report.plots.style import embed
from pipelines.settings.home import PLOT_FILE, REPORT_FILE, Home

IN_DETAIL = 3  # the captures used last get figures,
ON_THE_PAGE = 25  # and this many get their tables and lineage. The CSV files hold them all
_WRITTEN_FROM = ".state"


def refresh_report(home: Home) -> bool:
    """Write the report again if there is one, and the lake or the config has changed since.

    False if another process is writing it, which a sensor's tick has no time to wait for.
    """
    try:
        written_from = (home.reports / _WRITTEN_FROM).read_text()
    except OSError:
        return True
    if written_from != _state(home, home.lake()):
        try:
            write_report(home, wait=False)
        except Timeout:
            return False
    return True


def _state(home: Home, lake: Lake) -> str:
    return json_digest([lake.fingerprint(), repr(home.standing)])


def write_report(home: Home, wait: bool = True) -> tuple[Path, str]:
    """The report's path, and a digest of the results in it."""
    # The lake is read under the lock, so the last writer has seen every earlier run's results.
    with home.lock("report").acquire(blocking=wait):
        lake = home.lake()
        state, audit = _state(home, lake), audit_lake(home, lake)
        files = {
            "catch_rates.csv": tables.to_csv(tables.rate_rows(audit.points)),
            "lineage.csv": tables.to_csv(tables.lineage_rows(audit.points)),
        }
        content = _content(lake, audit)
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
            promises=promises,
            labs=labs,
            downloads={name: embed(text, "text/csv") for name, text in files.items()},
            **content,
        )
        for section in content["sections"][:1]:
            rows = content["pooled"] if section.capture.in_lab else section.rows
            files[PLOT_FILE] = drawn(rates.catch_rate, rows)
        files |= {REPORT_FILE: page.encode(), _WRITTEN_FROM: state.encode()}
        for name, text in files.items():
            replace_file(home.reports / name, text)
    return home.reports / REPORT_FILE, json_digest(audit.summary())


def _content(lake: Lake, audit: Audit) -> dict[str, Any]:
    with_results = list(dict.fromkeys(result.capture.id for result in audit.results))
    results = [r for r in audit.results if r.capture.id in with_results[:ON_THE_PAGE]]
    shown = [point for result in results for point in result.points if point.status != "superseded"]
    captures, problems, game = sections.by_capture(shown), list(audit.problems), []
    for place, section in enumerate(captures[:IN_DETAIL]):
        try:
            sections.describe(section, lake)
            if place == 0 and not section.capture.in_lab:
                game = list(sections.game_pictures(lake, section.latest))
        except DamageError as damage:
            problems.append(str(damage))
    in_labs = [p for p in audit.points if p.row["rig"] == "lab" and p.status != "superseded"]
    try:
        lab_pictures = sections.lab_pictures(lake, in_labs)
    except DamageError as damage:
        lab_pictures = []
        problems.append(str(damage))
    planar = [section for section in captures if not section.capture.in_lab]
    lines = overview.lines(planar)
    if len(planar) > 1:
        opening = [overview.comparison(lines)]
    else:  # one camera's own curves say more
        opening = [section.pictures.pop(0) for section in planar if section.pictures]
    plants = []
    for plant in [plant for plant in audit.plants if not plant.superseded_by][:IN_DETAIL]:
        try:
            told = plant.traced()
            title = f"{plant.capture.name} (tubes {plant.version.id}, {plant.status})"
            plants.append(
                (told, sections.picture(title, told["finding"], plant_tubes, plant.version))
            )
        except DamageError as damage:
            problems.append(str(damage))
    known = {*with_results, *(plant.capture.id for plant in audit.plants)}
    return {
        "sources": sorted({result.source for result in audit.results}),
        "pooled": labs.series(in_labs),
        "lab_pictures": lab_pictures,
        "lines": lines,
        "controllers": sorted({name for line in lines for name in line.points}),
        "opening": opening,
        "older": len(with_results[ON_THE_PAGE:]),
        "sections": captures,
        "variants": sections.variants([*shown, *in_labs]),
        "game": game,
        "plants": plants,
        "sweeps": list(sections.sweep_pictures(shown)),
        "results": results,
        "waiting": [capture for capture in list_captures(lake) if capture.id not in known],
        "problems": problems,
    }

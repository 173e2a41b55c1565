"""What `kendama tube --log` does when the margins, or the whole model, come from the log."""

from pathlib import Path
from typing import Any

import click

from data_lake.store.files import LakeError, replace_file
from data_lake.store.uses import record_use
from kendama_core.control.plant.learned.design import LogDesign
from kendama_core.control.plant.learned.fit import fit_model
from pipelines.audit.exports import written_by
from pipelines.audit.margins import traced_margin
from pipelines.cli.controllers import show_promise, write_controller
from pipelines.cli.output import print_json, print_table, warn
from pipelines.cli.plant import ends, spans
from pipelines.cli.plant_log import GivenLog
from pipelines.report.plots.plant_log import fit_and_preview
from pipelines.report.plots.style import render
from pipelines.settings import Layer
from pipelines.settings.home import Home
from pipelines.stages.log_chain import LogChain
from pipelines.stages.tables.plant_models import margin_rows

PLOT_FILE = "plant.png"


def learn_from_log(
    home: Home, asked: Layer, given: GivenLog, output: Path | None, as_json: bool
) -> None:
    chain = LogChain.of(home, home.lake(), None, asked)
    plant, support = chain.settings.plant, chain.settings.support
    assert plant is not None
    design = LogDesign.of(fit_model(plant, given.log.timed(plant)), support.epsilon, support.share)
    warn(given.log.warnings)
    stored, lineage = given.keep(chain.lake, plant)
    plot: Path | None = home.reports / PLOT_FILE
    try:
        if stored:
            record_use(chain.lake, version := chain.store(stored.version, design), asked)
            lineage = traced_margin(chain.lake, version).origin()
        replace_file(home.reports / PLOT_FILE, render(fit_and_preview(design)))
    except LakeError as error:
        warn([f"the model and its plot could not be stored: {error}"])
        plot = None
    if not as_json:
        _show(design, plot)
    if output or design.feasible:  # so that no controller is said to exist that would not load
        file = design.as_file(written_by() | lineage, given.log.warnings)
    if output:
        write_controller(home, output, file, given.path)
    if as_json:
        paths = {"plot": plot and str(plot), "output": output and str(output)}
        print_json(_about(design) | paths | {key: lineage.get(key) for key in ("result", "log")})
    elif output:
        click.echo(f"Wrote {output}.")


def show_margins(title: str, rows: list[dict[str, Any]]) -> None:
    cells = ([row["limit"], row["tightened"], f"{row['margin']:.0%}"] for row in rows)
    print_table(title, ("limit<", "the plan keeps to<", "room left"), cells)


def _show(design: LogDesign, plot: Path | None) -> None:
    show_margins("The plant's margins, learned from its log", margin_rows(design))
    click.echo(design.finding)
    if design.feasible:
        names = design.fit.log.names[design.fit.plant.inputs :]
        ranges = zip(names, spans(design.set_points, ".4g"), strict=True)
        click.echo(f"By the model, it can hold {'; '.join(f'{n} at {r}' for n, r in ranges)}.")
        click.echo(
            f"In a simulated change of set-point under the log's residuals, "
            f"{design.preview.beyond} of {len(design.preview.outputs)} ticks passed a limit."
        )
        show_promise(design.promise)
    if plot:
        click.echo(f"Plot: {plot}")


def _about(design: LogDesign) -> dict[str, Any]:
    fit, limit = design.fit, design.tightest_limit
    model = fit.plant.model_dump(mode="json", exclude_none=True)
    return {
        "feasible": design.feasible,
        "limit": limit.name,
        "margin": limit.margin,
        "limits": margin_rows(design),
        "model": model | {"order": fit.order, "delays": fit.delays},
        "finding": design.finding,
        "horizon": design.problem.horizon if design.feasible else None,
        "set_points": ends(design.set_points) if design.feasible else None,
        "promise": design.promise.model_dump(mode="json") if design.feasible else None,
    }

"""The invariant sets and tightened constraints for a given bound on the noise."""

from pathlib import Path

import click

from kendama_core import Box, build_tube
from pipelines.cli.options import PAIR, common_options
from pipelines.cli.output import print_json, print_table
from pipelines.settings.home import Home


@click.command(help=__doc__)
@click.option("--bound", type=PAIR, required=True, metavar="X,Z", help="Noise half-widths, in m.")
@common_options
def tube(bound: list[float], config: Path | None, as_json: bool) -> None:
    settings = Home.from_environment(config).settings()
    found = build_tube(settings.tube.model(settings.scene.period), Box.symmetric(bound))
    boxes = {name: getattr(found, name).bounds for name in ("r_est", "r_con", "state", "input")}
    if as_json:
        sets = {
            name: {"lower": box.lower.tolist(), "upper": box.upper.tolist(), "empty": box.is_empty}
            for name, box in boxes.items()
        }
        gain = found.model.feedback_gain.tolist()
        print_json({"feasible": found.feasible, **sets, "feedback_gain": gain})
        return
    meanings = ("estimation error (m)", "control error (m)", "tightened E (m)", "tightened U (m/s)")
    rows = []
    for meaning, box in zip(meanings, boxes.values(), strict=True):
        spans = [f"{low:.6f} to {high:.6f}" for low, high in zip(box.lower, box.upper, strict=True)]
        rows.append([meaning, *(["empty"] * 2 if box.is_empty else spans)])
    print_table(
        "The tube" + ("" if found.is_decoupled else " (bounding boxes)"), ("set<", "x", "z"), rows
    )
    click.echo(
        "The paper's controller exists."
        if found.feasible
        else "The tightened sets are empty: the paper's controller does not exist for this bound."
    )

"""What `kendama tube` does for the user's own plant: its design, and what it tells of that."""

import math
from dataclasses import asdict
from typing import Any

import click

from kendama_core import Box, InputError, PlantDesign, design_controller, learn_disturbance
from kendama_core.control.plant.model import NO_DISTURBANCE
from kendama_core.sets.polytope import bounding_box
from pipelines.cli.bounds import Noise
from pipelines.cli.controllers import show_promise
from pipelines.cli.output import print_table, warn
from pipelines.cli.plant_log import GivenLog
from pipelines.settings import Settings
from pipelines.settings.home import Home
from pipelines.stages.tables import plant_logs


def worst_case(home: Home, settings: Settings, noise: Noise, given: GivenLog | None) -> PlantDesign:
    plant, learned, caveats = settings.modelled_plant, None, list(noise.caveats)
    assert plant is not None
    bound = noise.learned or noise.box
    if given:
        asked, signals = settings.support, given.log.signals(plant)
        learned = learn_disturbance(
            plant, bound, *signals, epsilon=asked.epsilon, share=asked.share
        )
        caveats += given.log.caveats
    elif stored := plant_logs.latest_log(home.lake(), plant):
        raise InputError(
            f"{NO_DISTURBANCE}. For the log that was given last, use --log {stored[0].id}"
        )
    return design_controller(
        plant, bound, samples=noise.samples, caveats=caveats, disturbance=learned
    )


def ends(box: Box) -> dict[str, Any]:
    """JSON has no infinity, so null stands for no limit."""
    lower, upper = (
        [x if math.isfinite(x) else None for x in end] for end in (box.lower, box.upper)
    )
    return {"lower": lower, "upper": upper, "empty": box.is_empty}


def spans(box: Box, form: str) -> list[str]:
    pairs = zip(box.lower, box.upper, strict=True)
    return ["empty" if box.is_empty else f"{low:{form}} to {high:{form}}" for low, high in pairs]


def _boxes(design: PlantDesign) -> dict[str, Box]:
    """Over the plant's own states and inputs, without those that a delay or a rate limit adds."""
    tube, plant, errors = design.tube, design.plant, design.tube.errors
    x, u = slice(len(plant.A)), slice(len(plant.A), len(plant.A) + plant.inputs)
    wholes = {
        "limits": (tube.model.state_limits.bounds, tube.model.input_limits.bounds),
        "error": (bounding_box((errors.on_state, errors)), bounding_box((errors.on_input, errors))),
        "": (tube.state.bounds, tube.input.bounds),
    }

    def part(box: Box, axes: slice) -> Box:
        return Box(box.lower[axes], box.upper[axes])

    found = {name: part(getattr(tube, name).bounds, x) for name in ("r_est", "r_con")}
    found["disturbance"] = part(tube.model.disturbance.bounds, x)
    for kind, (on_state, on_input) in wholes.items():
        own = {"state": part(on_state, x), "input": on_input}
        if plant.rate_limits:
            own |= {"input": part(on_state, u), "rate": on_input}
        found |= {f"{name}_{kind}".rstrip("_"): box for name, box in own.items()}
    return found


def about_plant(design: PlantDesign, lineage: dict[str, Any]) -> dict[str, Any]:
    told = {name: ends(box) for name, box in _boxes(design).items() if "limits" not in name}
    if learned := design.disturbance:
        figures = {"share": learned.coverage, "epsilon": learned.epsilon, "n": learned.residuals.n}
        told["disturbance"] |= figures | {"log": lineage["disturbance"].get("log")}
    return told | {
        "feasible": design.feasible,
        "limit": design.tightest_limit.name,
        "margin": design.tightest_limit.margin,
        "horizon": design.problem.horizon if design.feasible else None,
        "set_points": ends(design.set_points) if design.feasible else None,
        "promise": design.promise.model_dump(mode="json") if design.feasible else None,
        "shortfall": design.shortfall and asdict(design.shortfall),
    }


def show_plant(design: PlantDesign) -> None:
    boxes = _boxes(design)
    lines: dict[str, list[Box | None]] = {
        "y": [design.support, None, None, None, design.set_points if design.feasible else None],
        "x": [boxes["disturbance"], boxes["r_est"], *_about(boxes, "state")],
        "u": [None, None, *_about(boxes, "input")],
    }
    if "rate" in boxes:
        lines["du"] = [None, None, *_about(boxes, "rate")]
    rows = []
    for letter, sets in lines.items():
        size = max(box.dimension for box in sets if box)
        cells = zip(*(spans(box, ".4g") if box else [""] * size for box in sets), strict=True)
        rows += [[f"{letter}[{i}]", *row] for i, row in enumerate(cells)]
    header = ("<", "noise, or W", "R_est", "tube", "limits", "tightened, or set-points")
    print_table("The plant's tube (bounding boxes)", header, rows)
    if design.shortfall:
        click.echo(design.shortfall.text)
        warn(design.promise.caveats)
        return
    limit, controller = design.tightest_limit, design.controller()
    click.echo(
        f"A controller exists, with a horizon of {design.problem.horizon} ticks. Its tightest "
        f"limit is {limit.name}, of which {limit.margin:.1%} is left to the plan."
    )
    if not controller.target_is_reachable:
        shown = ", ".join(f"{value:.4g}" for value in controller.reachable_target)
        click.echo(
            f"Until it is given a set-point, it settles at y = ({shown}), which is as near to "
            "the operating point as is safe."
        )
    show_promise(design.promise)


def _about(boxes: dict[str, Box], name: str) -> list[Box]:
    return [boxes[f"{name}_error"], boxes[f"{name}_limits"], boxes[name]]

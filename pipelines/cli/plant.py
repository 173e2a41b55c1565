"""What `kendama tube` does for the user's own plant: its design, and what it tells of that."""

import math
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import click

from data_lake.captures import printable, require_in_use
from data_lake.store.digest import file_digest
from data_lake.store.files import LakeError
from kendama_core import Box, InputError, Plant, PlantDesign, design_controller, learn_disturbance
from kendama_core.control.plant.disturbance import LearnedDisturbance, require_state_from_outputs
from kendama_core.control.plant.model import NO_DISTURBANCE
from kendama_core.sets.polytope import bounding_box
from pipelines.cli.bounds import Noise
from pipelines.cli.controllers import show_promise
from pipelines.cli.output import note, print_table, warn
from pipelines.cli.plant_log import read_log
from pipelines.settings import Settings
from pipelines.settings.home import Home
from pipelines.stages.tables import plant_logs
from pipelines.stages.tables.plant_logs import PlantLog


@dataclass(frozen=True)
class LogWanted:
    given: str  # a file, or a stored log's id or name
    inputs: list[str] | None
    outputs: list[str] | None
    topic: str | None
    units: list[str] | None


def design_for(
    home: Home, settings: Settings, noise: Noise, wanted: LogWanted | None
) -> tuple[PlantDesign, dict[str, Any]]:
    """The design, and what its lineage gains by the log."""
    plant, learned, lineage = settings.plant, None, dict[str, Any]()
    assert plant is not None
    caveats = list(noise.caveats)
    if wanted:
        learned, log, lineage["disturbance"] = _learn(home, settings, plant, noise, wanted)
        caveats += log.caveats
    elif stored := plant_logs.logs_in_force(home.lake(), plant):
        raise InputError(
            f"{NO_DISTURBANCE}. For the log that was given last, use --log {stored[0].id}"
        )
    design = design_controller(
        plant,
        noise.learned or noise.box,
        samples=noise.samples,
        caveats=caveats,
        disturbance=learned,
    )
    return design, lineage


def _learn(
    home: Home, settings: Settings, plant: Plant, noise: Noise, wanted: LogWanted
) -> tuple[LearnedDisturbance, PlantLog, dict[str, Any]]:
    """A log is stored only once W has been learned from it."""
    require_state_from_outputs(plant)
    lake, path = home.lake(), Path(wanted.given)
    if stored := None if os.path.exists(path) else plant_logs.find_log(lake, wanted.given):
        if wanted.inputs or wanted.outputs or wanted.units:
            raise InputError(
                f"{wanted.given} is a stored log, so it takes no --inputs, --outputs or --log-units"
            )
        log = PlantLog.stored(require_in_use(stored).version)
    elif not os.path.exists(path):
        raise InputError(f"--log {wanted.given}: there is no such file, and no log has that id")
    elif not (wanted.inputs and wanted.outputs):
        raise InputError("name the log's columns with --inputs and --outputs, in the plant's order")
    else:
        log = read_log(path, wanted.inputs, wanted.outputs, wanted.topic, wanted.units)
    asked, bound = settings.support, noise.learned or noise.box
    learned = learn_disturbance(
        plant, bound, *log.signals(plant), epsilon=asked.epsilon, share=asked.share
    )
    try:
        stored = stored or log.store(lake, printable(path.name))
        plant_logs.put_in_force(lake, stored)
    except LakeError as error:
        warn([f"the log was used, but could not be stored: {error}"])
        read = {"name": printable(path.name), "n": len(log.values), "columns": list(log.names)}
        return learned, log, read | ({"sha256": file_digest(path)} if path.is_file() else {})
    if stored.retired:
        use = f"It is retired; bring it back with `kendama captures restore {stored.id}`."
    elif plant.disturbance:
        use = "It replaces the config's disturbance here; remove that for the pipeline to follow."
    else:
        use = "The pipeline now takes W from it."
    note(f"The log is stored as {stored.id} ({stored.name}). {use}")
    return learned, log, plant_logs.log_lineage(stored)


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

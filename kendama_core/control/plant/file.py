"""A plant's controller as a file, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from kendama_core.arrays import finite_vector
from kendama_core.control.file import NEWEST, ControllerFile, Promise
from kendama_core.control.plant.controller import PlantController
from kendama_core.control.plant.learned.tube import LearnedTube, Margin
from kendama_core.control.plant.model import PlantTube, plant_tube, proves_itself
from kendama_core.control.plant.problem import NominalProblem
from kendama_core.control.plant.settings import Plant
from kendama_core.control.plant.tightened import tightest_limit
from kendama_core.errors import InputError, KendamaError, SolverError
from kendama_core.sets.box import Box
from kendama_core.sets.halfspaces import Halfspaces
from kendama_core.sets.polytope import ConvexSet


def plant_file(
    problem: NominalProblem, support: Box, promise: Promise, lineage: Mapping[str, Any]
) -> ControllerFile:
    """It holds the choices in force, so that no later change of a default can alter it.

    No file is returned that has not been loaded from its own bytes, and stepped.
    """
    tube, model, plant = problem.tube, problem.tube.model, problem.tube.dynamics.plant
    chosen: dict[str, Any] = dict(zip("QR", plant.weights, strict=True), horizon=problem.horizon)
    body: dict[str, Any]
    if isinstance(tube, LearnedTube):
        body = {"margin": tube.margin.model_dump(mode="json")}
    else:
        assert isinstance(tube, PlantTube)
        if not proves_itself(tube):
            raise SolverError("the tube fails its own proof, so no controller is written")
        L = model.observer_gain[: len(plant.A), : plant.outputs]
        chosen |= {
            "K": plant.K if plant.memory else model.feedback_gain,
            "L": None if model.state_is_known else L,
            "rate_weight": tube.rate_weight if plant.rate_limits else None,
        }
        body = {"noise": {"lower": support.lower.tolist(), "upper": support.upper.tolist()}}
    whole, count = tube.dynamics.limits, len(model.state_limits.offsets)
    (states, inputs), offsets = (
        np.hsplit(whole.normals, [len(model.A)]),
        whole.offsets - tube.widths,
    )
    body |= {
        "plant": Plant(**dict(plant) | chosen).model_dump(mode="json", exclude_none=True),
        "centre": tube.centre.tolist(),
        "derived": {  # for a reader or a port; loading computes them again
            "state": _facets(Halfspaces(states[:count], offsets[:count])),
            "input": _facets(Halfspaces(inputs[count:], offsets[count:])),
            "terminal_set": _facets(problem.terminal_set),
            "terminal_cost": problem.terminal_cost.tolist(),
            "terminal_gain": problem.terminal_gain.tolist(),
        },
    }
    file = ControllerFile(
        version=NEWEST["plant"], kind="plant", promise=promise, lineage=lineage, controller=body
    )
    try:
        _try_out(load_plant(ControllerFile.from_bytes(file.to_bytes(), "just made")), support)
    except KendamaError as error:
        raise SolverError(
            f"the controller fails its trial, so it is not written: {error}"
        ) from None
    return file


def load_plant(file: ControllerFile) -> PlantController:
    body = file.controller
    # Versions 1 and 2 had no integral action, and a file keeps the commands that it gave.
    plant = Plant(**{"integral_action": file.version > 2, **body["plant"]})
    tube: LearnedTube | PlantTube
    if "margin" in body:
        tube = LearnedTube.of(plant, Margin(**body["margin"]))
        noise = tube.noise
    else:
        tube = plant_tube(plant, noise := Box(**body["noise"]))
    if file.version > 1:  # version 1 stored no centre, and takes the one that a new design would
        centre = finite_vector("centre", body["centre"], len(tube.centre), "state and input")
        tube = replace(tube, centre=centre)
    if not (limit := tightest_limit(tube)).leaves_room:
        raise InputError(f"its tube leaves no room within {limit.name}")
    return PlantController(NominalProblem.of(tube), noise.centre, file.promise, file.lineage)


def _try_out(controller: PlantController, support: Box) -> None:
    """Start at the centre, and take a step towards the operating point."""
    dynamics = controller.tube.dynamics
    x, u = dynamics.plain(controller.tube.centre)
    controller.reset(x, u)
    command = controller.step(dynamics.plant.reading_at(x) + support.centre)
    if controller.support_violated or not np.isfinite(command).all():
        raise SolverError(f"at rest, its first command was {command.tolist()}")


def _facets(region: ConvexSet) -> dict[str, Any]:
    return {"normals": region.normals.tolist(), "offsets": region.offsets.tolist()}

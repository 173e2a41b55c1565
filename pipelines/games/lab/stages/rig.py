"""A lab's delays, its camera's pose and its string's length, as identification finds them."""

from functools import partial
from typing import Any

from data_lake.captures import Capture
from data_lake.store import Lake, to_table
from data_lake.store.version import Version
from kendama_core.arm.shipped import DEFAULT_ARM
from kendama_core.errors import InputError
from kendama_core.games.lab.planned.spec import PlannedSpec, Practised
from kendama_core.games.lab.rig.plausibility import corrections
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.noise import CameraNoise
from kendama_core.games.lab.simulation.survey import identify_world
from pipelines.games.lab.stages.rig_rows import stored_fit, stored_setup
from pipelines.stages.stage import Check, Inputs, Product, Stage, Verdict

_CELL = {
    "robot": {"max_travel", "max_tilt_degrees", "boxes"},
    "safety": {"watchdog_hz", "stopping_time"},
}


def lab_details(world: World) -> dict[str, Any]:
    """What a simulated lab's capture records, so that the same lab can be drawn again."""
    lab = world.setup.lab
    details = {
        "seed": world.seed,
        "noise": world.noise.model_dump(),
        "camera": [lab.camera_distance, lab.camera_elevation_degrees],
    }
    if lab.model.name != DEFAULT_ARM:
        details["arm"] = lab.model.name
    return details | ({"world": "rough"} if world.rough else {})


def simulated_world(capture: Capture, setup: Setup) -> World:
    details = capture.version.config["lab"]
    noise = CameraNoise.model_validate(details["noise"])
    world = World.draw(setup, noise, details["seed"], rough="world" in details)
    if lab_details(world) != details:
        raise InputError(
            f"capture {capture.id} was filmed with another arm or with the camera elsewhere, so "
            "its noise is not this lab's; `kendama campaign --rig lab` films a new one"
        )
    return world


def lab_world(capture: Capture, fits: Version) -> World:
    """A simulated lab as it was drawn, or else a simulation of the rig as it was measured."""
    setup = stored_setup(fits)
    if capture.source == "simulated":
        return simulated_world(capture, setup)
    noise = CameraNoise.like(capture.noise, setup.camera_distance)
    return World(setup=setup, noise=noise, seed=0, truth=stored_fit(fits).value)


def as_modelled(spec: PlannedSpec, world: World) -> tuple[PlannedSpec, World]:
    """To simulate an arm's controller, in a world made of the fits.

    That world lacks what the capture and practice found beyond them, so those corrections go.
    """
    named = spec.practised.model_dump(include={"allowed", "scatter", "process_noise", "drift"})
    unbiased = spec.noise.model_copy(update={"bias": (0.0, 0.0, 0.0)})
    plain = spec.model_copy(update={"practised": Practised(**named), "noise": unbiased})
    return plain, world.model_copy(update={"truth": spec.fit.value})


def _identify(inputs: Inputs) -> Product:
    settings = inputs.settings
    setup = Setup.of(settings.rig, settings.toy, settings.lab, settings.hardware.cell)
    facts: dict[str, Any] = {"setup": setup.model_dump(mode="json")}
    if surveys := inputs.all("rig_surveys"):
        _require_layout(inputs.capture, facts["setup"])
        fit, truth = stored_fit(surveys[0]), {}
        facts["source"] = surveys[0].config["source"]
    else:
        world = simulated_world(inputs.capture, setup)
        fit, truth = inputs.workers.one(partial(identify_world, world)), world.truth.flat()
        facts |= {"source": "simulation", "lab": world.seed}
    if facts["source"] != "hardware":
        facts["camera"] = CameraNoise(**inputs.capture.version.config["lab"].get("noise", {})).name
    rows = [row | {"truth": truth.get(row["name"])} for row in fit.rows()]
    return Product(to_table("rig_fits", rows), facts | {"fit": fit.model_dump(mode="json")})


def _require_layout(capture: Capture, setup: dict[str, Any]) -> None:
    layout = capture.version.config["lab"]
    if (arm := layout.get("arm", DEFAULT_ARM)) != setup["lab"]["arm"]["name"]:
        raise InputError(f"capture {capture.id} was filmed on a {arm}; set lab.arm to that")
    for section in ("toy", "lab"):
        for key, value in layout[section].items():
            if setup[section][key] != value:
                raise InputError(
                    f"capture {capture.id} was filmed with {section}.{key} = {value}; after a "
                    "change, calibrate, capture and identify again"
                )


def _is_as_entered(lake: Lake, fits: Version) -> Verdict:
    if found := corrections(stored_setup(fits), stored_fit(fits)):
        return Verdict(False, " ".join([*found, "The controller uses what was measured."]))
    return Verdict(True, "Every measure is near what the settings say.")


RIG_FITS = Stage(
    "rig_fits",
    ("noise_captures",),
    {"rig": True, "toy": True, "lab": True, "hardware": _CELL},
    _identify,
    checks=[Check("rig_is_as_entered", "No measure had to be corrected by much.", _is_as_entered)],
)

"""A lab's delays, its camera's pose and its string's length, as identification finds them."""

from data_lake.captures import Capture
from data_lake.store import to_table
from kendama_core.errors import InputError
from kendama_core.rig.setup import Setup
from kendama_core.simulation.lab.hidden import World
from kendama_core.simulation.lab.noise import CameraNoise
from pipelines.stages.stage import Inputs, Product, Stage

_UNITS = {"depth_scale": "", "camera_shift": "m", "camera_turn": "rad", "string_length": "m"}


def lab_details(world: World) -> dict[str, object]:
    """What a simulated lab's capture records, so that the same lab can be drawn again."""
    lab = world.setup.lab
    return {
        "seed": world.seed,
        "noise": world.noise.model_dump(),
        "camera": [lab.camera_distance, lab.camera_elevation_degrees],
    }


def simulated_world(capture: Capture, setup: Setup) -> World:
    details = capture.version.config["lab"]
    world = World.draw(setup, CameraNoise.model_validate(details["noise"]), details["seed"])
    if lab_details(world) != details:
        raise InputError(
            f"capture {capture.id} was filmed with the camera elsewhere, so its noise is not this "
            "lab's; `kendama campaign --rig lab` films a new one"
        )
    return world


def _identify(inputs: Inputs) -> Product:
    from kendama_core.simulation.lab.survey import identify_world  # slow to import

    settings = inputs.settings
    world = simulated_world(inputs.capture, Setup.of(settings.rig, settings.toy, settings.lab))
    fit = identify_world(world)
    sd, truth = fit.sd.flat(), world.truth.flat()
    rows = [
        {"name": name, "value": value, "sd": sd[name], "truth": truth[name]}
        | {"unit": next((unit for key, unit in _UNITS.items() if name.startswith(key)), "s")}
        for name, value in fit.value.flat().items()
    ]
    facts = {"fit": fit.model_dump(mode="json"), "setup": world.setup.model_dump(mode="json")}
    return Product(to_table("rig_fits", rows), facts | {"source": "simulation", "lab": world.seed})


RIG_FITS = Stage(
    "rig_fits", ("noise_captures",), {"rig": True, "toy": True, "lab": True}, _identify
)

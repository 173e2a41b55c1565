"""From a controller file to a controller that runs, with neither Dagster nor MuJoCo."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from kendama_core.control.file import ControllerFile, damaged, first_fault
from kendama_core.control.plant.file import load_plant
from kendama_core.games import game_with


def load_controller(path: str | Path) -> Any:
    """A `PlantController`, `CupPlayer` or `ArmPlayer`, as its `kind` says.

    Each has the file's `promise` and `lineage`. A file that is damaged or newer is an InputError.
    """
    file = ControllerFile.read(path)
    try:
        if file.kind == "plant":
            return load_plant(file)
        return game_with(file.kind).part("kendama_core", "player").load(file)
    except ValidationError as error:
        raise damaged(path, first_fault(error)) from None
    except KeyError as error:
        raise damaged(path, f"its controller has no {error}") from None
    except (TypeError, ValueError) as error:
        raise damaged(path, str(error).rstrip(".")) from None

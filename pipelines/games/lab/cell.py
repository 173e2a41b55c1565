"""The figures that building a cell takes, for any arm and toy."""

from typing import Any

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.games.lab.rig.setup import Setup
from pipelines.settings import Settings


def figures(settings: Settings) -> tuple[dict[str, Any], list[str]]:
    """As values, and in sentences. Places are in the frame of the arm's base."""
    setup = Setup.of(settings.rig, settings.toy, settings.lab)
    lab, toy, (camera, axes) = setup.lab, setup.toy, setup.camera
    free = settings.hardware.robot.max_travel + toy.string_length
    values = {
        "arm": lab.model.name,
        "floor": lab.floor,
        "posture_degrees": lab.posture_degrees,
        "max_joint_speed_degrees": lab.max_joint_speed_degrees,
        "tcp": toy.on_axis().tolist(),
        "payload": toy.tool_mass,
        "home": setup.home.tolist(),
        "swing": setup.axes[:, 0].tolist(),
        "free_space": free,
        "camera_position": camera.tolist(),
        "camera_axes": axes.T.tolist(),
    }
    return values, [
        f"The {lab.model.name} stands upright, {lab.floor:g} m above the floor. Places are in "
        "metres, in the frame of its base.",
        f"Posture: {_listed(np.degrees(setup.posture), 1)} degrees.",
        f"TCP: {_listed(1000 * toy.on_axis(), 1)} mm, the centre of the cup's rim. The payload is "
        f"{toy.tool_mass:g} kg.",
        f"Home: the cup is then at {_listed(setup.home)}. Keep {free:.1f} m free around it. The "
        f"ball swings along {_listed(setup.axes[:, 0])}.",
        f"Camera: at {_listed(camera)}, looking at home from {setup.camera_distance:g} m away and "
        f"{lab.camera_elevation_degrees:g}° above it. Within {1000 * lab.camera_shift:g} mm and "
        f"{lab.camera_turn_degrees:g}° will do.",
    ]


def _listed(values: Floats, digits: int = 2) -> str:
    return f"({', '.join(f'{value:g}' for value in values.round(digits) + 0.0)})"
